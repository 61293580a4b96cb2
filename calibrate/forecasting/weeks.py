"""Turns expected daily counts into what a source will report in each week."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ...data.series import Series
from ...data.targets import Target

_PATTERN_DAYS = 42
# Cases a weekday is credited with beforehand, so that a handful of cases makes no pattern.
_PATTERN_PRIOR = 10.0


def week_ends(series: Series, weeks: int) -> list[date]:
    """The last days of the horizons. The first is that of the week which holds the day after `as_of`."""
    return ends_from(series.as_of + timedelta(1), series.week_ends_on, weeks)


def ends_from(start: date, weekday: int, weeks: int) -> list[date]:
    return [start + timedelta((weekday - start.weekday()) % 7 + 7 * week) for week in range(weeks)]


@dataclass(frozen=True)
class Calendar:
    weights: np.ndarray  # (day, week): what a day's expected count adds to a week's reports
    reported: np.ndarray  # (week,): what is in already


def reporting_calendar(series: Series, target: Target, ends: Sequence[date], days: int) -> Calendar:
    """For the `days` days after the series' end, led by those on which this target has not yet been reported."""
    known = np.isfinite(series.column(target.column))
    stop = int(np.flatnonzero(known)[-1]) + 1
    recent = np.arange(max(stop - _PATTERN_DAYS, int(np.argmax(known))), stop)
    weekdays = (series.last_day.weekday() + recent - len(known) + 1) % 7
    factors = _weekday_factors(series.filled(target)[recent], weekdays)
    seen = np.maximum(np.bincount(weekdays, minlength=7), 1)
    rates = np.bincount(weekdays, ~series.filler(target)[recent], 7) / seen
    reports_on = rates >= min(0.5, rates.max())

    first = series.last_day + timedelta(stop - len(known) + 1)
    weights = np.zeros((len(known) - stop + days, len(ends)))
    for offset, row in enumerate(weights):
        day = first + timedelta(offset)
        # What has not been reported comes with the next report. An incomplete day is made up on its own date.
        due = day if series.last_day < day <= series.reported_until else max(day, series.as_of + timedelta(1))
        due += timedelta(int(np.argmax(np.roll(reports_on, -due.weekday()))))
        if 0 <= (week := -((ends[0] - due).days // 7)) < len(ends):
            row[week] = factors[day.weekday()]
    already = series.dates > pd.Timestamp(ends[0] - timedelta(7))
    reported = np.zeros(len(ends))
    reported[0] = np.nansum(series.column(f"published_{target.name}")[already])
    return Calendar(weights, reported.round() if target.is_whole else reported)


def _weekday_factors(counts: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    """Against the week around each day, so that growth is not taken for a pattern."""
    trend = pd.Series(counts).rolling(7, center=True).mean().to_numpy()
    inner = np.isfinite(trend)
    counted, expected = (np.bincount(weekdays[inner], values[inner], 7) + _PATTERN_PRIOR for values in (counts, trend))
    return counted / expected / (counted / expected).mean()


def reported_weeks(series: Series) -> pd.DataFrame:
    """`date`, and for each target the total of each past whole week after corrections, or the level at its end."""
    weeks = series.whole_reports.resample(pd.offsets.Week(weekday=series.week_ends_on))
    columns = {
        target.name: weeks[target.name].last() if target.is_level else weeks[target.name].sum(min_count=1)
        for target in series.disease.targets
    }
    return pd.DataFrame(columns).loc[: pd.Timestamp(series.as_of)].reset_index()
