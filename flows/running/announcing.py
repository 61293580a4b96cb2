"""Tells what a run found: on the terminal, on one page for several places, and in one submission for a hub."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from ...calibrate.tables.stage import SUBMISSION_ROWS
from ...data.notices import notice
from ...data.storage.csv_text import read_csv
from ...data.storage.run_folder import Run
from ...reports.writing import headline, runs_in, write_overview
from .. import terminal
from ..output import publish_beside_runs
from ..study import Study
from .pipeline import Outcomes, failures_of
from .place import hub_of


def announce_run(run: Run, place: str = "", scenarios: Sequence[str] = ()) -> None:
    terminal.tell([one for one in run.notices if not one.key.startswith(("invalid_", "read_"))], place)
    bulletin = f"The bulletin is {run.folder / 'bulletin.pdf'}"
    print(*headline(run, scenarios), bulletin, f"Open {run.folder / 'index.html'}", sep="\n", flush=True)


def announce(study: Study, outcomes: Outcomes, out: Path | None) -> list[Exception]:
    """Print each place's warnings, finding and path; gives the failures."""
    failures = failures_of(study, outcomes)
    passed_over = []
    for place, outcome in outcomes.items():
        if isinstance(outcome, Run):
            announce_run(outcome, place.name if len(outcomes) > 1 else "")
        elif outcome is None:
            terminal.say(f"{place.name}: neither its data nor the study have changed.")
        elif outcome in failures:
            terminal.complain(f"{place.name}: {outcome}")
        else:
            passed_over.append(place.name)
            terminal.say(outcome, "Note", "dim")
    terminal.tell([notice("passed_over", name=", ".join(passed_over))] if passed_over else [])
    if page := gather(study, outcomes, out):
        print(f"Open {page}", flush=True)
    return failures


def gather(study: Study, outcomes: Outcomes, out: Path | None) -> Path | None:
    """Several places get one page, whose path is given, and one submission."""
    runs = [outcome for outcome in outcomes.values() if isinstance(outcome, Run)]
    folder = out or Path("runs")
    if len(outcomes) < 2 or not runs:
        return None
    if (hub := hub_of(study)) and any(SUBMISSION_ROWS in run.manifest["files"] for run in runs):
        submission = hub.submission(_joint_rows(runs_in(folder).values(), runs))
        terminal.tell(submission.notices)
        publish_beside_runs(folder, submission.files)
    return write_overview(folder, study.language)


def _joint_rows(everywhere: Iterable[Run], new: Sequence[Run]) -> pd.DataFrame:
    """Every place's rows for each round that a new run is for. One place's wrong date then costs no other its file."""

    def rows_of(runs: Iterable[Run]) -> pd.DataFrame:
        return pd.concat(
            read_csv(run.folder / SUBMISSION_ROWS) for run in runs if SUBMISSION_ROWS in run.manifest["files"]
        )

    rows = rows_of(everywhere)
    return rows.loc[rows["forecast_date"].isin(rows_of(new)["forecast_date"])]
