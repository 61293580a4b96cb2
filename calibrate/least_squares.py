"""Finds a least-squares optimum with lmfit, for residuals that are computed a batch at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import lmfit
import numpy as np

# (batch, coordinate) to (batch, residual)
Residuals = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Optimum:
    point: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray  # (residual, coordinate)

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def covariance(self) -> np.ndarray:
        """For residuals of unit variance."""
        return np.linalg.pinv(self.jacobian.T @ self.jacobian, rcond=1e-15, hermitian=True)


def minimise(residuals: Residuals, starts: Iterable[np.ndarray], tolerance: float = 1e-8) -> Optimum:
    """The best optimum from several starts."""
    return min((descend(residuals, start, tolerance) for start in starts), key=lambda optimum: optimum.cost)


def descend(residuals: Residuals, start: np.ndarray, tolerance: float) -> Optimum:
    def finite(points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(residuals(points), nan=1e8, posinf=1e8, neginf=-1e8)

    def point_of(parameters: Any) -> np.ndarray:
        return np.array([parameter.value for parameter in parameters.values()])

    def slopes(point: np.ndarray) -> np.ndarray:
        steps = np.diag(1e-5 * np.maximum(np.abs(point), 1))
        ahead, behind = np.split(finite(np.concatenate([point + steps, point - steps])), 2)
        return (ahead - behind).T / (2 * steps.diagonal())

    parameters = lmfit.create_params(**{f"x{index}": float(value) for index, value in enumerate(start)})
    minimiser = lmfit.Minimizer(lambda given: finite(point_of(given)[None])[0], parameters, max_nfev=400)
    # Where the optimum is flat, lmfit's own standard errors, which are not used, are roots of negative numbers.
    with np.errstate(all="ignore"):
        result: Any = minimiser.least_squares(
            jac=lambda given: slopes(point_of(given)), ftol=tolerance, xtol=tolerance, gtol=tolerance, x_scale="jac"
        )
    point = point_of(result.params)
    return Optimum(point, finite(point[None])[0], slopes(point))
