"""Scores forecasts of a season's peak."""

from datetime import date

import numpy as np
import pandas as pd

from ...data.series import Series
from ..forecasters.seasons.calendar import calendar_of
from ..forecasters.weeks import week_number

_WEEKS_AFTER_THE_WATCH = 2  # after which a season counts as over


def _day(cell: object) -> date:
    return date.fromisoformat(str(cell)[:10])


def score_peaks(series: Series, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Rows of `Season.peak_row` with a `forecast_date`, beside what came. A season that is not over is left out."""
    calendar = calendar_of(series)
    seasons = calendar.whole(calendar.seasons(series))
    rows = []
    for row in forecasts.dropna(subset="usual_week").to_dict("records"):
        start = calendar.start(_day(row["forecast_date"]))
        if start not in seasons or week_number(series.as_of) < start + calendar.watched.stop + _WEEKS_AFTER_THE_WATCH:
            continue
        week = start + int(np.nanargmax(seasons[start]))
        height = seasons[start].max()
        middle, lower, upper, usual = (
            week_number(_day(row[name])) for name in ("week_value", "week_lower", "week_upper", "usual_week")
        )
        rows.append(
            {
                "location": series.location.label,
                "forecast_date": row["forecast_date"],
                "before_peak": week_number(_day(row["forecast_date"])) <= week,
                "week_error": abs(middle - week),
                "usual_week_error": abs(usual - week),
                "height_error": abs(np.log((row["height_value"] + 1) / (height + 1))),
                "usual_height_error": abs(np.log((row["usual_height"] + 1) / (height + 1))),
                "week_covered_95": lower <= week <= upper,
                "height_covered_95": row["height_lower"] <= height <= row["height_upper"],
            }
        )
    return pd.DataFrame(rows)
