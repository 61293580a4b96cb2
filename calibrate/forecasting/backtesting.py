"""The forecast of past dates, quickly, and the track record that follows from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta

import pandas as pd

from ...data.errors import InputError
from ...data.notices import notice
from ...data.results import StageResult
from ...data.series import Series
from ..learning.lessons import Lessons
from ..least_squares import FitFailed
from ..settings import ForecastSettings, ModelSettings, RecentSettings, Scenario
from ..transmission.present import quick_present
from .references import reference_forecasts
from .scoring import compare, observed_weeks, summarise
from .simulation import simulate_futures
from .weeks import week_ends

# How many weeks back a track record's forecasts were made: each of the last sixteen, and then some for long horizons.
TRACK_RECORD_WEEKS = (*range(1, 17), 22, 28, 34, 40, 46, 52)
_DRAWS = 2000
_TRACK_RECORD_DRAWS = 500


@dataclass(frozen=True)
class Forecaster:
    """The pipeline's recent fit and projection, with draws from the least-squares covariance in place of emcee's."""

    model: ModelSettings
    recent: RecentSettings
    forecast: ForecastSettings
    seed: int

    def __call__(
        self, series: Series, lessons: Lessons, weeks: int, scenarios: Sequence[Scenario] = (), draws: int = _DRAWS
    ) -> pd.DataFrame:
        """Raises FitFailed where the optimiser fails, and another InputError where the series cannot be fitted."""
        present = quick_present(series, self.model, self.recent, self.seed, draws)
        settings = self.forecast.model_copy(update={"weeks": weeks})
        return simulate_futures(
            series, present, lessons.guidance(series), scenarios, settings, self.seed
        ).futures.forecast_table()


def track_record(series: Series, earlier: Iterable[tuple[Series, Lessons]], forecaster: Forecaster) -> StageResult:
    """How the forecasts from these earlier cuts of a series did, against rules that saw the same cuts."""
    forecasts = []
    references = []
    failures = 0
    for cut, lessons in earlier:
        weeks = min((series.as_of - cut.as_of).days // 7, forecaster.forecast.weeks)
        try:
            forecasts.append(forecaster(cut, lessons, weeks, draws=_TRACK_RECORD_DRAWS))
        except FitFailed:
            failures += 1
        except InputError:
            continue  # the series was still too short
        else:
            references.append(reference_forecasts(cut, week_ends(cut, weeks), cut.as_of + timedelta(1)))
    return record_of(series, forecasts, references, failures)


def record_of(
    series: Series, forecasts: list[pd.DataFrame], references: list[pd.DataFrame], failures: int = 0
) -> StageResult:
    notices = (notice("failed_fits", count=failures),) if failures else ()
    if not forecasts or (scores := compare(pd.concat(forecasts), pd.concat(references), observed_weeks(series))).empty:
        return StageResult("track_record", notices=notices)
    return StageResult("track_record", tables={"track_record": summarise(scores)}, notices=notices)
