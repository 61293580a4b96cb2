"""The commands that make past forecasts and score them."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from .flags import (
    Assignments,
    Language,
    ModelName,
    Scheduler,
    Seed,
    StudyFile,
    Workers,
    given,
    model_table,
    with_data_flags,
)


@with_data_flags
def backtest(
    data: dict[str, Any],
    first: Annotated[
        datetime, typer.Option("--from", formats=["%Y-%m-%d"], metavar="DATE", help="The range's first day.")
    ],
    last: Annotated[datetime, typer.Option("--to", formats=["%Y-%m-%d"], metavar="DATE", help="The range's last day.")],
    out: Annotated[Path, typer.Option(help="The folder to write, or to resume.")],
    study: StudyFile = None,
    model: ModelName = None,
    assignments: Assignments = None,
    language: Language = None,
    seed: Seed = None,
    export: Annotated[
        list[str] | None, typer.Option(metavar="LAYOUT", help="Also write hub or hubverse files; may repeat.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Forecast every Monday of a range from the data before it, and score the forecasts.

    Example: sircast backtest --source example --from 2021-01-04 --to 2021-03-29 --out runs/backtest
    """
    from ...data.errors import InputError
    from ...data.exports import LAYOUTS
    from .. import backtest as backtesting
    from .. import terminal
    from ..study import load_study

    if unknown := set(export or ()) - LAYOUTS.keys():
        raise InputError(f"--export takes hub or hubverse, not '{min(unknown)}'.")
    chosen = load_study(study, given(data=data, model=model_table(model, assignments), language=language, seed=seed))
    terminal.show(backtesting.backtest(chosen, first.date(), last.date(), out, export or (), workers, scheduler))
    terminal.say(f"Open {out / 'index.html'}")


@with_data_flags
def score(
    data: dict[str, Any],
    forecasts: Annotated[
        Path, typer.Argument(metavar="FORECASTS", help="In sircast's, the Hub's or hubverse's layout.")
    ],
    each: Annotated[bool, typer.Option("--each", help="Print a row for each forecast, not the summary.")] = False,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The model to score, if the file has several.")
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Forecasts or scores to compare with, in place of the naive.")
    ] = None,
    reference_model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The reference's model, if it has several.")
    ] = None,
) -> None:
    """Score forecasts against the data: WIS and its parts, coverage, bias, and skill against a reference.

    Example: sircast score runs/backtest/forecast.csv --source example
    """
    import pandas as pd

    from ...calibrate.forecasting import scoring
    from ...calibrate.forecasting.backtesting import naive_scores
    from ...data.errors import InputError
    from ...ingest.forecast_files import read_forecasts
    from ...ingest.loading import fetch_inputs
    from .. import terminal
    from ..backtest import places_of
    from ..study import load_study

    with terminal.working("Scoring"):
        rows = read_forecasts(forecasts, load_study(None, given(data=data)).data, model)
        if "quantile" not in rows:
            raise InputError(f"{forecasts} holds scores, not forecasts. It can serve as --reference.")
        study = load_study(None, {"data": {"country": sorted(set(rows["location"]))} | data})
        observed = pd.concat(
            map(scoring.observed_weeks, places_of(study, fetch_inputs(study.data, terminal.show_bytes)))
        )
        scores = scoring.score(rows, observed)
        if scores.empty:
            raise InputError(f"No week that {forecasts} forecasts has been observed in {study.data.source}.")
        theirs = read_forecasts(reference, study.data, reference_model) if reference else naive_scores(scores, observed)
        compared = scoring.with_reference(scores, scoring.score(theirs, observed) if "quantile" in theirs else theirs)
        if compared.empty:
            raise InputError(f"{forecasts} and its reference have no target in common.")
    total = len(rows.drop_duplicates(scoring.KEYS))
    terminal.say(
        f"Scored {len(compared):,} of {total:,} targets; the rest have no observed week, or no reference."
        if len(compared) < total
        else f"Scored {total:,} targets."
    )
    terminal.show(compared if each else scoring.summarise(compared))
