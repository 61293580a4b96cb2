"""The scheduled flow: refresh, and run the study again for each place whose data or study have changed."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from filelock import Timeout

from ...calibrate.evaluation.issued import Previous
from ...data.errors import DownloadError, InputError
from ...data.notices import DOUBT_KEYS
from ...data.series import Series
from ...data.storage.manifest import Stored
from ...data.storage.run_folder import Run, read_run
from ...ingest.fetching.refresh import refresh_sources
from .. import terminal
from ..public_flows import leave_findings
from ..running.announcing import announce
from ..running.pipeline import RunJob, folders_for, run_places
from ..running.previous import taken_over, why_unlike
from ..runtime.orchestration import sircast_flow
from ..runtime.stages import Stages
from ..study import Study, load_study
from .dated_runs import dated_folders, latest_run, next_folder, point_latest, prune, redraw_histories
from .status import PlaceStatus, Status, attempt


@sircast_flow("sircast-update")
def update(study_path: str | None, overrides: Stored, out: str, keep: int | None = None) -> None:
    """The study is read anew each time, so that an edit takes effect without a restart."""
    terminal.say(f"Update of {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC")
    folder = Path(out)
    try:
        with attempt(folder) as status:
            try:
                failures = _update(load_study(study_path, overrides), folder, status)
            except Exception as error:
                status.failure = str(error) or type(error).__name__
                raise
            if keep:
                redraw_histories({run.parent for run in prune(folder, keep)})
    except Exception as error:
        # Under the scheduler nobody else would print it: Prefect's own log is off.
        terminal.complain(f"Another update has held {folder} for hours." if isinstance(error, Timeout) else error)
        raise
    if failures:
        raise failures[0]


def _to_compare_with(home: Path, series: Series) -> Previous | None:
    """The newest run that this one can follow. A damaged one, or one of another study, must not stop the schedule."""
    reasons = []
    for folder in reversed(dated_folders(home)):
        try:
            run = read_run(folder)
            # Its day of data may be later than today's, where a date has been corrected since.
            if (reason := why_unlike(run, series)) is None:
                found = taken_over(run, series)
                break
        except (InputError, LookupError, ValueError) as error:
            reason = str(error).rstrip(".")
        reasons.append(f"{folder} cannot be compared with: {reason}.")
    else:
        found = None
    if reasons:
        outcome = "An earlier run takes its place." if found else "The record of issued forecasts starts anew."
        terminal.warn(f"{reasons[0]} {outcome}")
    return found


def _update(study: Study, out: Path, status: Status) -> list[Exception]:
    with Stages() as stages:
        try:
            for result in stages.run(
                "refresh", "Refreshing", lambda: list(refresh_sources(study.data, only_addresses=True))
            ):
                terminal.tell_refresh(result)
        except DownloadError as error:
            terminal.warn(error)  # the last good vintage is used, if there is one
            status.failure = str(error)
        job = RunJob.read(study, stages, is_scheduled=True)
        homes = folders_for(list(job.data.places), out)
        changed = {}
        before = dict(job.previous)
        archive = job.data.archive()
        for series in job.data.readable:
            place = series.location
            latest = latest_run(homes[place])
            if not latest or latest.manifest["fingerprint"] != job.place(series, archive).about["fingerprint"]:
                changed[place] = next_folder(homes[place])
                before[place] = _to_compare_with(homes[place], series) or before.get(place)
        outcomes = run_places(replace(job, previous=before), changed, stages)
    for outcome in outcomes.values():
        if isinstance(outcome, Run):
            point_latest(outcome.folder)
            redraw_histories([outcome.folder.parent])
    leave_findings(outcomes)
    failures = announce(study, outcomes, out)
    earlier_status = status.places
    status.places = {}
    for place, outcome in outcomes.items():
        if outcome in failures:
            status.places[place.name] = earlier_status.get(place.name, PlaceStatus()).model_copy(
                update={"failure": str(outcome)}
            )
        elif isinstance(series := job.data.places[place], Series) and not isinstance(outcome, Exception):
            doubts = [str(one) for one in series.notices if one.key in DOUBT_KEYS]
            status.places[place.name] = PlaceStatus(
                last_success=status.last_attempt, data_to=series.reported_until, doubts=doubts
            )
    return failures
