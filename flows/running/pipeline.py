"""The pipeline, from a source to a run folder for each place."""

import gc
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...calibrate.settings import IntensiveCareSettings
from ...data.errors import InputError, NothingToForecast
from ...data.hubs.submissions import Submitter
from ...data.notices import notice
from ...data.series import Location, Series
from ...data.storage.manifest import Manifest
from ...data.storage.run_folder import Run, check_target, file_stems
from ...ingest.loading import OpenSource, fetch_inputs, open_source
from .. import terminal
from ..manifest import describe_run, of_results
from ..output import Content, content_of, publish, write
from ..runtime import workers
from ..runtime.packed_model import PackedModel
from ..runtime.stages import Stages
from ..study import Study
from .knowledge import Knowledge, Learned
from .place_stages import start_stages, submission_files

# For each place: its run, `None` if nothing had to be done, or why it failed.
Outcomes = dict[Location, Run | Exception | None]


@dataclass(frozen=True, eq=False)
class Job:
    """A study whose data have been read."""

    study: Study
    source: OpenSource
    places: Mapping[Location, Series | InputError]
    stages: Stages

    @property
    def hub(self) -> Submitter | None:
        return Submitter.of(self.study.hub, self.study.data.declared_disease())


def read_data(study: Study, stages: Stages) -> Job:
    inputs = stages.run(
        "download", "Fetching the data", lambda: fetch_inputs(study.data, terminal.show_bytes), retries=1
    )
    source = open_source(inputs, study.data)
    places = stages.run("series", "Cleaning the series", source.series)
    terminal.tell_reading(places)
    return Job(study, source, places, stages)


def start_run(job: Job, folders: Mapping[Location, Path], scheduler: str | None = None) -> Callable[[], Outcomes]:
    """Gives the function that finishes the run. One place's stages start at once, side by side on threads."""
    if len(job.places) > 1 or scheduler:
        return partial(_run_on_workers, job, folders, scheduler)
    ((place, series),) = job.places.items()
    if isinstance(series, InputError):
        raise series
    if place not in folders:
        return lambda: {place: None}
    check_target(folders[place])
    learned = job.stages.start("learning", "Learning from all places", lambda: Knowledge(job.source).for_run(series))
    start_stages(job.study, series, learned, job.hub, job.stages)

    def finish() -> Outcomes:
        content = _content(job.study, series, describe_run(job.study, series), job.hub, job.stages)
        return {place: job.stages.run("reports", "Writing the reports", lambda: publish(folders[place], content))}

    return finish


def folders_for(places: Sequence[Location], out: Path | None) -> dict[Location, Path]:
    """`out` itself for one place, and a folder under it for each of several. By default, `runs/CODE`."""
    if out and len(places) == 1:
        return {places[0]: out}
    stems = file_stems(place.label for place in places)
    return {place: (out or Path("runs")) / stems[place.label] for place in places}


def _content(study: Study, series: Series, about: Manifest, hub: Submitter | None, stages: Stages) -> Content:
    results = stages.results()
    files, notices = submission_files(hub, results)
    if study.intensive_care.runs != IntensiveCareSettings().runs:
        notices.append(notice("unused_key", name="intensive_care.runs"))
    manifest = about | of_results([*series.notices, *notices], results) | {"seconds": dict(stages.seconds)}
    return Content(manifest, series, results, files=files)


@dataclass(frozen=True, eq=False)
class _Parcel:
    """All that a worker needs for one place. It need not share this machine's disks."""

    study: Study
    model: PackedModel
    hub: Submitter | None
    series: Series
    learned: Learned
    about: Manifest

    def run(self) -> Content | Exception:
        gc.collect()  # the place before, whose tables refer to each other
        try:
            with (
                self.model.unpacked() as model,
                tempfile.TemporaryDirectory() as folder,
                Stages(threads=0, quiet=True) as stages,
            ):
                study = self.study.model_copy(update={"model": model})
                start_stages(study, self.series, lambda: self.learned, self.hub, stages)
                return content_of(write(Path(folder), _content(study, self.series, self.about, self.hub, stages)))
        except Exception as error:  # one place that fails must not stop the others
            return error


def _run_on_workers(job: Job, folders: Mapping[Location, Path], scheduler: str | None) -> Outcomes:
    """Each place is run whole by one worker, and stored here as it arrives."""
    outcomes: Outcomes = {place: found if isinstance(found, Exception) else None for place, found in job.places.items()}
    wanted = [series for place, series in job.places.items() if isinstance(series, Series) and place in folders]
    knowledge = Knowledge(job.source)
    model = PackedModel(job.study.model)
    hub = job.hub

    def parcels() -> list[_Parcel]:
        return [
            _Parcel(job.study, model, hub, own, knowledge.for_run(own), describe_run(job.study, own)) for own in wanted
        ]

    def work_off(waiting: list[_Parcel]) -> None:
        with workers.pool(min(workers.cores(), len(waiting)), scheduler, processes=True) as mapped:
            for done, (parcel, content) in enumerate(mapped(_Parcel.run, waiting), 1):
                place = parcel.series.location
                outcomes[place] = content if isinstance(content, Exception) else _stored(folders[place], content)
                terminal.show_count(done, len(waiting))
                terminal.say(f"{place.name} ({done} of {len(waiting)})", "Place", "bold")

    if wanted:
        packed = job.stages.run("learning", "Learning from all places", parcels)
        job.stages.run("places", "Running the places", lambda: work_off(packed))
    for outcome in outcomes.values():
        if len(outcomes) == 1 and isinstance(outcome, Exception):
            raise outcome
    return outcomes


def _stored(out: Path, content: Content) -> Run | Exception:
    try:
        return publish(out, content)
    except (InputError, OSError) as error:
        return error


def failures_of(study: Study, outcomes: Outcomes) -> list[Exception]:
    """Among all places, one that has nothing to forecast is passed over, unless none has anything."""
    errors = [outcome for outcome in outcomes.values() if isinstance(outcome, Exception)]
    if not study.data.wants_all_places or len(errors) == len(outcomes):
        return errors
    return [error for error in errors if not isinstance(error, NothingToForecast)]
