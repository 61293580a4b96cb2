"""The pipeline as Prefect flows. Each task is a plain function of another package, timed and shown as it runs."""

import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from .. import calibrate
from ..calibrate.backtesting import TRACK_RECORD_WEEKS, Forecaster, track_record
from ..calibrate.intensive_care import project_intensive_care
from ..data.results import StageResult
from ..data.run_folder import Run, staged, write_manifest, write_results
from ..data.series import Location, Series
from ..ingest import loading
from ..ingest.cleaning import earlier_cuts
from ..reports import write_reports
from . import terminal
from .failures import is_interrupt
from .manifest import describe_run
from .orchestration import NO_CACHE, flow, task
from .running import Outcomes, folders_for
from .study import Study

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_seconds: ContextVar[dict[str, float]] = ContextVar("seconds")


def _stage(name: str, label: str, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(function)
    def timed(*arguments: Any, **keywords: Any) -> Result:
        started = time.perf_counter()
        with terminal.working(label):
            result = function(*arguments, **keywords)
        _seconds.get()[name] = seconds = round(time.perf_counter() - started, 2)
        terminal.say(f"{label} ({seconds:.1f} s)")
        return result

    # Prefect's cache keys ignore both which task it is and what a file holds.
    return cast(Callable[Arguments, Result], task(name=name, cache_policy=NO_CACHE, persist_result=False)(timed))


download = _stage("download", "Fetching the data", loading.fetch_inputs)
read_series = _stage("series", "Cleaning the series", loading.read_series)
estimate_early_growth = _stage("early_growth", "Estimating early growth", calibrate.estimate_early_growth)
fit_history = _stage("history", "Fitting the history", calibrate.fit_history)
fit_recent = _stage("recent", "Fitting the recent weeks", calibrate.fit_recent)
calibrate_household = _stage("household", "Calibrating the households", calibrate.calibrate_household)
project = _stage("forecast", "Projecting the scenarios", calibrate.project)
project_beds = _stage("intensive_care", "Simulating intensive care", project_intensive_care)
estimate_renewal = _stage("renewal", "Checking by the renewal method", calibrate.estimate_renewal)
score_track_record = _stage("track_record", "Scoring past forecasts", track_record)
store_results = _stage("store", "Storing the results", write_results)
draw_reports = _stage("reports", "Writing the reports", write_reports)


def load_places(study: Study) -> dict[Location, Series | Exception]:
    _seconds.set({})
    return dict(read_series(download(study.data, terminal.show_bytes), study.data))


def run_place(study: Study, series: Series, out: Path) -> Run:
    """One place from its clean series to its run folder."""
    history = fit_history(series, study.model, study.history, study.sampler, study.seed)
    recent = fit_recent(series, study.model, study.recent, study.sampler, study.seed)
    early = estimate_early_growth(series, study.early_growth, study.sampler, study.seed)
    target = study.household.r0
    r0, window = (history.draws(target), history.rows[0].window) if isinstance(target, str) else (target, "")
    household = calibrate_household(r0, study.household, study.seed, window)
    forecast = project(series, recent, history, study.scenarios, study.model, study.forecast, study.seed)
    beds = project_beds(
        series,
        recent,
        history,
        household,
        study.scenarios,
        study.model,
        study.forecast,
        study.intensive_care,
        study.seed,
    )
    forecaster = Forecaster(study.model, study.recent, study.forecast, study.seed)
    record = score_track_record(series, earlier_cuts(series, TRACK_RECORD_WEEKS), forecaster)
    results = [early, history, recent, household, forecast, beds, estimate_renewal(series), record]
    return _publish(study, series, results, out)


def _publish(study: Study, series: Series, results: list[StageResult], out: Path) -> Run:
    manifest = describe_run(study, series, results)
    with staged(out) as draft:
        draw_reports(store_results(draft, manifest, series, results))
        return replace(write_manifest(draft, manifest | {"seconds": _seconds.get()}), folder=out)


def for_each_place(places: dict[Location, Series | Exception], action: Callable[[Series], Run | None]) -> Outcomes:
    """One place that fails does not stop the others. A single place's failure is the flow's own."""
    outcomes: Outcomes = {}
    for place, series in places.items():
        try:
            if isinstance(series, Exception):
                raise series
            if len(places) > 1:
                terminal.say(place.name, "Place", "bold")
            outcomes[place] = action(series)
        except Exception as error:
            if len(places) == 1 or is_interrupt(error):
                raise
            outcomes[place] = error
    return outcomes


@flow(name="sircast-run", persist_result=False)
def run_study(study: Study, out: Path | None) -> Outcomes:
    places = load_places(study)
    folders = folders_for(list(places), out)
    return for_each_place(places, lambda series: run_place(study, series, folders[series.location]))
