"""Profile likelihoods: how much worse the best fit gets as one quantity is moved away."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .posterior import FAINT, Mode, maximise_posterior
from .table_posterior import TablePosterior

# Refits from a point with the quantity held at a level. Gives the new point, and -2 times its log likelihood.
Refit = Callable[[np.ndarray, float], tuple[np.ndarray, float]]
_HIGH_ENOUGH = 7.0
_MOST_STEPS = 24
# How far a coordinate is followed: a factor of 30 where there is no bound, and all but onto one where there is.
_REACH_OPEN, _REACH_BOUND = 3.4, 8.0


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    bounds: tuple[float, float]
    values: np.ndarray  # ascending
    deviance: np.ndarray  # -2 times the log likelihood


def trace_profile(
    refit: Refit, start: np.ndarray, level: float, step: float, ends: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Levels and their deviances on both sides of `level`, until the fit is clearly worse or an end is reached."""
    centre, lowest = refit(start, level)
    found = {level: lowest}
    for end in ends:
        point = centre
        here = level
        slope = 0 * centre
        stride = step * np.sign(end - level)
        for _ in range(_MOST_STEPS):
            there = end if abs(stride) >= abs(end - here) else here + stride
            if there == here:
                break
            moved, deviance = refit(point + slope * (there - here), there)
            if not deviance < found[here] + _HIGH_ENOUGH:
                # The straight line may have left a curved ridge.
                moved, deviance = min((moved, deviance), refit(point, there), key=lambda trial: trial[1])
            rise = deviance - found[here]
            if not rise < _HIGH_ENOUGH and abs(stride) > step / 20:
                stride /= 3
                continue
            if not np.isfinite(deviance):
                break
            found[there] = deviance
            lowest = min(lowest, deviance)
            if deviance > lowest + _HIGH_ENOUGH:
                break
            point, here, slope = moved, there, np.clip((moved - point) / (there - here), -1e3, 1e3)
            stride *= 2 if abs(rise) < 0.15 else 1.3 if abs(rise) < 1 else 1
    levels = np.array(sorted(found))
    return levels, np.array([found[level] for level in levels])


def profile_unknown(posterior: TablePosterior, mode: Mode, at: int) -> Profile:
    unknown = posterior.unknowns[at]
    level = float(mode.point[at])

    def refit(start: np.ndarray, level: float) -> tuple[np.ndarray, float]:
        held = np.where(np.arange(len(start)) == at, level, start)
        point, height, _ = maximise_posterior(posterior, held, FAINT, at, rounds=3)
        return point, -2 * height

    bounds = unknown.lower, unknown.upper
    down, up = (_REACH_BOUND if np.isfinite(bound) else _REACH_OPEN for bound in bounds)
    step = 0.6 * float(np.sqrt(mode.covariance[at, at]))
    levels, deviance = trace_profile(refit, mode.point, level, step, (level - down, level + up))
    return Profile(unknown.name, bounds, unknown.value(levels), deviance)
