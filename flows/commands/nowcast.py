"""The command that allows for late reports, without a forecast."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from .flags import By, Flags, Language, Seed, StudyFile, Workers, given, with_data_flags


@with_data_flags
def nowcast(
    data: Flags,
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    study: StudyFile = None,
    by: By = None,
    first: Annotated[
        datetime | None, typer.Option("--from", formats=["%Y-%m-%d"], metavar="DATE", help="The first day of a range.")
    ] = None,
    last: Annotated[
        datetime | None, typer.Option("--to", formats=["%Y-%m-%d"], metavar="DATE", help="The last day of a range.")
    ] = None,
    every: Annotated[int, typer.Option(min=1, metavar="N", help="Take every Nth day of the range.")] = 1,
    language: Language = None,
    seed: Seed = None,
    workers: Workers = None,
) -> None:
    """Estimate the counts as they will end up once late reports are in, and today's reproduction number.

    Example: sircast nowcast --source example --disease measles --out runs/nowcast
    """
    from ...data.storage.run_folder import check_target
    from ...reports.writing import headline
    from .. import terminal
    from ..nowcasting.job import days_of, nowcast_content
    from ..output import publish
    from ..study import load_study

    chosen = load_study(study, given(data=data | given(by=by), language=language, seed=seed))
    days = days_of(chosen.data.as_of, first and first.date(), last and last.date(), every)
    check_target(out, "nowcast")
    with terminal.working("Nowcasting"):
        run = publish(out, nowcast_content(chosen, days, workers))
    terminal.tell(run.notices)
    print(*headline(run), f"Open {out / 'index.html'}", sep="\n")
