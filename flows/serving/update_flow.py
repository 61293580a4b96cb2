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
from ..running.announcing import announce
from ..running.pipeline import folders_for, leave_findings, read_places, run_places
from ..running.place import Place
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
    stages = Stages()
    try:
        for result in stages.run(
            "refresh", "Refreshing", lambda: list(refresh_sources(study.data, only_addresses=True))
        ):
            terminal.tell_refresh(result)
    except DownloadError as error:
        terminal.warn(error)  # the last good vintage is used, if there is one
        status.failure = str(error)
    places = read_places(study, stages, is_scheduled=True)
    changed = {}
    for location, home in folders_for(list(places), out).items():
        place = places[location]
        latest = latest_run(home)
        if isinstance(place, Place) and not (latest and latest.manifest["fingerprint"] == place.about["fingerprint"]):
            changed[location] = next_folder(home)
            places[location] = replace(place, previous=_to_compare_with(home, place.series) or place.previous)
    outcomes = run_places(places, changed, stages)
    for outcome in outcomes.values():
        if isinstance(outcome, Run):
            point_latest(outcome.folder)
            redraw_histories([outcome.folder.parent])
    leave_findings(outcomes)
    failures = announce(study, outcomes, out)
    earlier_status = status.places
    status.places = {}
    for location, outcome in outcomes.items():
        if outcome in failures:
            earlier = earlier_status.get(location.name, PlaceStatus())
            status.places[location.name] = earlier.model_copy(update={"failure": str(outcome)})
        elif isinstance(place := places[location], Place) and not isinstance(outcome, Exception):
            doubts = [str(one) for one in place.series.notices if one.key in DOUBT_KEYS]
            status.places[location.name] = PlaceStatus(
                last_success=status.last_attempt, data_to=place.series.reported_until, doubts=doubts
            )
    return failures
