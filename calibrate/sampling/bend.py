"""Straightens a posterior that is normal but for a gentle curve along its widest coordinates.

In the history fit, a week with few cases leaves its transmission open, and the weeks around it must then make up for it
along a parabola. Walkers in straightened coordinates forget their past several times as fast.
"""

from dataclasses import dataclass

import numpy as np

from .ensemble import LogDensity

_WIDEST = 8  # so many coordinates may bend the others
_REACH = 1.5  # standard deviations from the mode, at which the curve is measured
_UPHILL_STEPS = 12
_STEP_LENGTHS = np.append(0, np.geomspace(0.01, 2, 15))


@dataclass(frozen=True, eq=False)
class Bend:
    """Each coordinate is shifted by the squares of wider ones. Such a shear keeps volumes, and so the density."""

    mode: np.ndarray
    distances: np.ndarray  # (coordinate, wide one): to its distance from the mode, given the wider ones, in deviations
    shifts: np.ndarray  # (wide one, coordinate); none acts on its own coordinate or on a wider one

    def applied(self, straight: np.ndarray) -> np.ndarray:
        """From straightened points (..., coordinate) to the posterior's own."""
        return straight + ((straight - self.mode) @ self.distances) ** 2 @ self.shifts


def find_bend(log_density: LogDensity, mode: np.ndarray, covariance: np.ndarray, held: int) -> Bend:
    """Follows the ridge to both sides along each wide coordinate. Draws would show the same, but too noisily.

    The last `held` coordinates stay where they are: the best fit would leave too little for the size of the noise.
    """
    free = np.arange(len(mode)) < len(mode) - held
    precision = np.linalg.inv(covariance)
    widest = []
    steps = []
    shifts = []

    def free_axes() -> np.ndarray:
        """(axis, coordinate): independent directions among the free coordinates, each one deviation long."""
        axes = np.zeros((free.sum(), len(mode)))
        axes[:, free] = np.linalg.cholesky(np.linalg.inv(precision[np.ix_(free, free)])).T
        return axes

    for _ in range(_WIDEST):
        axes = free_axes()
        left = axes.T @ axes  # the covariance, with the wider coordinates held
        at = int(left.diagonal().argmax())
        step = left[at] / np.sqrt(left[at, at])
        free[at] = False
        behind, middle, ahead = _move_uphill(log_density, mode + np.outer([-_REACH, 0, _REACH], step), free_axes())
        widest.append(at)
        steps.append(step)
        shifts.append(np.nan_to_num(behind + ahead - 2 * middle) / (2 * _REACH**2) * free)
    distances = np.zeros((len(mode), _WIDEST))
    distances[widest] = np.linalg.inv(np.array(steps)[:, widest])
    return Bend(mode, distances, np.array(shifts))


def _move_uphill(log_density: LogDensity, points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Each point moved uphill within the span of `axes`, which are one standard deviation long. NaN if impossible."""

    def heights(offsets: np.ndarray) -> np.ndarray:
        around = (points[:, None] + offsets).reshape(-1, points.shape[1])
        return np.nan_to_num(log_density(around), nan=-np.inf, neginf=-np.inf).reshape(len(points), -1)

    with np.errstate(all="ignore"):
        for _ in range(_UPHILL_STEPS):
            ahead, behind = np.split(heights(1e-3 * np.vstack([axes, -axes])), 2, axis=1)
            uphill = np.nan_to_num((ahead - behind) / 2e-3, posinf=0, neginf=0) @ axes
            best = heights(_STEP_LENGTHS[:, None] * uphill[:, None]).argmax(axis=1)
            points = points + _STEP_LENGTHS[best, None] * uphill
        return np.where(np.isfinite(heights(np.zeros((1, 1)))), points, np.nan)
