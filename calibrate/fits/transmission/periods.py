"""Chooses the weeks that the history fit and the recent fit use."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from ....data.errors import InputError, NothingToForecast
from ....data.series import Series, day_of
from ...settings import HistorySettings

MIN_WEEKS = 4
# Transmission is sustained from a week with this many cases, if the two weeks after it keep that up.
SUSTAINED_CASES = 20
# Days that the model runs before the first fitted week, so that its compartments find their proportions.
LEAD_DAYS = 7


@dataclass(frozen=True, eq=False)
class FittedWeeks:
    """Whole weeks that end on a reported day. They have no weekday pattern, for daily and weekly sources alike."""

    first: date
    weekly_cases: np.ndarray
    stringency: np.ndarray | None  # for each day, the lead included

    @property
    def days(self) -> int:
        return 7 * len(self.weekly_cases)

    @property
    def last(self) -> date:
        return self.first + timedelta(self.days - 1)

    @property
    def window(self) -> str:
        return f"{self.first}/{self.last}"


def _period(series: Series, start: int, stop: int, with_stringency: bool) -> FittedWeeks:
    start += (stop - start) % 7
    known = series.column("stringency")[:stop]
    stringency = None
    if with_stringency and series.disease.stringency and np.isfinite(known[start:]).any():
        # Before the index begins, its first value is the best guess.
        first = int(np.argmax(np.isfinite(known)))
        stringency = known[np.maximum(np.arange(start - LEAD_DAYS, stop), first)]
    return FittedWeeks(
        day_of(series.dates[start]), series.current_cases[start:stop].reshape(-1, 7).sum(axis=1), stringency
    )


def _sustained_start(series: Series) -> int:
    daily = series.current_cases
    name = series.location.name
    needed = (
        f"A fit needs {MIN_WEEKS} weeks of data, from a week with {SUSTAINED_CASES} "
        "cases or more that the next two keep up."
    )
    if len(daily) < 7 * MIN_WEEKS:
        raise NothingToForecast(
            f"The series for {name} is too short: it has {len(daily)} day(s), to {series.last_day}. {needed}"
        )
    weekly = np.convolve(daily, np.ones(7), "valid") + 1e-9
    sustained = (weekly[:-14] >= SUSTAINED_CASES) & (weekly[7:-7] + weekly[14:] >= 2 * SUSTAINED_CASES)
    if not sustained.any():
        raise NothingToForecast(
            f"The series for {name} is too thin: it has {daily.sum():,.0f} cases, to {series.last_day}. {needed}"
        )
    start = int(np.argmax(sustained))
    if len(daily) - start < 7 * MIN_WEEKS:
        enough = day_of(series.dates[start]) + timedelta(7 * MIN_WEEKS - 1)
        raise NothingToForecast(
            f"The series for {name} is too short: it ends on {series.last_day}, and must reach {enough}. {needed}"
        )
    return start


def history_period(series: Series, settings: HistorySettings) -> FittedWeeks:
    start = (settings.start - day_of(series.dates[0])).days if settings.start else _sustained_start(series)
    reports = np.flatnonzero(np.isfinite(series.leading_reports))
    # After a long silence, the cap falls inside a report that has been spread.
    stop = int(reports[reports < start + settings.days].max(initial=-1)) + 1
    stop = stop if stop - start >= 7 * MIN_WEEKS else min(start + settings.days, len(series.table))
    if start < 0 or stop - start < 7 * MIN_WEEKS:
        raise InputError(
            f"history.from must leave {MIN_WEEKS} weeks of the series, {day_of(series.dates[0])} to {series.last_day}."
        )
    return _period(series, start, stop, with_stringency=True)


def recent_period(series: Series, days: int) -> FittedWeeks:
    """Stringency is left to the drift here, so that the forecast of `keep` needs no history fit."""
    stop = len(series.table)
    if stop < 7 * MIN_WEEKS:
        _sustained_start(series)
    # The empty weeks before a first wave say nothing of its growth.
    first_case = int(np.argmax(series.current_cases > 0))
    return _period(series, max(stop - days, min(first_case, stop - 7 * MIN_WEEKS), 0), stop, with_stringency=False)
