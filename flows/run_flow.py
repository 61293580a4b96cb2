"""The pipeline as Prefect flows. Each task is a plain function of another package, timed and shown as it runs."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import calibrate
from ..calibrate.forecasting.backtesting import TRACK_RECORD_WEEKS, Forecaster, track_record
from ..calibrate.forecasting.intensive_care import project_intensive_care
from ..calibrate.growth import renewal
from ..data.errors import InputError
from ..data.results import StageResult
from ..data.run_folder import Run, read_run, staged, write_manifest, write_results
from ..data.series import Location, Series
from ..ingest import loading
from ..ingest.cleaning import earlier_cuts
from ..reports import write_reports
from . import terminal
from .failures import is_interrupt
from .manifest import describe_run, fingerprint
from .running import Outcomes, folders_for
from .runtime import workers
from .runtime.orchestration import flow
from .runtime.shipping import PackedModel
from .runtime.stages import seconds, stage, start_timing
from .study import Study

download = stage("download", "Fetching the data", loading.fetch_inputs)
read_series = stage("series", "Cleaning the series", loading.read_series)
estimate_early_growth = stage("early_growth", "Estimating early growth", calibrate.estimate_early_growth)
fit_history = stage("history", "Fitting the history", calibrate.fit_history)
fit_recent = stage("recent", "Fitting the recent weeks", calibrate.fit_recent)
calibrate_household = stage("household", "Calibrating the households", calibrate.calibrate_household)
project = stage("forecast", "Projecting the scenarios", calibrate.project)
project_beds = stage("intensive_care", "Simulating intensive care", project_intensive_care)
estimate_renewal = stage("renewal", "Checking by the renewal method", renewal.estimate_renewal)
score_track_record = stage("track_record", "Scoring past forecasts", track_record)
store_results = stage("store", "Storing the results", write_results)
draw_reports = stage("reports", "Writing the reports", write_reports)


def load_places(study: Study) -> dict[Location, Series | Exception]:
    start_timing()
    return dict(read_series(download(study.data, terminal.show_bytes), study.data))


def run_place(study: Study, series: Series, out: Path) -> Run:
    """One place from its clean series to its run folder."""
    results = _compute(study, series)
    return _publish(describe_run(study, series, results), series, results, out)


def _compute(study: Study, series: Series) -> list[StageResult]:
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
    return [early, history, recent, household, forecast, beds, estimate_renewal(series), record]


def _publish(manifest: dict[str, Any], series: Series, results: list[StageResult], out: Path) -> Run:
    with staged(out) as draft:
        draw_reports(store_results(draft, manifest, series, results))
        return replace(write_manifest(draft, manifest | {"seconds": seconds()}), folder=out)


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


def _run_on_worker(study: Study, model: PackedModel, work: tuple[Series, str]) -> dict[str, bytes] | Exception:
    """The files of a place's run folder, or why there are none. `work` is its series and its fingerprint."""
    series, identity = work
    start_timing(in_flow=False)
    try:
        with model.unpacked() as settings, tempfile.TemporaryDirectory() as folder:
            here = study.model_copy(update={"model": settings})
            results = _compute(here, series)
            manifest = describe_run(here, series, results) | {"study": study.resolved(), "fingerprint": identity}
            run = _publish(manifest, series, results, Path(folder) / "run")
            return {name: (run.folder / name).read_bytes() for name in run.manifest["files"]}
    except Exception as error:
        return error


def _store(files: dict[str, bytes] | Exception, out: Path) -> Run | Exception:
    if isinstance(files, Exception):
        return files
    try:
        with staged(out) as draft:
            for name, content in files.items():
                (draft / name).parent.mkdir(exist_ok=True)
                (draft / name).write_bytes(content)
        return read_run(out)
    except (InputError, OSError) as error:
        return error


def _share_out(
    study: Study, places: dict[Location, Series | Exception], folders: dict[Location, Path], scheduler: str
) -> Outcomes:
    """Each place is run whole by one worker, and stored here as it arrives."""
    outcomes: Outcomes = {place: series if isinstance(series, Exception) else None for place, series in places.items()}
    work = [(series, fingerprint(study, series)) for series in places.values() if isinstance(series, Series)]
    with workers.pool(None, scheduler) as mapped:
        arriving = mapped(partial(_run_on_worker, study, PackedModel(study.model)), work)
        for done, ((series, _), files) in enumerate(arriving, 1):
            outcomes[series.location] = _store(files, folders[series.location])
            terminal.show_count(done, len(work))
    for outcome in outcomes.values():
        if len(outcomes) == 1 and isinstance(outcome, Exception):
            raise outcome
    return outcomes


run_on_cluster = stage("cluster", "Running on the cluster", _share_out)


@flow(name="sircast-run", persist_result=False)
def run_study(study: Study, out: Path | None, scheduler: str | None = None) -> Outcomes:
    places = load_places(study)
    folders = folders_for(list(places), out)
    if scheduler:
        return run_on_cluster(study, places, folders, scheduler)
    return for_each_place(places, lambda series: run_place(study, series, folders[series.location]))
