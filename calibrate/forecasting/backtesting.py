"""The forecast of `keep` for past dates, quickly, and the track record that follows from it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.results import StageResult
from ...data.series import Series
from ..randomness import stream
from ..settings import ForecastSettings, ModelSettings, RecentSettings
from ..transmission.transmission_fit import DRAWS, recent_model, recent_quantities
from .forecast import FORECAST_WEEKS, forecast_table, simulate_futures
from .naive import naive_forecast
from .scoring import observed_weeks, score, summarise, with_reference

TRACK_RECORD_WEEKS = 16


@dataclass(frozen=True)
class Forecaster:
    """The pipeline's recent fit and projection, with draws from the least-squares covariance in place of emcee's."""

    model: ModelSettings
    recent: RecentSettings
    forecast: ForecastSettings
    seed: int

    def __call__(self, series: Series) -> pd.DataFrame:
        """Raises InputError where the series cannot be fitted, or the fit fails."""
        posterior = recent_model(series, self.model, self.recent)
        settings = self.forecast.model_copy(update={"weeks": FORECAST_WEEKS})
        try:
            rng = np.random.default_rng(stream(self.seed, "recent", "normal"))
            points = rng.multivariate_normal(*posterior.least_squares(), DRAWS, method="cholesky")
            with np.errstate(all="ignore"):
                today = recent_quantities(posterior, points[np.isfinite(posterior.log_density(points))])
                futures = simulate_futures(series, posterior.epidemic, today, None, (), settings, self.seed)
        except (ArithmeticError, ValueError) as error:
            raise InputError(f"The fit failed: {error}") from None
        return forecast_table(series, futures)


def naive_scores(scores: pd.DataFrame, observed: pd.DataFrame) -> pd.DataFrame:
    """The naive forecast's scores on the dates and places of `scores`."""
    places = dict(iter(observed.groupby("location")))
    dates = scores.groupby(["location", "forecast_date"])["horizon"].max().reset_index()
    rows = zip(dates["location"], dates["forecast_date"].dt.date, dates["horizon"], strict=True)
    return score(
        pd.concat([naive_forecast(places[place], place, day, max(weeks, 1)) for place, day, weeks in rows]), observed
    )


def track_record(series: Series, earlier: Iterable[Series], forecaster: Forecaster) -> StageResult:
    """How the forecasts from these earlier cuts of a series did, against the naive one."""
    forecasts = []
    for cut in earlier:
        try:
            forecasts.append(forecaster(cut))
        except InputError:
            continue
    observed = observed_weeks(series)
    if not forecasts or (scores := score(pd.concat(forecasts), observed)).empty:
        return StageResult("track_record")
    return StageResult(
        "track_record", tables={"track_record": summarise(with_reference(scores, naive_scores(scores, observed)))}
    )
