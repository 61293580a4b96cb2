"""Projects deaths as delayed cases times a fatality ratio that is fitted to recent reports, and drifts."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz
from scipy.stats import gamma

from ...data.series import Series

# From a case's report to the death's: gamma, with a mean of 14 days.
_DELAY = np.diff(gamma.cdf(np.arange(71) - 0.5, a=4, scale=14 / 4))
_MEMORY_DAYS = 3.5  # the time over which a day's weight in the ratio falls by a factor of e
_SILENCE_DAYS = 28
# Deaths have risen and fallen less than cases, as testing and the ages of the infected change with a wave.
_POWER = (0.65, 0.2)
_HEDGE_LIMITS = (0.25, 2.0)
_DRIFT, _DRIFT_DAYS = 0.05, 90  # of the log ratio: its daily step, and the time in which it reverts
_RATIO_SPREAD = 0.15
NOISE = 0.15


def has_recent_deaths(series: Series) -> bool:
    return bool(np.isfinite(series.column("new_deaths")[-_SILENCE_DAYS:]).any())


@dataclass(frozen=True, eq=False)
class Fatality:
    """Arrays run over (draw, day), from the day after the last report of deaths."""

    past_cases: np.ndarray
    unreported_days: int
    ratio: np.ndarray

    def deaths(self, cases: np.ndarray) -> np.ndarray:
        return self.ratio * _delayed(self.past_cases, self.unreported_days, cases)


def _delayed(past: np.ndarray, unreported_days: int, cases: np.ndarray) -> np.ndarray:
    days, future = cases.shape[1], np.zeros(cases.shape[1])
    future[: len(_DELAY)] = _DELAY[:days]
    known = np.convolve(np.append(past, np.zeros(days)), _DELAY)[len(past) - unreported_days : len(past) + days]
    return known + np.pad(cases @ np.triu(toeplitz(future)), ((0, 0), (unreported_days, 0)))


def fit_fatality(series: Series, kept_cases: np.ndarray, rng: np.random.Generator) -> Fatality:
    """The ratio along each draw of `keep` (draw, day). Other scenarios share it, so deaths scale with their cases."""
    past, deaths = series.current_cases, series.column("new_deaths")
    known = np.flatnonzero(np.isfinite(deaths))
    unreported, count = len(past) - 1 - int(known[-1]), len(kept_cases)
    delayed = np.convolve(past, _DELAY)[known]
    # Where deaths are few, the memory lengthens until it holds some.
    weights = np.ones(len(known))
    for memory in _MEMORY_DAYS * 2 ** np.arange(6):
        weights = np.exp((known - known[-1]) / memory)
        if weights @ deaths[known] >= 20:
            break
    died, exposed = weights @ deaths[known], weights @ delayed + 1
    # Exponential weights hold twice the information that their sum suggests. Half a death stands for the prior.
    ratio = rng.gamma(2 * died + 0.5, size=count) / (2 * exposed + 25) * rng.lognormal(0, _RATIO_SPREAD, count)
    ahead = _delayed(past, unreported, kept_cases)
    level = weights @ delayed**2 / exposed
    power = rng.normal(*_POWER, size=(count, 1))
    hedge = np.clip(((ahead + 1) / (level + 1)) ** (power - 1), *_HEDGE_LIMITS)
    drift = rng.normal(0, _DRIFT, ahead.shape)
    for day in range(1, drift.shape[1]):
        drift[:, day] += drift[:, day - 1] * np.exp(-1 / _DRIFT_DAYS)
    return Fatality(past, unreported, ratio[:, None] * hedge * np.exp(drift))
