"""Marijan's (2021) estimators: a parabola through the removed R(t), or through ln R(t), read off at t = 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.errors import InputError
from ..least_squares import minimise

# One number, or an array of draws.
Amount = Any


@dataclass(frozen=True)
class Quadratic:
    """`c0 + c1 t + c2 t^2`, for numbers or for arrays of draws."""

    c0: Amount
    c1: Amount
    c2: Amount
    logarithmic: bool
    recovery_rate: float
    # The second derivative is 2 * c2. The thesis' tables were computed with 1, which this can reproduce.
    curvature_factor: float = 2.0

    @property
    def removed0(self) -> Amount:
        return np.exp(self.c0) if self.logarithmic else self.c0

    @property
    def infectious0(self) -> Amount:
        return self.c1 * (self.removed0 if self.logarithmic else 1) / self.recovery_rate

    @property
    def r0(self) -> Amount:
        with np.errstate(all="ignore"):
            bend = self.curvature_factor * self.c2 + (self.c1**2 if self.logarithmic else 0)
            return 1 + np.divide(bend, self.c1 * self.recovery_rate)

    @property
    def transmission_rate(self) -> Amount:
        return self.r0 * self.recovery_rate

    def removed(self, times: np.ndarray) -> np.ndarray:
        """(time,) or (time, draw)."""
        curve = np.vander(times, 3, increasing=True) @ np.array([self.c0, self.c1, self.c2])
        return np.exp(curve) if self.logarithmic else curve


def fit_quadratic(
    removed: Sequence[float] | np.ndarray,
    *,
    logarithmic: bool = False,
    times: Sequence[float] | np.ndarray | None = None,
    recovery_rate: float = 1 / 14,
    curvature_factor: float = 2.0,
) -> Quadratic:
    """Unweighted least squares, as published, at t = 1..n or at `times`. The logarithm leaves out leading zeros."""
    values = np.asarray(removed, dtype=float)
    days = np.arange(1.0, len(values) + 1) if times is None else np.asarray(times, dtype=float)
    if logarithmic:
        days = days[values > 0]
        values = np.log(values[values > 0])
    if len(values) < 3:
        raise InputError("A parabola needs at least three values, which for the logarithm must be above zero.")
    design = np.vander(days, 3, increasing=True)
    scale = np.abs(values).max() or 1.0
    optimum = minimise(lambda points: points @ design.T - values / scale, [np.zeros(3)], tolerance=1e-14)
    c0, c1, c2 = map(float, optimum.point * scale)
    return Quadratic(c0, c1, c2, logarithmic, recovery_rate, curvature_factor)
