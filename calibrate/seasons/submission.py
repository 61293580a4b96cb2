"""One place's forecast on a hub's own dates and horizons."""

from datetime import date

import pandas as pd

from ...data.hubs.submissions import Submitter
from ...data.results import QUANTILES
from ...data.series import Series
from .season import Season
from .season_forecast import futures_of
from .weekly_panel import week_number


def submission_rows(hub: Submitter, series: Series, season: Season, origin: date) -> pd.DataFrame:
    """The weekly quantiles, and the peak if the hub asks for it."""
    weekly = futures_of(series, season.outlook, hub.hub.week_ends(origin), origin).forecast_table()
    weekly["horizon"] = weekly["horizon"].map(dict(enumerate(hub.hub.horizons, 1)))
    rows = hub.weekly_rows(weekly).drop(columns=["scenario", "quantile"])
    return pd.concat([rows, peak_rows(hub, series, season, origin)]) if hub.peaks else rows


def peak_rows(hub: Submitter, series: Series, season: Season, origin: date) -> pd.DataFrame:
    """None if the hub's weeks of this season lie beyond the forecast's."""
    weeks = hub.peak_weeks(origin)
    outlook = season.outlook
    if week_number(weeks[-1]) - outlook.first >= outlook.draws.shape[1]:
        return pd.DataFrame()
    return hub.peak_rows(series.location.label, origin, outlook.of(weeks), QUANTILES)
