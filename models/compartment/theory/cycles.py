"""Finds out by simulation what a model settles into: rest, a cycle, or irregular motion."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from ..simulation import simulate
from ..values import Setup
from .equilibria import Equilibrium

_SETTLING, _WATCHED, _SAMPLES = 300, 60, 200  # in natural periods, and samples in each
_LONGEST_PATTERN = 16


@dataclass(frozen=True)
class Attractor:
    period: float | None  # None where there is no cycle
    irregular: bool
    # The infected at the turning points of the settled motion; a single value at rest.
    extremes: tuple[float, ...]


def attractor(setup: Setup, endemic: list[Equilibrium]) -> Attractor:
    """Where the model's own starting state leads, after its last step change."""
    model = setup.model
    forcing = max((schedule.period for schedule in setup.schedules if schedule.amplitude), default=None)
    spirals = [2 * np.pi / abs(e.leading_eigenvalue.imag) for e in endemic if e.leading_eigenvalue.imag]
    natural = forcing or max(spirals, default=None)
    if natural is None:
        resting = next((sum(e.shares[name] for name in model.infected) for e in endemic if e.stable), 0.0)
        return Attractor(None, False, (resting * setup.population,))
    times = setup.last_change + natural * (_SETTLING + np.arange(_WATCHED * _SAMPLES + 1) / _SAMPLES)
    table = simulate(model, setup.values, times=times).table
    share = (table[list(model.infected)].sum(axis=1) / table[list(model.living)].sum(axis=1)).to_numpy()
    level = np.log(np.maximum(share, 1e-300))
    early, late = (np.ptp(half) for half in np.array_split(level, 2))
    peaks = find_peaks(level, prominence=1e-6)[0]
    troughs = find_peaks(-level, prominence=1e-6)[0]
    if share.max() < 1e-20 or late < 1e-4 or len(peaks) < 3 or (not forcing and late < 0.9 * early):
        return Attractor(None, False, (float(share[-1] * setup.population),))
    extremes = tuple(float(value) * setup.population for value in share[np.concatenate([peaks, troughs])])
    if forcing:
        repeat = _repeat(level[::_SAMPLES], 1e-3)
        return Attractor(repeat and repeat * forcing, repeat is None, extremes)
    # The top of a parabola through three samples places each peak between them.
    before = level[peaks - 1]
    top = level[peaks]
    after = level[peaks + 1]
    shift = (before - after) / (2 * (before - 2 * top + after))
    repeat = _repeat(top - (before - after) * shift / 4, 0.01 * late)
    when = times[peaks] + shift * natural / _SAMPLES
    return Attractor(repeat and float(np.mean(when[repeat:] - when[:-repeat])), repeat is None, extremes)


def _repeat(values: np.ndarray, tolerance: float) -> int | None:
    """The least number of places after which the values come round again."""
    lags = range(1, min(_LONGEST_PATTERN, len(values) // 2) + 1)
    return next((lag for lag in lags if np.abs(values[lag:] - values[:-lag]).max() < tolerance), None)
