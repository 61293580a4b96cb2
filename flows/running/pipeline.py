"""The pipeline, from a source to a run folder for each place. Inside a flow, each place is a Prefect task."""

import gc
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...calibrate.evaluation.issued import Previous
from ...calibrate.forecasters.interface import Forecaster, reads_other_places
from ...calibrate.seasons.settings import SeasonSettings, is_called
from ...data.contacts import Contacts
from ...data.errors import InputError, NothingToForecast, suggest
from ...data.hubs.submissions import Submitter
from ...data.series import Location, Series
from ...data.storage.run_folder import Run, check_target, file_stems
from ...ingest.archive import SourceArchive
from ...ingest.parts.contacts import read_contacts
from ...ingest.parts.shapes import PartShapes, Shapes
from .. import terminal
from ..forecasters import check_libraries, only_forecaster, trained_by_day
from ..output import Content, content_of, publish, write
from ..reading import Data, read_data
from ..runtime import workers
from ..runtime.packed_model import PackedModel
from ..runtime.stages import Stages
from ..runtime.tasks import run_as_task
from ..study import Study
from .maps import matched, shapes_of
from .place_stages import Place, TrainedByDay, run_stages
from .possible_scenarios import possible_in
from .previous import previous_in
from .run_manifest import describe_run

# For each place: its run, `None` if nothing had to be done, or why it failed.
Outcomes = dict[Location, Run | Exception | None]
_TASK = "place"


@dataclass(frozen=True, eq=False)
class RunJob:
    """A study whose forecaster has been found and whose data have been read."""

    study: Study
    forecaster: Forecaster
    data: Data
    shapes: Mapping[Location, PartShapes] = field(default_factory=dict)
    contacts: Mapping[Location, Contacts] = field(default_factory=dict)
    previous: Mapping[Location, Previous | None] = field(default_factory=dict)

    @classmethod
    def read(cls, study: Study, stages: Stages, is_scheduled: bool = False) -> "RunJob":
        forecaster = only_forecaster(study)
        shapes = shapes_of(study.data)
        data = read_data(study, stages, is_scheduled=is_scheduled)
        return cls.of(study, forecaster, data, shapes)

    @classmethod
    def of(cls, study: Study, forecaster: Forecaster, data: Data, shapes: Shapes | None) -> "RunJob":
        """Raises for a scenario that cannot be carried out in one of its places."""
        check_libraries([forecaster], len(data.source.sheet.places))
        _check_thresholds(study.season, list(data.places))
        contacts = {}
        for series in data.readable:
            possible_in(series, study.scenarios, bool(study.data.contacts))
            if study.data.contacts:
                contacts[series.location] = read_contacts(study.data.contacts, series.location.name)
        # Among several places, one may be new.
        previous = {
            series.location: previous_in(study.previous, series, is_required=len(data.places) == 1)
            for series in data.readable
            if study.previous
        }
        if previous and not any(previous.values()):
            raise InputError(f"--previous {study.previous} holds no earlier run of any of these places.")
        return cls(study, forecaster, data, matched(shapes, data.readable), contacts, previous)

    def place(self, series: Series, archive: SourceArchive) -> Place:
        contacts = self.contacts.get(series.location)
        scenarios = possible_in(series, self.study.scenarios, contacts is not None)
        study = self.study.model_copy(update={"scenarios": scenarios})
        hub = hub_of(self.study)
        shapes = self.shapes.get(series.location)
        about = describe_run(study, series, self.forecaster, [hub and (hub.hub, hub.config), shapes, contacts])
        return Place(
            study,
            series,
            archive,
            self.forecaster.name,
            hub,
            about,
            shapes,
            contacts,
            previous=self.previous.get(series.location),
        )


def _check_thresholds(settings: SeasonSettings, places: Sequence[Location]) -> None:
    if settings.thresholds and len(places) > 1:
        raise InputError("season.thresholds are one place's. For several, give season.thresholds_by_place.")
    names = list(settings.thresholds_by_place)
    unknown = [name for name in names if not any(is_called(place, name) for place in places)]
    # One place of a study of several may be run alone.
    if unknown and (len(places) > 1 or unknown == names):
        known = [place.label for place in places]
        raise InputError(
            f"season.thresholds_by_place: the run has no place '{unknown[0]}'. {suggest(unknown[0], known)}"
        )


def hub_of(study: Study) -> Submitter | None:
    return Submitter.of(study.hub, study.data.declared_disease(), study.forecasters[0])


def folders_for(places: Sequence[Location], out: Path | None) -> dict[Location, Path]:
    """`out` itself for one place, and a folder under it for each of several. By default, `runs/CODE`."""
    if out and len(places) == 1:
        return {places[0]: out}
    stems = file_stems(place.label for place in places)
    return {place: (out or Path("runs")) / stems[place.label] for place in places}


def run_places(
    job: RunJob,
    folders: Mapping[Location, Path],
    stages: Stages,
    cores: int | None = None,
    scheduler: str | None = None,
) -> Outcomes:
    """Those that have a folder. The failure of the only place is raised."""
    outcomes: Outcomes = {}
    places = []
    archive = job.data.archive()
    for location, found in job.data.places.items():
        outcomes[location] = found if isinstance(found, InputError) else None
        if isinstance(found, Series) and location in folders:
            places.append(job.place(found, archive))
    if places and len(outcomes) == 1 and not scheduler:
        (place,) = places
        out = folders[place.series.location]
        outcomes[place.series.location] = run_as_task(
            _TASK, lambda: run_here(place, job.forecaster, out, stages, cores)
        )
    elif places:
        outcomes |= _run_on_workers(places, job.forecaster, folders, stages, cores, scheduler)
    for outcome in outcomes.values():
        if len(outcomes) == 1 and isinstance(outcome, Exception):
            raise outcome
    return outcomes


def run_here(place: Place, forecaster: Forecaster, out: Path, stages: Stages, cores: int | None = None) -> Run:
    """Its stages run side by side, on threads."""
    check_target(out)
    trained = stages.start(
        "learning",
        "Learning from all places",
        lambda: trained_by_day(forecaster, place.archive, place.training_days(), cores),
    )
    content = run_stages(place, trained, stages)
    return stages.run("reports", "Writing the reports", lambda: publish(out, content))


@dataclass(frozen=True, eq=False)
class _PackedPlace:
    """All that a worker needs for one place. It need not share this machine's disks."""

    place: Place
    model: PackedModel
    trained: TrainedByDay

    def run(self) -> Content:
        gc.collect()  # the place before, whose tables refer to each other
        with (
            self.model.unpacked() as model,
            tempfile.TemporaryDirectory() as folder,
            Stages(threads=0, quiet=True) as stages,
        ):
            place = replace(self.place, study=self.place.study.model_copy(update={"model": model}))
            return content_of(write(Path(folder), run_stages(place, lambda: self.trained, stages)))


def _run_on_workers(
    places: Sequence[Place],
    forecaster: Forecaster,
    folders: Mapping[Location, Path],
    stages: Stages,
    cores: int | None,
    scheduler: str | None,
) -> Outcomes:
    """Each place is run whole by one worker, and stored here as it arrives. One that fails does not stop the others."""
    model = PackedModel(places[0].study.model)
    outcomes: Outcomes = {}

    def pack() -> list[_PackedPlace]:
        days = [day for place in places for day in place.training_days()]
        trained = trained_by_day(forecaster, places[0].archive, days, cores)
        return [
            _PackedPlace(
                replace(
                    place,
                    archive=place.archive.for_worker([place.label], reads_other_places(forecaster)),
                    first_waves=place.growth_in_first_waves(),
                ),
                model,
                {day: trained[day] for day in place.training_days()},
            )
            for place in places
        ]

    def work_off(waiting: list[_PackedPlace]) -> None:
        count = min(cores or workers.cores(), len(waiting))
        with workers.pool(count, scheduler, processes=True, task=_TASK, keep_errors=True) as mapped:
            for done, (packed, content) in enumerate(mapped(_PackedPlace.run, waiting), 1):
                location = packed.place.series.location
                outcomes[location] = content if isinstance(content, Exception) else _stored(folders[location], content)
                terminal.show_count(done, len(waiting))
                terminal.say(f"{location.name} ({done} of {len(waiting)})", "Place", "bold")

    packed = stages.run("learning", "Learning from all places", pack)
    stages.run("places", "Running the places", lambda: work_off(packed))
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
