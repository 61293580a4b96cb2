"""The stages that turn one place's clean series into the content of its run folder."""

import io
from collections.abc import Callable, Sequence
from datetime import timedelta

from ...calibrate import calibrate_household, estimate_early_growth, fit_history, fit_recent, project
from ...calibrate.forecasting.backtesting import Forecaster, track_record
from ...calibrate.forecasting.weeks import week_ends
from ...calibrate.growth.renewal import estimate_renewal
from ...calibrate.seasons.season_forecast import SeasonForecaster, project_season, season_track_record
from ...calibrate.seasons.submission import submission_rows
from ...data.hubs.submissions import Submitter
from ...data.notices import Notice, notice
from ...data.results import StageResult
from ...data.series import Series
from ...data.storage.csv_text import read_csv, to_csv
from ...ingest.cleaning.series import earlier_cuts
from ..runtime.stages import Stages
from ..study import Study
from .knowledge import Learned, track_record_weeks

# The place's rows for a hub. A folder of several places puts them together.
SUBMISSION_ROWS = "submission.csv"


def start_stages(
    study: Study, series: Series, learned: Callable[[], Learned], hub: Submitter | None, stages: Stages
) -> None:
    """A stage that needs another's result calls it, and so waits for it. `learned` may have to be waited for too."""
    if series.disease.seasonal:
        stages.start("forecast", "Projecting the season", lambda: _project_season(study, series, learned(), hub))
        stages.start("track_record", "Scoring past forecasts", lambda: _season_record(study, series, learned()))
        return
    model = study.model
    sampler = study.sampler
    seed = study.seed
    history = stages.start(
        "history", "Fitting the history", lambda: fit_history(series, model, study.history, sampler, seed)
    )
    recent = stages.start(
        "recent", "Fitting the recent weeks", lambda: fit_recent(series, model, study.recent, sampler, seed)
    )
    stages.start(
        "early_growth",
        "Estimating early growth",
        lambda: estimate_early_growth(series, study.early_growth, sampler, seed),
    )
    stages.start("track_record", "Scoring past forecasts", lambda: _track_record(study, series, learned()))
    stages.start("household", "Calibrating the households", lambda: _calibrate_household(study, history()))
    stages.start(
        "forecast", "Projecting the scenarios", lambda: _project(study, series, recent(), history(), learned())
    )
    stages.start("renewal", "Checking by the renewal method", lambda: estimate_renewal(series))


def _calibrate_household(study: Study, history: StageResult) -> StageResult:
    target = study.household.r0
    r0, window = (history.draws(target), history.rows[0].window) if isinstance(target, str) else (target, "")
    return calibrate_household(r0, study.household, study.seed, window)


def _project(study: Study, series: Series, recent: StageResult, history: StageResult, learned: Learned) -> StageResult:
    guidance = learned.lessons[series.as_of].guidance(series)
    return project(
        series,
        recent,
        history,
        study.scenarios,
        None,
        study.forecast,
        study.seed,
        guidance=guidance,
        intensive_care=study.intensive_care,
    )


def _track_record(study: Study, series: Series, learned: Learned) -> StageResult:
    cuts = [(cut, learned.lessons[cut.as_of]) for cut in earlier_cuts(series, track_record_weeks(series))]
    return track_record(series, cuts, Forecaster(study.model, study.recent, study.forecast, study.seed))


def _season_forecaster(study: Study, series: Series, learned: Learned) -> SeasonForecaster:
    return SeasonForecaster(
        learned.places, series.disease, series.as_of, learned.season_lessons[series.as_of], study.seed
    )


def _project_season(study: Study, series: Series, learned: Learned, hub: Submitter | None) -> StageResult:
    forecaster = _season_forecaster(study, series, learned)
    season = forecaster.season(series, week_ends(series, study.forecast.weeks)[-1] + timedelta(weeks=4))
    result = project_season(series, season, forecaster.lessons, study.scenarios, study.forecast)
    if hub is None:
        return result
    rows = submission_rows(
        hub, series, season, hub.hub.origin_from(series.as_of + timedelta(hub.hub.known_days_before))
    )
    return StageResult(result.stage, tables=result.tables, files={**result.files, SUBMISSION_ROWS: to_csv(rows)})


def _season_record(study: Study, series: Series, learned: Learned) -> StageResult:
    cuts = earlier_cuts(series, track_record_weeks(series))
    return season_track_record(series, ((cut, _season_forecaster(study, cut, learned)) for cut in cuts))


def submission_files(
    hub: Submitter | None, results: Sequence[StageResult]
) -> tuple[list[tuple[str, bytes]], list[Notice]]:
    """The files for the hub, and what its tasks.json would not accept of them."""
    texts = [result.files[SUBMISSION_ROWS] for result in results if SUBMISSION_ROWS in result.files]
    if hub is None or not texts:
        return [], []
    files = list(hub.files(read_csv(io.StringIO(texts[0]))))
    faults = [fault for name, content in files if name.endswith(".csv") for fault in hub.faults(content)]
    return files, [notice("not_in_tasks", name=fault) for fault in faults] + (
        [notice("hub_contacts")] if hub.lacks_contacts else []
    )
