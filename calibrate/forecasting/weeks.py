"""Turns expected daily counts into what a source will report in each Sunday-to-Saturday week."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ...data.results import QUANTILES
from ...data.series import Series

_PATTERN_DAYS = 42
# Cases a weekday is credited with beforehand, so that a handful of cases makes no pattern.
_PATTERN_PRIOR = 10.0


def week_ends(as_of: date, weeks: int) -> list[date]:
    """The Saturdays of the horizons. The first is that of the week which holds the day after `as_of`."""
    start = as_of + timedelta(1)
    return [start + timedelta((5 - start.weekday()) % 7 + 7 * week) for week in range(weeks)]


def quantile_rows(
    location: str, scenario: str, target: str, forecast_date: date, quantiles: np.ndarray
) -> pd.DataFrame:
    """The rows of `forecast.csv` for `quantiles` (week, level)."""
    weeks, levels = quantiles.shape
    table = {"location": location, "scenario": scenario, "target": target, "forecast_date": forecast_date}
    table |= {"horizon": np.arange(1, weeks + 1).repeat(levels)}
    table |= {"target_end_date": np.array(week_ends(forecast_date - timedelta(1), weeks)).repeat(levels)}
    return pd.DataFrame(table | {"quantile": np.tile(QUANTILES, weeks), "value": quantiles.ravel().astype(int)})


@dataclass(frozen=True)
class Calendar:
    weights: np.ndarray  # (day, week): what a day's expected count adds to a week's reports
    reported: np.ndarray  # (week,): what is in already


def reporting_calendar(series: Series, target: str, weeks: int, days: int) -> Calendar:
    """For the `days` days after the series' end, led by those on which this target has not yet been reported."""
    known = np.isfinite(series.column(f"new_{target}"))
    stop = int(np.flatnonzero(known)[-1]) + 1
    recent = np.arange(max(stop - _PATTERN_DAYS, int(np.argmax(known))), stop)
    weekdays = np.array([day.weekday() for day in series.dates[recent]])
    counts = series.column(f"new_{target}")[recent] - (series.column("backlog")[recent] if target == "cases" else 0)
    seen = np.maximum(np.bincount(weekdays, minlength=7), 1)
    # Against the week around each day, so that growth is not taken for a pattern.
    trend = pd.Series(counts).rolling(7, center=True).mean().to_numpy()
    inner = np.isfinite(trend)
    factors = (np.bincount(weekdays[inner], counts[inner], 7) + _PATTERN_PRIOR) / (
        np.bincount(weekdays[inner], trend[inner], 7) + _PATTERN_PRIOR
    )
    rates = np.bincount(weekdays, np.isfinite(series.column(target)[recent]), 7) / seen
    reporting = rates >= min(0.5, rates.max())

    ends, first = week_ends(series.as_of, weeks), series.last_day + timedelta(stop - len(known) + 1)
    weights = np.zeros((len(known) - stop + days, weeks))
    for offset, row in enumerate(weights):
        day = first + timedelta(offset)
        due = max(day, series.as_of + timedelta(1))
        due += timedelta(int(np.argmax(np.roll(reporting, -due.weekday()))))
        if (week := -((ends[0] - due).days // 7)) < weeks:
            row[week] = factors[day.weekday()] / factors.mean()
    already = series.dates > pd.Timestamp(ends[0] - timedelta(7))
    reported = np.zeros(weeks)
    reported[0] = round(np.nansum(series.column(f"published_{target}")[already]))
    return Calendar(weights, reported)


def reported_weeks(series: Series) -> pd.DataFrame:
    """The totals of past whole weeks, after corrections: `date` (the Saturday), `cases` and `deaths`."""
    totals = series.reports[["cases", "deaths"]].resample("W-SAT").sum(min_count=1)
    return totals.loc[: pd.Timestamp(series.as_of)].reset_index()
