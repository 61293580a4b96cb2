"""The season as a whole: whether it has begun, and when and how high it peaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from ...data.results import ranges
from ...data.series import Series, day_of
from ..forecasting.prediction import Prediction
from ..forecasting.weeks import season_start, week_end, week_number, week_numbers

PEAK_WEEKS = 44  # from a season's start, in which a peak is looked for; what follows belongs to the summer
# An earlier season counts if so many of its middle weeks have a report.
_MIDDLE_WEEKS = slice(15, 35)
_FEWEST_WEEKS = 12
# A season has begun once a week is this share of the way from the usual autumn to the usual peak.
_ONSET_SHARE = 0.25
_AUTUMN_WEEKS = slice(0, 14)
_SHOWN_SEASONS = 6
_NOWCAST_WEEKS = 3


def start_of(series: Series, day: date) -> int:
    """The number of the first week of that day's season."""
    return season_start(day, series.disease.season_starts)


def season_end(series: Series, forecast_date: date) -> date | None:
    """The last week that a forecast must reach to give the season's peak. None for a disease without seasons."""
    if not series.disease.seasonal:
        return None
    return week_end(start_of(series, forecast_date) + PEAK_WEEKS - 1, series.week_ends_on)


def seasons_of(series: Series) -> pd.DataFrame:
    """The clean weeks by week of the season, with a column for each season, under the number of its first week."""
    weeks = series.weeks().dropna()
    numbers = week_numbers(weeks.index.to_numpy())
    years = range(day_of(series.dates[0]).year - 1, series.last_day.year + 2)
    all_starts = np.unique([start_of(series, date(year, 12, 31)) for year in (years.start - 1, *years)])
    starts = all_starts[np.searchsorted(all_starts, numbers, side="right") - 1]
    firsts, columns = np.unique(starts, return_inverse=True)
    values = np.full((53, len(firsts)), np.nan)
    values[numbers - starts, columns] = weeks.to_numpy()
    return pd.DataFrame(values, pd.RangeIndex(53, name="week"), pd.Index(firsts, name="start"))


def whole_seasons(seasons: pd.DataFrame) -> pd.DataFrame:
    return seasons.loc[:, seasons.iloc[_MIDDLE_WEEKS].count() >= _FEWEST_WEEKS].iloc[:PEAK_WEEKS]


@dataclass(frozen=True, eq=False)
class Season:
    """The one that holds the forecast date."""

    prediction: Prediction
    forecast_date: date

    @cached_property
    def start(self) -> int:
        return start_of(self.prediction.series, self.forecast_date)

    def end_of(self, week: int) -> date:
        """Of a week of the season, counted from 0."""
        return week_end(self.start + week, self.prediction.series.week_ends_on)

    @cached_property
    def reported(self) -> pd.DataFrame:
        return seasons_of(self.prediction.series)

    @cached_property
    def earlier(self) -> pd.DataFrame:
        return whole_seasons(
            self.reported.filter([first for first in self.reported.columns if int(first) < self.start])
        )

    @cached_property
    def draws(self) -> np.ndarray:
        """(draw, week of the season); 0 where a past week is missing."""
        return np.nan_to_num(self.prediction.draws([self.end_of(week) for week in range(PEAK_WEEKS)]))

    @property
    def typical_total(self) -> float:
        return float(self.earlier.sum().median() if self.earlier.size else np.median(self.draws.sum(axis=1)))

    def peak_row(self) -> dict[str, object]:
        """The forecast of the peak, beside the average of the earlier seasons."""
        peak_weeks = self.draws.argmax(axis=1)
        first_open = week_number(self.prediction.futures.week_ends[0]) - self.start
        has_past = bool(self.earlier.shape[1])
        return {
            **{f"week_{name}": self.end_of(round(float(week))) for name, week in ranges(peak_weeks).items()},
            **{f"height_{name}": value for name, value in ranges(self.draws.max(axis=1)).items()},
            "chance_passed": (peak_weeks < first_open).mean(),
            "earlier_seasons": self.earlier.shape[1],
            "usual_week": self.end_of(round(self.earlier.idxmax().mean())) if has_past else None,
            "usual_height": self.earlier.max().mean() if has_past else np.nan,
        }

    def tables(self, ends: Sequence[date]) -> dict[str, pd.DataFrame]:
        """By the names of their files. `ends` are the weeks of the forecast."""
        chances = np.bincount(self.draws.argmax(axis=1), minlength=PEAK_WEEKS) / len(self.draws)
        drawn = [ends[0] - timedelta(7), *ends]
        return {
            "season": pd.DataFrame([self._onset() | {"typical_total": self.typical_total} | self.peak_row()]),
            "seasons": self._curves(),
            "peak_weeks": pd.DataFrame({"date": [self.end_of(week) for week in range(PEAK_WEEKS)], "chance": chances}),
            "nowcast": self._nowcast(ends[0]),
            "draws": pd.DataFrame(self.prediction.filled_draws(drawn).round(3), columns=list(map(str, drawn))),
        }

    def _onset(self) -> dict[str, object]:
        autumns = self.earlier.iloc[_AUTUMN_WEEKS].to_numpy(dtype=float)
        autumn = np.nanmedian(autumns) if np.isfinite(autumns).any() else 0.0
        threshold = autumn + _ONSET_SHARE * (self.earlier.max().median() - autumn)
        above = np.flatnonzero(self.reported.reindex(columns=[self.start]).to_numpy() > threshold)
        begun = self.end_of(int(above[0])) if len(above) else None
        return {"first_week": self.end_of(0), "threshold": threshold, "begun": begun}

    def _curves(self) -> pd.DataFrame:
        """Each week under the date that it has in this season, so that the seasons lie over each other."""
        curves = self.reported.iloc[:, -_SHOWN_SEASONS:].reset_index().melt("week", var_name="start").dropna()
        years = [self.end_of(start - self.start).year for start in curves["start"]]
        return curves.assign(
            season=[f"{year}/{(year + 1) % 100:02}" for year in years],
            is_current=curves["start"] == self.start,
            date=[self.end_of(week) for week in curves["week"]],
        )[["season", "is_current", "date", "value"]]

    def _nowcast(self, first_end: date) -> pd.DataFrame:
        """The last reported weeks as they may end up, and the weeks since that have no report yet."""
        first = week_number(self.prediction.futures.week_ends[0]) - _NOWCAST_WEEKS
        ends = [self.end_of(number - self.start) for number in range(first, week_number(first_end))]
        reported = self.prediction.series.weeks().reindex(pd.DatetimeIndex(ends)).to_numpy()
        table = pd.DataFrame({"date": ends, "reported": reported, **ranges(self.prediction.draws(ends))})
        return table.dropna(subset="value")
