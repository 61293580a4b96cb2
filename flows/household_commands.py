"""The commands of the household simulator."""

from typing import Annotated

import typer

from .flags import Seed, given

app = typer.Typer(no_args_is_help=True, help="The household network simulator.")


@app.command("calibrate")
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
