"""One place's forecast on a hub's own dates and horizons."""

from datetime import date

import pandas as pd

from ...data.hubs.submissions import Submitter
from ...data.results import QUANTILES
from ..forecasting.prediction import Prediction
from .weekly_tables import Horizons, forecast_table


def hub_horizons(hub: Submitter, origin: date) -> Horizons:
    return Horizons(origin, hub.hub.week_ends(origin), hub.hub.horizons)


def last_week_for(hub: Submitter, origin: date) -> date:
    """That a forecast must reach."""
    return max([*hub.hub.week_ends(origin), *(hub.peak_weeks(origin) if hub.peaks else ())])


def submission_rows(hub: Submitter, prediction: Prediction, origin: date) -> pd.DataFrame:
    """The weekly quantiles, and the peak if the hub asks for it."""
    rows = hub.weekly_rows(forecast_table(prediction, hub_horizons(hub, origin))).drop(columns=["scenario", "quantile"])
    return pd.concat([rows, peak_rows(hub, prediction, origin)]) if hub.peaks else rows


def peak_rows(hub: Submitter, prediction: Prediction, origin: date) -> pd.DataFrame:
    draws = prediction.filled_draws(hub.peak_weeks(origin))
    return hub.peak_rows(prediction.series.location.label, origin, draws, QUANTILES)
