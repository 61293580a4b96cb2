"""The commands that run the pipeline."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..failures import exit_status
from .flags import Assignments, Language, ModelName, Scheduler, Seed, StudyFile, given, model_table, with_data_flags


@with_data_flags
def run(
    data: dict[str, Any],
    study: StudyFile = None,
    model: ModelName = None,
    assignments: Assignments = None,
    language: Language = None,
    seed: Seed = None,
    out: Annotated[Path | None, typer.Option(help="The run folder; by default runs/CODE.", show_default=False)] = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the whole pipeline, from the data to the reports.

    Example: sircast run --source example --out runs/example
    """
    from ..runtime import prefect_server

    # First of all, so that it starts on one core while the other imports the science.
    prefect_server.start()
    from ..running import announce, run_places
    from ..study import load_study

    chosen = load_study(study, given(data=data, model=model_table(model, assignments), language=language, seed=seed))
    if failures := announce(run_places(chosen, out, scheduler), out):
        raise typer.Exit(min(map(exit_status, failures)))


@with_data_flags
def serve(
    data: dict[str, Any],
    study: StudyFile = None,
    cron: Annotated[str | None, typer.Option(metavar="EXPR", help="When to refresh, in UTC.")] = None,
    once: Annotated[bool, typer.Option("--once", help="Update once and exit, for plain cron.")] = False,
    model: ModelName = None,
    assignments: Assignments = None,
    language: Language = None,
    seed: Seed = None,
    out: Annotated[Path, typer.Option(help="Holds the dated run folders and 'latest'.")] = Path("runs"),
    port: Annotated[int, typer.Option(min=0, max=65535, help="Of Prefect's UI on 127.0.0.1; 0 takes a free one.")] = 0,
) -> None:
    """Refresh on a schedule, and run again when the data or the study have changed.

    Example: sircast serve --cron "30 6 * * *" --country HRV --out runs/croatia
    """
    from ...data.errors import InputError
    from .. import serving

    if once == (cron is not None):
        raise InputError("Give either --cron EXPR, such as --cron '30 6 * * *', or --once.")
    flags = given(data=data, model=model_table(model, assignments), language=language, seed=seed)
    if cron is not None:
        serving.serve(study, flags, out, cron, port)
    elif failure := serving.update_once(study, flags, out):
        raise typer.Exit(exit_status(failure))
