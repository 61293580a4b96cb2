"""The season as a whole: whether it has begun, and when and how high it peaks."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ...data.series import Series
from ..forecasting.futures import ranges
from .outlook import Outlook
from .season_features import season_start
from .weekly_panel import week_number

# A peak is looked for in so many weeks from a season's start. What follows belongs to the summer.
PEAK_WEEKS = 44
# An earlier season counts if so many of its middle weeks have a report.
_MIDDLE_WEEKS = slice(15, 35)
_FEWEST_WEEKS = 12
# A season has begun once a week is this share of the way from the usual autumn to the usual peak.
_ONSET_SHARE = 0.25
_AUTUMN_WEEKS = slice(0, 14)
_SHOWN_SEASONS = 6


@dataclass(frozen=True, eq=False)
class Season:
    start: int  # the number of its first week
    outlook: Outlook
    earlier: pd.DataFrame  # (week of the season, its first year)

    @property
    def draws(self) -> np.ndarray:
        """(draw, week of the season); 0 where a past week is missing."""
        first = self.start - self.outlook.first
        return np.nan_to_num(self.outlook.draws[:, first : first + PEAK_WEEKS])

    @property
    def peak_weeks(self) -> np.ndarray:
        """For each draw, the number of its highest week."""
        return self.start + self.draws.argmax(axis=1)

    @property
    def peak_heights(self) -> np.ndarray:
        return self.draws.max(axis=1)


def start_of(series: Series, day: date) -> int:
    return season_start(day, series.disease.season_starts)


def seasons_of(series: Series) -> pd.DataFrame:
    """The reports by week of the season, with a column for each season, under the number of its first week."""
    leading = series.disease.leading
    weeks = (series.weekly(leading) if series.own_week_end is None else series.reports_of(leading)).dropna()
    days = [day.date() for day in weeks.index]
    starts = np.array([start_of(series, day) for day in days], dtype=int)
    rows = {
        "week": np.array([week_number(day) for day in days], dtype=int) - starts,
        "start": starts,
        "value": weeks.to_numpy(),
    }
    return pd.DataFrame(rows).pivot(index="week", columns="start", values="value").reindex(range(53))


def whole_seasons(seasons: pd.DataFrame) -> pd.DataFrame:
    return seasons.loc[:, seasons.iloc[_MIDDLE_WEEKS].count() >= _FEWEST_WEEKS].iloc[:PEAK_WEEKS]


def season_of(series: Series, outlook: Outlook, day: date) -> Season:
    start = start_of(series, day)
    seasons = seasons_of(series)
    return Season(
        start, outlook, whole_seasons(seasons.filter([first for first in seasons.columns if int(first) < start]))
    )


def peak_row(season: Season) -> dict[str, object]:
    """The forecast of the peak, beside the average of the earlier seasons."""
    outlook = season.outlook
    earlier = season.earlier
    weeks = {name: outlook.end_of(round(float(number))) for name, number in ranges(season.peak_weeks).items()}
    row: dict[str, object] = {f"week_{name}": day for name, day in weeks.items()}
    row |= {f"height_{name}": value for name, value in ranges(season.peak_heights).items()}
    has_past = bool(earlier.shape[1])
    return row | {
        "chance_passed": (season.peak_weeks <= outlook.last_reported).mean(),
        "earlier_seasons": earlier.shape[1],
        "usual_week": outlook.end_of(season.start + round(earlier.idxmax().mean())) if has_past else None,
        "usual_height": earlier.max().mean() if has_past else None,
    }


def season_tables(series: Series, season: Season) -> dict[str, pd.DataFrame]:
    outlook = season.outlook
    earlier = season.earlier
    autumns = earlier.iloc[_AUTUMN_WEEKS].to_numpy(dtype=float)
    autumn = np.nanmedian(autumns) if np.isfinite(autumns).any() else 0.0
    threshold = autumn + _ONSET_SHARE * (earlier.max().median() - autumn)
    above = np.flatnonzero(outlook.reported[season.start - outlook.first :] > threshold)
    row = {"first_week": outlook.end_of(season.start), "threshold": threshold}
    row |= {"begun": outlook.end_of(season.start + int(above[0])) if len(above) else None}
    row["typical_total"] = earlier.sum().median() if earlier.size else np.median(season.draws.sum(axis=1))
    curves = seasons_of(series).iloc[:, -_SHOWN_SEASONS:].reset_index().melt("week", var_name="start").dropna()
    years = [outlook.end_of(start).year for start in curves["start"]]
    curves = curves.assign(
        season=[f"{year}/{(year + 1) % 100:02}" for year in years],
        is_current=curves["start"] == season.start,
        # Each week under the date that it has in this season, so that the seasons lie over each other.
        date=[outlook.end_of(season.start + week) for week in curves["week"]],
    )
    chances = np.bincount(season.peak_weeks - season.start, minlength=PEAK_WEEKS) / len(season.draws)
    return {
        "season": pd.DataFrame([row | peak_row(season)]),
        "seasons": curves[["season", "is_current", "date", "value"]],
        "peak_weeks": pd.DataFrame(
            {"date": [outlook.end_of(season.start + w) for w in range(PEAK_WEEKS)], "chance": chances}
        ),
    }


def score_peaks(series: Series, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Rows of `peak_row` with a `forecast_date`, beside what came. A season that is not over is left out."""
    seasons = whole_seasons(seasons_of(series))
    rows = []
    for row in forecasts.dropna(subset="usual_week").to_dict("records"):
        start = start_of(series, date.fromisoformat(str(row["forecast_date"])[:10]))
        if start not in seasons or week_number(series.as_of) < start + PEAK_WEEKS:
            continue
        week = start + int(seasons[start].to_numpy().argsort()[seasons[start].count() - 1])
        height = seasons[start].max()
        numbers = {key: week_number(date.fromisoformat(str(row[key])[:10])) for key in row if "week" in str(key)}
        rows.append(
            {
                "location": series.location.label,
                "forecast_date": row["forecast_date"],
                "before_peak": week_number(date.fromisoformat(str(row["forecast_date"])[:10])) <= week,
                "week_error": abs(numbers["week_value"] - week),
                "usual_week_error": abs(numbers["usual_week"] - week),
                "height_error": abs(np.log((row["height_value"] + 1) / (height + 1))),
                "usual_height_error": abs(np.log((row["usual_height"] + 1) / (height + 1))),
                "week_covered_95": numbers["week_lower"] <= week <= numbers["week_upper"],
                "height_covered_95": row["height_lower"] <= height <= row["height_upper"],
            }
        )
    return pd.DataFrame(rows)
