"""A backtest: past forecasts in parallel, stored as they arrive, then scored and reported.

Inside a flow, each piece is a Prefect task.
"""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import cast

from ...calibrate.evaluation.backtest import Tables, together
from ...data.disease import DISEASE_FILE
from ...data.errors import InputError
from ...data.hubs.submissions import Submitter
from ...data.notices import notice
from ...data.results import MODEL_FILE
from ...data.series import Series
from ...data.storage.manifest import Manifest
from ...data.storage.run_folder import check_target
from ...models.compartment import load_model
from .. import terminal
from ..forecasters import described, forecasters_of
from ..manifest import describe, of_parts, stored_source
from ..output import Content, publish
from ..reading import read_data
from ..runtime import workers
from ..runtime.stages import Stages
from ..study import Study
from .pieces import BacktestPlan, Piece, known_days_of
from .tables import folder_tables, hub_files

KIND = "backtest"


def run_backtest(
    study: Study,
    first: date,
    last: date,
    out: Path | None,
    layouts: Sequence[str] = (),
    cores: int | None = None,
    scheduler: str | None = None,
    given: Sequence[object] = (),
    quiet: bool = False,
) -> Tables:
    """Without `out`, nothing is stored or drawn. `given` are forecasters in place of the study's."""
    forecasters = forecasters_of(study, given)
    names = list(forecasters)
    hub = Submitter.of(study.hub, study.data.declared_disease(), names[0])
    if study.backtest.weeks > (longest := study.data.declared_disease().longest_weeks):
        terminal.tell([] if quiet else [notice("weeks_cut", asked=study.backtest.weeks, weeks=longest)])
        study = study.model_copy(update={"backtest": study.backtest.model_copy(update={"weeks": longest})})
    known_days = known_days_of(study, hub, first, last)
    if out:
        check_target(out, KIND)
    workers.check_flags(cores, scheduler)
    stages = Stages(quiet)
    data = read_data(study, stages, hub.hub.publication_delay if hub else 0)
    places = readable(list(data.places.values()))
    plan = BacktestPlan(study, hub, forecasters, data.source, places, known_days)
    plan.check()
    pieces = stages.run("learning", "Learning from all places", lambda: list(plan.pieces(cores)))
    made = stages.run("forecasts", "Forecasting", lambda: _work_off(pieces, out, cores, scheduler))
    tables = stages.run("scores", "Scoring", lambda: folder_tables(made, places, names, bool(hub)))
    if out:
        files = [
            (MODEL_FILE, load_model(study.model.name).text.encode()),
            (DISEASE_FILE, study.data.declared_disease().text.encode()),
            *hub_files(made, names[0], places, hub, layouts),
        ]
        content = Content(_describe(plan), tables=tables, files=files)
        stages.run("reports", "Writing the report", lambda: publish(out, content))
    if not quiet:
        _tell_counts(tables, len(places) * len(known_days) * len(names))
    return tables


def readable(found: Sequence[Series | InputError]) -> list[Series]:
    """The others are named in a warning, unless no place is left."""
    places = [one for one in found if isinstance(one, Series)]
    errors = [one for one in found if isinstance(one, InputError)]
    if not places:
        raise errors[0]
    for error in errors:
        terminal.warn(error)
    return places


def _describe(plan: BacktestPlan) -> Manifest:
    study = plan.study
    readings = [notice for notice in plan.places[0].notices if notice.key.startswith("read_")]
    about = describe(KIND, study.seed, study.language, readings) | {
        "study": study.resolved(),
        "source": stored_source(plan.places[0].source),
        "names": {series.location.label: series.location.name for series in plan.places},
        "forecasters": described(plan.forecasters.values()),
    }
    if by := of_parts(study.data.by, plan.places):
        names = {name: part.location.name for series in plan.places for name, part in series.parts.items()}
        about |= by | {"part_names": names}
    return cast(Manifest, {**about, "from": str(min(plan.known_days)), "to": str(max(plan.known_days))})


def _work_off(pieces: list[Piece], out: Path | None, cores: int | None, scheduler: str | None) -> Tables:
    entries = {piece: piece.entry_for(out) for piece in pieces} if out else {}
    made = {piece: tables for piece, entry in entries.items() if (tables := entry.read()) is not None}
    waiting = [piece for piece in pieces if piece not in made]
    total = sum(piece.size for piece in pieces)
    done = sum(piece.size for piece in made)
    if done:
        terminal.say(f"Resuming: {done:,} of {total:,} forecasts are stored already.")
    show = terminal.counter("Forecasting", "forecasts")
    count = min(cores or workers.cores(), max(len(waiting), 1))
    with workers.pool(count, scheduler, processes=True, task="part") as mapped:
        for piece, tables in mapped(Piece.run, waiting):
            made[piece] = tables
            if out:
                entries[piece].write(tables)
            done += piece.size
            show(done, total)
    return together(made[piece] for piece in pieces)


def _tell_counts(tables: Tables, total: int) -> None:
    fallbacks = tables["fallbacks"]
    is_whole = fallbacks["target"] == "all"
    unmade = int((fallbacks["replacement"] == "none").sum())
    text = f"{total:,} forecasts, of which {int(is_whole.sum()) - unmade:,} fell back to last week again"
    terminal.say(f"{text}, and {unmade:,} had nothing to forecast from." if unmade else f"{text}.")
    if single := int((~is_whole).sum()):
        terminal.say(f"Last week again also stands in for {single:,} single target(s). See fallbacks.csv.")
    if "notes" in tables:
        terminal.say(f"The forecasters left {len(tables['notes']):,} note(s). See notes.csv.")
