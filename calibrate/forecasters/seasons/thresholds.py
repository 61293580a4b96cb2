"""The epidemic threshold and the levels of intensity, by the Moving Epidemic Method (Vega et al. 2013 and 2015).

The constants are the defaults of the R package mem.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .calendar import SeasonCalendar

LEVELS = ("baseline", "low", "medium", "high", "very_high")
MOST_SEASONS = 10
FEWEST_SEASONS = 2
_FEWEST_WEEKS = 24  # of a season's 33 that must have a report
_LEAST_GAIN = 2.8  # per cent of the season's total, which one more week of the epidemic must add
_POOLED_WEEKS = 30
_EPIDEMIC_LEVEL = 0.95
_INTENSITY_LEVELS = (0.4, 0.9, 0.975)


@dataclass(frozen=True)
class Thresholds:
    """NaN is unknown. By the method, `medium` can come out below `epidemic`."""

    epidemic: float = np.nan
    medium: float = np.nan
    high: float = np.nan
    very_high: float = np.nan

    @property
    def steps(self) -> np.ndarray:
        """Above which each level after the baseline begins. One that would begin below the one before is empty."""
        return np.maximum.accumulate([self.epidemic, self.medium, self.high, self.very_high])

    def level_of(self, value: float) -> str | None:
        """`epidemic` is any level above the baseline, where only that threshold is known."""
        if np.isnan(self.epidemic):
            return None
        if value > self.epidemic and np.isnan(self.medium):
            return "epidemic"
        return LEVELS[int((value > self.steps).sum())]

    def chances(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """Of each level, in each week of `draws` (draw, week). NaN for one whose thresholds are unknown."""
        above = np.where(np.isnan(self.steps), np.nan, (draws[:, :, None] > self.steps).mean(axis=0))
        shares = -np.diff(above, prepend=1, append=0)
        return dict(zip(LEVELS, shares.T.round(6) + 0.0, strict=True))


def watched_weeks(seasons: pd.DataFrame, calendar: SeasonCalendar) -> dict[int, np.ndarray]:
    """Of the newest seasons that have enough of them, and any cases. Gaps are interpolated."""
    watched = seasons.iloc[list(calendar.watched)]
    usable = watched.loc[:, (watched.count() >= _FEWEST_WEEKS) & (watched.sum() > 0)].iloc[:, -MOST_SEASONS:]
    filled = usable.interpolate(limit_area="inside")
    return {int(start): filled[start].dropna().to_numpy() for start in filled.columns}


def moving_epidemic_method(seasons: list[np.ndarray]) -> Thresholds:
    if len(seasons) < FEWEST_SEASONS:
        return Thresholds()
    count = round(_POOLED_WEEKS / len(seasons))
    before = []
    within = []
    for weeks in seasons:
        epidemic = _epidemic_period(weeks)
        before += sorted(weeks[: epidemic.start])[-count:]
        within += sorted(weeks[epidemic])[-count:]
    logs = np.log([value for value in within if value > 0])
    if len(before) < 2 or len(logs) < 2:
        return Thresholds()
    threshold = np.mean(before) + ndtri(_EPIDEMIC_LEVEL) * np.std(before, ddof=1)
    intensities = np.exp(logs.mean() + ndtri(_INTENSITY_LEVELS) * logs.std(ddof=1))
    return Thresholds(float(threshold), *intensities.tolist())


def _epidemic_period(weeks: np.ndarray) -> slice:
    """The run of weeks that holds most of the season, up to the length at which one more adds little."""
    sums = [np.convolve(weeks, np.ones(length), "valid") for length in range(1, len(weeks) + 1)]
    shares = 100 * np.array([0, *(own.max() for own in sums)]) / weeks.sum()
    adds_little = np.diff(_smoothed(shares)) < _LEAST_GAIN
    length = max(int(adds_little.argmax()), 1) if adds_little.any() else len(weeks)
    first = int(sums[length - 1].argmax())
    return slice(first, first + length)


def _smoothed(values: np.ndarray) -> np.ndarray:
    """By local linear regression, with a normal kernel whose standard deviation is one step."""
    steps = np.arange(len(values))
    distances = steps[None, :] - steps[:, None]
    kernel = np.exp(-0.5 * distances**2)
    first, second = ((kernel * distances**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = kernel * (second - distances * first)
    return weights @ values / weights.sum(axis=1)
