"""Starts the pipeline: checks what can be checked at once, then runs the flow on a Prefect server."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from ..data.errors import InputError
from ..data.run_folder import Run, check_target, file_stems
from ..data.series import Location
from . import terminal
from .runtime import prefect_server, workers

if TYPE_CHECKING:
    from .study import Study

# For each place: its run, `None` if nothing had to be done, or why it failed.
Outcomes = dict[Location, Run | Exception | None]


def folders_for(places: Sequence[Location], out: Path | None) -> dict[Location, Path]:
    """`out` itself for one place, and a folder under it for each of several. By default, `runs/CODE`."""
    if out and len(places) == 1:
        return {places[0]: out}
    stems = file_stems(place.label for place in places)
    return {place: (out or Path("runs")) / stems[place.label] for place in places}


def check(study: "Study", out: Path | None, dated: bool = False) -> None:
    """Raise the faults of a model, a local file or `out` now, and not after Prefect has taken seconds to start."""
    from ..calibrate.clock import Clock
    from ..calibrate.transmission.epidemic import Epidemic
    from ..calibrate.transmission.periods import history_period
    from ..ingest.loading import fetch_inputs, read_series
    from ..ingest.sources import resolve
    from ..models.compartment.values import set_up

    set_up(study.model.name, Clock(date.min).undated(study.model.set))
    sources = [resolve(text) for text in (study.data.source, study.data.stringency) if text]
    if any(source.url for source in sources):
        if out and not dated and len(study.data.country) < 2 and "all" not in map(str.lower, study.data.country):
            check_target(out)
        return
    places = read_series(fetch_inputs(study.data), study.data)
    if len(places) == 1:
        ((place, series),) = places.items()
        if isinstance(series, InputError):
            raise series
        history_period(series, study.history)
        Epidemic(study.model, series)
        if not dated:
            check_target(folders_for([place], out)[place])


def _prepare(scheduler: str | None) -> None:
    """Imports and compiling that a run would stop for later, done while Prefect's server starts."""
    from ..calibrate import calibrate_household
    from ..data.results import arviz

    if not scheduler:
        arviz()
        calibrate_household(2.0)


def run_places(study: "Study", out: Path | None, scheduler: str | None = None) -> Outcomes:
    with terminal.working("Starting"):
        server = prefect_server.start()
        check(study, out)
        workers.check_flags(None, scheduler)
        from .pipeline import run_study

        if server:
            _prepare(scheduler)
            server.wait()
    with prefect_server.connected(server):
        return run_study(study, out, scheduler)


def run(study: "Study", out: str | Path | None = None, scheduler: str | None = None) -> list[Run]:
    """The whole pipeline: a run folder for each place. If any fails, the others are finished and its error raised."""
    outcomes = run_places(study, None if out is None else Path(out), scheduler).values()
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
    return [outcome for outcome in outcomes if isinstance(outcome, Run)]


def announce(outcomes: Outcomes, out: Path | None = None, scenarios: Sequence[str] = ()) -> list[Exception]:
    """Print each place's warnings, finding and path; gives the failures. Several places get an overview in `out`."""
    from ..reports.writing import headline, write_overview

    for place, outcome in outcomes.items():
        if isinstance(outcome, Run):
            shown = [notice for notice in outcome.notices if not notice.key.startswith("invalid_")]
            terminal.tell(shown, place.name if len(outcomes) > 1 else "")
            print(*headline(outcome, scenarios), f"Open {outcome.folder / 'index.html'}", sep="\n", flush=True)
        elif outcome is None:
            terminal.say(f"{place.name}: neither its data nor the study have changed.")
        else:
            terminal.complain(f"{place.name}: {outcome}")
    runs = [outcome for outcome in outcomes.values() if isinstance(outcome, Run)]
    if (
        len(outcomes) > 1
        and runs
        and (page := write_overview(out or Path("runs"), runs[0].manifest["study"]["language"]))
    ):
        print(f"Open {page}", flush=True)
    return [outcome for outcome in outcomes.values() if isinstance(outcome, Exception)]
