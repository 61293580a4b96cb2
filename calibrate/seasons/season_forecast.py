"""The forecast stage of a seasonal disease, and its track record."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from ...data.disease import Disease
from ...data.errors import NothingToForecast
from ...data.results import StageResult
from ...data.series import Series
from ..forecasting.backtesting import record_of
from ..forecasting.futures import FORECAST_WEEKS, Futures, ranges
from ..forecasting.references import reference_forecasts
from ..forecasting.weeks import reported_weeks, week_ends
from ..settings import KEEP, ForecastSettings, Scenario
from .outlook import Outlook, outlook_of
from .season import PEAK_WEEKS, Season, season_of, season_tables, start_of
from .season_features import Courses
from .season_lessons import SeasonLessons
from .season_scenarios import under_scenario
from .weekly_panel import Versions, WeeklyPanel, week_end, week_number, weekly_panel

STAGE = "forecast"
# How many weeks back a track record's forecasts were made. They reach into last winter, whatever the time of year.
TRACK_RECORD_WEEKS = (*range(1, 9), 12, 16, *range(44, 56))
_NOWCAST_WEEKS = 3


@dataclass(frozen=True, eq=False)
class SeasonForecaster:
    """Every place as it was known on one day, and what had been learned by then."""

    places: Sequence[Versions]
    disease: Disease
    day: date
    lessons: SeasonLessons
    seed: int

    @cached_property
    def _panel(self) -> WeeklyPanel:
        return weekly_panel(self.places, self.disease, self.day)

    @cached_property
    def _courses(self) -> Courses:
        return Courses(self._panel.values, self._panel.last, self.disease.season_starts)

    def season(self, series: Series, until: date) -> Season:
        """With draws that reach both `until` and the season's end."""
        forecast_date = self.day + timedelta(1)
        last = max(until, week_end(start_of(series, forecast_date) + PEAK_WEEKS, series.week_ends_on))
        return season_of(
            series, outlook_of(series, self._panel, self._courses, self.lessons, last, self.seed), forecast_date
        )


def futures_of(series: Series, outlook: Outlook, ends: Sequence[date], forecast_date: date) -> Futures:
    """Of `keep` alone."""
    weekly = {KEEP.name: {series.disease.leading.name: outlook.of(ends)}}
    return Futures(series.location.label, series.disease, forecast_date, ends, weekly)


def project_season(
    series: Series, season: Season, lessons: SeasonLessons, scenarios: Sequence[Scenario], settings: ForecastSettings
) -> StageResult:
    outlook = season.outlook
    ends = week_ends(series, settings.weeks)
    draws = pd.DataFrame(
        outlook.of([ends[0] - timedelta(7), *ends]).round(3), columns=[str(ends[0] - timedelta(7)), *map(str, ends)]
    )
    tables = season_tables(series, season) | {
        "draws": draws,
        "reported_weeks": reported_weeks(series),
        "nowcast": _nowcast(outlook, ends[0]),
    }
    learning = {
        "target": series.disease.leading.name,
        "places": lessons.places,
        "weeks": lessons.weeks,
        "through": lessons.through,
    }
    tables["learning"] = pd.DataFrame([learning | {"weight": 1.0}])
    return StageResult(STAGE, tables=tables | dict(stored_scenarios(series, draws, tables["season"], scenarios).tables))


def stored_scenarios(
    series: Series, draws: pd.DataFrame, season: pd.DataFrame, scenarios: Sequence[Scenario]
) -> StageResult:
    """From the tables `draws` and `season`. The draws of `keep` begin a week before the first that is forecast."""
    ends = [date.fromisoformat(day) for day in draws.columns[1:]]
    name = series.disease.leading.name
    before = draws.to_numpy(dtype=float)[:, 0]
    kept = draws.to_numpy(dtype=float)[:, 1:]
    weekly = {KEEP.name: {name: kept}}
    total = float(season["typical_total"].iloc[0])
    for scenario in scenarios:
        if scenario.name != KEEP.name and not scenario.changes_stringency:
            weekly[scenario.name] = {name: under_scenario(series, kept, scenario, total, (ends[0] - series.as_of).days)}
    rising = float((kept[:, 0] > before).mean())
    return StageResult(
        STAGE,
        tables=Futures(
            series.location.label, series.disease, series.as_of + timedelta(1), ends, weekly, rising
        ).tables(),
    )


def _nowcast(outlook: Outlook, first_end: date) -> pd.DataFrame:
    """The last reported weeks as they may end up, and the weeks since that have no report yet."""
    numbers = np.arange(outlook.last_reported - _NOWCAST_WEEKS + 1, week_number(first_end))
    reported = np.append(outlook.reported, np.full(len(numbers), np.nan))[numbers - outlook.first]
    table = pd.DataFrame({"date": [outlook.end_of(number) for number in numbers.tolist()], "reported": reported})
    return table.assign(**ranges(outlook.draws[:, numbers - outlook.first])).dropna(subset="value")


def season_track_record(series: Series, earlier: Iterable[tuple[Series, SeasonForecaster]]) -> StageResult:
    forecasts = []
    references = []
    for cut, forecaster in earlier:
        ends = week_ends(cut, FORECAST_WEEKS)
        day = cut.as_of + timedelta(1)
        try:
            forecasts.append(futures_of(cut, forecaster.season(cut, ends[-1]).outlook, ends, day).forecast_table())
        except NothingToForecast:
            continue
        references.append(reference_forecasts(cut, ends, day))
    return record_of(series, forecasts, references)
