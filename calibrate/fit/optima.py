"""Finds, with lmfit and from several starts, the posterior's modes, the least squares and the highest likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from scipy.optimize import OptimizeResult, minimize_scalar
from scipy.stats import qmc

from ...data.errors import InputError
from ..least_squares import Optimum, descend, minimise
from .free_value import Unknown
from .posterior import Posterior
from .table_posterior import TablePosterior

_SCREENED = 512
# The weight of the priors' residuals where only the data are to speak. It keeps a flat direction from running away.
FAINT = 0.01
# A lower mode matters if its density is within this of the highest, on the log scale.
RIVAL = 5.0


@dataclass(frozen=True, eq=False)
class Mode:
    point: np.ndarray
    covariance: np.ndarray
    height: float  # the log density
    was_reached: bool = True  # whether the optimiser met its tolerance there


class Summit(NamedTuple):
    point: np.ndarray
    log_likelihood: float
    was_reached: bool


def climb(posterior: Posterior, start: np.ndarray, weight: float, held: int | None = None, rounds: int = 8) -> Summit:
    """An optimum of the likelihood and the priors at `weight`. The coordinate `held` stays.

    The noise is nearly orthogonal to the rest, so the two are fitted in turn.
    """
    point = start.copy()
    moving = [at for at in range(posterior.size) if at != held]
    was_reached = True

    def residuals(parts: np.ndarray) -> np.ndarray:
        points = np.tile(point, (len(parts), 1))
        points[:, moving] = parts
        expected, prior = posterior.expected_with_prior(points)
        return np.hstack([posterior.misfit(points, expected), weight * prior])

    with np.errstate(all="ignore"):
        expected = posterior.expected(point[None])
        if not posterior.has_many_coordinates:
            _fit_noise(posterior, point, expected, weight)
        for _ in range(rounds if moving else 0):
            optimum = descend(residuals, point[moving], 1e-5)
            point[moving] = optimum.point
            was_reached = optimum.succeeded
            expected = posterior.expected(point[None])
            slopes = optimum.jacobian if posterior.has_many_coordinates else None
            if _fit_noise(posterior, point, expected, weight, slopes) < 0.05:
                break
        height = float(np.nan_to_num(posterior.log_terms(point[None], expected).sum(), nan=-np.inf))
    return Summit(point, height, was_reached)


def _fit_noise(
    posterior: Posterior,
    point: np.ndarray,
    expected: Sequence[np.ndarray],
    weight: float,
    slopes: np.ndarray | None = None,
) -> float:
    """In place; gives how far it moved. With the residuals' `slopes`, Laplace's method integrates out the rest."""
    before = point.copy()
    variances = None if slopes is None else posterior.variances(point, expected)

    def cost(z: float, at: int, noise: Unknown) -> float:
        point[at] = z
        height = posterior.log_terms(point[None], expected).sum() + weight**2 * noise.log_prior(z)
        if slopes is not None and variances is not None:
            weights = np.ones(len(slopes))
            weights[: len(variances)] = variances / posterior.variances(point, expected)
            height -= 0.5 * np.linalg.slogdet((slopes.T * weights) @ slopes)[1]
        return -float(height)

    for at, noise in enumerate(posterior.noises, posterior.size):
        low, high = noise.prior_quantiles(np.array([1e-6, 1 - 1e-6]))
        found = minimize_scalar(
            cost, bounds=(low - 6, high), args=(at, noise), method="bounded", options={"xatol": 3e-3}
        )
        best = cast(OptimizeResult, found)
        point[at] = best.x if np.isfinite(best.fun) else before[at]
    return float(np.abs(point - before).max())


def scattered_starts(posterior: TablePosterior, count: int, rng: np.random.Generator) -> np.ndarray:
    """The given values, the best of many points spread over the priors, and others of them that lie far from those."""
    levels = qmc.Sobol(posterior.size, rng=rng).random(_SCREENED)
    points = np.tile([unknown.guess for unknown in posterior.unknowns], (_SCREENED, 1))
    for at in range(posterior.size):
        points[1:, at] = posterior.unknowns[at].prior_quantiles(0.02 + 0.96 * levels[1:, at])
    with np.errstate(all="ignore"):
        heights = np.nan_to_num(posterior.log_density(points), nan=-np.inf, neginf=-np.inf)
    order = np.argsort(-heights)[: min(np.isfinite(heights).sum(), max(_SCREENED // 4, count))]
    if not len(order):
        raise InputError(
            f"Model '{posterior.model.name}' could not be solved at any of {_SCREENED} values within the priors. "
            "Check it with `sircast simulate`, then set values or bounds nearer to what you expect."
        )
    chosen = list(order[: count // 3 + 1])
    while len(chosen) < min(count - 1, len(order)):
        apart = np.linalg.norm(levels[order, None] - levels[chosen], axis=2).min(axis=1)
        chosen.append(order[apart.argmax()])
    given = [0] if np.isfinite(heights[0]) else []
    return points[given + [at for at in dict.fromkeys(chosen) if at not in given]]


def find_modes(posterior: Posterior, starts: np.ndarray) -> list[Mode]:
    """The highest first, then its rivals: those that a valley parts from every higher one."""
    summits = [climb(posterior, start, 1.0) for start in starts]
    points = np.array([summit.point for summit in summits])
    with np.errstate(all="ignore"):
        heights = np.nan_to_num(posterior.log_density(points), nan=-np.inf)
        modes: list[Mode] = []
        for at in np.argsort(-heights):
            point = points[at]
            height = float(heights[at])
            rival = height > heights.max() - RIVAL
            if not modes or (rival and all(_parted(posterior, mode, point, height) for mode in modes)):
                modes.append(Mode(point, _covariance(posterior, point), height, summits[at].was_reached))
    return modes


def _parted(posterior: Posterior, mode: Mode, point: np.ndarray, height: float) -> bool:
    offset = point - mode.point
    if offset @ np.linalg.solve(mode.covariance, offset) < 9:
        return False
    # Along a curved ridge the straight line dips too, so its lowest point is raised across the line.
    line = np.linspace(mode.point, point, 17)
    low = line[np.nan_to_num(posterior.log_density(line), nan=-np.inf).argmin()]
    along = int(np.argmax(np.abs(offset / np.sqrt(mode.covariance.diagonal()))[: posterior.size]))
    return not posterior.log_density(climb(posterior, low, 1.0, along)[0][None])[0] > height - 1


def _covariance(posterior: Posterior, point: np.ndarray) -> np.ndarray:
    size = posterior.size
    steps = 1e-3 * np.eye(len(point))
    around = np.concatenate([point + steps, point - steps])
    ahead, behind = np.split(np.nan_to_num(np.hstack([posterior.misfit(around), posterior.prior_residuals(around)])), 2)
    slopes = (ahead - behind)[:size] / 2e-3
    heights = posterior.log_density(np.vstack([point, point + 100 * steps, point - 100 * steps]))
    information = np.diag(np.fmax(2 * heights[0] - sum(np.split(heights[1:], 2)), 2e-3) / 0.1**2)
    information[:size, :size] = slopes @ slopes.T + 0.01 * np.eye(size)
    covariance = np.linalg.inv(information)
    return (covariance + covariance.T) / 2


def least_squares(posterior: TablePosterior, starts: np.ndarray) -> Optimum:
    """The least sum of squared differences between the values and the model, unweighted and within the bounds."""
    scale = np.abs(posterior.observed).max()

    def residuals(points: np.ndarray) -> np.ndarray:
        return (np.concatenate(posterior.expected(points)).T - posterior.observed) / scale

    best = minimise(residuals, [minimise(residuals, starts[:, : posterior.size], 1e-4).point], 1e-10)
    return Optimum(best.point, best.residuals * scale, best.jacobian * scale)
