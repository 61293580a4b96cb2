"""Least squares: by lmfit, for residuals that are computed a batch at a time, and Huber's robust linear regression."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import lmfit
import numpy as np

from ...data.errors import InputError

# (batch, coordinate) to (batch, residual)
Residuals = Callable[[np.ndarray], np.ndarray]
# Up to this many coordinates, a call costs more than its batch, so each value is computed with its slopes.
_FEW = 7
# Stands for a residual that cannot be computed.
_IMPOSSIBLE = 1e8
_HUBER_ROUNDS = 4


class FitFailed(InputError):
    """The data could be read and the model set up, but the search for an optimum did not succeed."""


@dataclass(frozen=True)
class Optimum:
    point: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray  # (residual, coordinate)
    succeeded: bool = True  # whether the optimiser met its tolerance, at a point where the model can be solved

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def covariance(self) -> np.ndarray:
        """For residuals of unit variance."""
        return np.linalg.pinv(self.jacobian.T @ self.jacobian, rcond=1e-15, hermitian=True)


def minimise(residuals: Residuals, starts: Iterable[np.ndarray], tolerance: float = 1e-8) -> Optimum:
    """The best optimum from several starts."""
    return min((minimise_from(residuals, start, tolerance) for start in starts), key=lambda optimum: optimum.cost)


def minimise_from(residuals: Residuals, start: np.ndarray, tolerance: float) -> Optimum:
    def finite(points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(residuals(points), nan=_IMPOSSIBLE, posinf=_IMPOSSIBLE, neginf=-_IMPOSSIBLE)

    @lru_cache(1)
    def with_slopes(*point: float) -> tuple[np.ndarray, np.ndarray]:
        steps = np.diag(1e-5 * np.maximum(np.abs(point), 1))
        found = finite(np.vstack([point, point + steps, point - steps]))
        ahead, behind = np.split(found[1:], 2)
        return found[0], (ahead - behind).T / (2 * steps.diagonal())

    def values(parameters: lmfit.Parameters) -> np.ndarray:
        point = point_of(parameters)
        return with_slopes(*point)[0].copy() if len(point) <= _FEW else finite(np.array([point]))[0]

    def slopes(parameters: lmfit.Parameters) -> np.ndarray:
        return with_slopes(*point_of(parameters))[1].copy()

    def point_of(parameters: lmfit.Parameters) -> list[float]:
        return [parameter.value for parameter in parameters.values()]

    parameters = lmfit.create_params(**{f"x{index}": float(value) for index, value in enumerate(start)})
    # Where the optimum is flat, lmfit's own standard errors, which are not used, are roots of negative numbers.
    with np.errstate(all="ignore"):
        result: Any = lmfit.Minimizer(values, parameters, max_nfev=400).least_squares(
            jac=slopes, ftol=tolerance, xtol=tolerance, gtol=tolerance, x_scale="jac"
        )
    point = point_of(result.params)
    misfit, jacobian = with_slopes(*point)
    succeeded = result.success and not result.aborted and np.abs(misfit).max() < _IMPOSSIBLE
    return Optimum(np.array(point), misfit, jacobian, bool(succeeded))


def huber_fit(
    design: np.ndarray, outcomes: np.ndarray, weights: np.ndarray, threshold: float, ridge: float
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and each row's final weight. An error beyond `threshold` counts by its size, not its square.

    A few rounds of reweighted least squares do. SciPy's solver of this loss takes neither weights nor a ridge.
    """
    penalty = ridge * np.eye(design.shape[1])
    coefficients = np.zeros(design.shape[1])
    robust_weights = weights
    for _ in range(_HUBER_ROUNDS):
        weighted = design.T * robust_weights
        coefficients = np.linalg.solve(weighted @ design + penalty, weighted @ outcomes)
        errors = np.abs(outcomes - design @ coefficients)
        robust_weights = weights * threshold / np.maximum(errors, threshold)
    return coefficients, robust_weights
