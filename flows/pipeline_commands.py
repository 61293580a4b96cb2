"""The commands that run the pipeline, or redraw what it made."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .failures import exit_status
from .flags import Seed, StudyFile, given, with_data_flags


@with_data_flags
def run(
    data: dict[str, Any],
    study: StudyFile = None,
    seed: Seed = None,
    out: Annotated[Path | None, typer.Option(help="The run folder; by default runs/CODE.", show_default=False)] = None,
) -> None:
    """Run the whole pipeline, from the data to the reports.

    Example: sircast run --source example --out runs/example
    """
    from .running import announce, run_places
    from .study import load_study

    if failures := announce(run_places(load_study(study, given(data=data, seed=seed)), out)):
        raise typer.Exit(min(map(exit_status, failures)))


@with_data_flags
def serve(
    data: dict[str, Any],
    study: StudyFile = None,
    cron: Annotated[str | None, typer.Option(metavar="EXPR", help="When to refresh, in UTC.")] = None,
    once: Annotated[bool, typer.Option("--once", help="Update once and exit, for plain cron.")] = False,
    seed: Seed = None,
    out: Annotated[Path, typer.Option(help="Holds the dated run folders and 'latest'.")] = Path("runs"),
    port: Annotated[int, typer.Option(min=0, max=65535, help="Of Prefect's UI on 127.0.0.1; 0 takes a free one.")] = 0,
) -> None:
    """Refresh on a schedule, and run again when the data or the study have changed.

    Example: sircast serve --cron "30 6 * * *" --country HRV --out runs/croatia
    """
    from ..data.errors import InputError
    from . import serving

    if once == (cron is not None):
        raise InputError("Give either --cron EXPR, such as --cron '30 6 * * *', or --once.")
    if cron is not None:
        serving.serve(study, given(data=data, seed=seed), out, cron, port)
    elif failure := serving.update_once(study, given(data=data, seed=seed), out):
        raise typer.Exit(exit_status(failure))


def report(folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]) -> None:
    """Write a run's reports again, from its folder alone.

    Example: sircast report runs/example
    """
    from ..data.run_folder import read_run
    from ..reports import write_reports
    from . import terminal

    with terminal.working("Writing the reports"):
        write_reports(read_run(folder))
    print(f"Open {folder / 'index.html'}")


def calibrate_household(
    r0: Annotated[float, typer.Option("--r0", help="The R0 to reach.")],
    size: Annotated[int | None, typer.Option(help="People in a household (default 3).")] = None,
    attack_rate: Annotated[float | None, typer.Option(help="Secondary attack rate at home (default 0.166).")] = None,
    r: Annotated[float | None, typer.Option("--r", help="Fix r itself, in place of the attack rate.")] = None,
    seed: Seed = None,
) -> None:
    """Solve the household simulator's k and r for an R0, and confirm them by simulation.

    Example: sircast household calibrate --r0 2.5 --size 4 --attack-rate 0.3
    """
    from .. import calibrate
    from ..data.errors import InputError
    from . import terminal
    from .study import load_study

    if r is not None and attack_rate is not None:
        raise InputError("Give --attack-rate or --r, not both: each fixes the other.")
    if not 0 < r0 <= 100:
        raise InputError(f"--r0 must lie above 0 and at most 100, but is {r0:g}.")
    study = load_study(None, given(seed=seed, household=given(size=size, attack_rate=attack_rate, r=r)))
    with terminal.working("Calibrating the households"):
        result = calibrate.calibrate_household(r0, study.household, study.seed)
    if not result.rows:
        raise InputError(str(result.notices[0]))
    terminal.tell(result.notices)
    terminal.show(result.estimates)
