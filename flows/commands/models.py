"""The commands that list, simulate and analyse compartment models."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import pandas as pd

ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A catalogue name, a model file or a simulation study.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="A parameter, a schedule, a setting or a starting value; may repeat."
    ),
]
Scenarios = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this scenario of a simulation study.")]
_MOST_LEVELS = 1000


def _joined(tables: Mapping[str, "pd.DataFrame"]) -> "pd.DataFrame":
    """Led by a `scenario` column if there are several."""
    import pandas as pd

    table = pd.concat(tables, names=["scenario"]).reset_index(0)
    return table if len(tables) > 1 else table.drop(columns="scenario")


def models(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help="A catalogue name or a model file.")] = None,
    file: Annotated[bool, typer.Option("--file", help="Print the model's file, to start your own from.")] = False,
) -> None:
    """List the catalogue, or show one model's equations, parameters and units.

    Example: sircast models seir
    """
    import pandas as pd

    from ...models.compartment import catalogue, load_model
    from ...models.compartment.description import describe
    from .. import terminal

    if model is None:
        terminal.show(
            pd.DataFrame({"model": catalogue(), "summary": [load_model(name).summary for name in catalogue()]})
        )
    else:
        print(load_model(model).text if file else describe(load_model(model)), end="")


def simulate(
    model: ModelName,
    assignments: Assignments = None,
    days: Annotated[float | None, typer.Option(help="How many days to solve.")] = None,
    scenario: Scenarios = None,
    total: Annotated[
        list[str] | None, typer.Option(metavar="TRANSITION", help="Add this transition's running total.")
    ] = None,
    method: Annotated[str, typer.Option(help="adaptive, stiff, trapezoidal or improved_euler.")] = "adaptive",
    step: Annotated[
        float, typer.Option(help="Of the trapezoidal and improved Euler methods, in the model's time unit.")
    ] = 0.1,
    tolerance: Annotated[float, typer.Option(help="Relative, of the adaptive and stiff methods.")] = 1e-9,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result, as .svg, .png or .pdf.")] = None,
    phase_plane: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the infected against the susceptible.")
    ] = None,
    sweep: Annotated[
        str | None, typer.Option(metavar="NAME=FROM:TO[:COUNT]", help="Print a bifurcation diagram instead.")
    ] = None,
) -> None:
    """Print a model's trajectory: time, then a column for each compartment.

    Example: sircast simulate sir --set S=762 --set I=1 --set transmission_rate=1.8 --set recovery_rate=1/2 --days 14
    """
    from ...data.errors import InputError
    from ...models import compartment
    from .. import terminal
    from ..simulation_study import load_experiment, parse_assignments

    if plot or phase_plane:
        from ...reports.simulation_charts import check_picture

        for path in filter(None, (plot, phase_plane)):
            check_picture(path)
    setups = list(load_experiment(model).setups(parse_assignments(assignments or []), days, scenario or []))
    declared, tables = setups[0][2].model, {}
    if sweep and (len(setups) > 1 or phase_plane):
        raise InputError("--sweep takes one scenario, which --scenario chooses, and has no phase plane.")
    with terminal.working("Solving"):
        for name, values, setup, length in setups:
            if sweep:
                tables[name] = compartment.sweep(setup.model, values, *_levels(sweep))
                continue
            if length is None:
                raise InputError("Say how long to simulate, with --days N.")
            found = compartment.simulate(
                setup.model, values, days=length, totals=total or (), method=method, step=step, tolerance=tolerance
            )
            if found.method != method:
                terminal.say("The problem is stiff, so SciPy's stiff solver was used.", "Note", "dim")
            tables[name] = found.table
    table = _joined(tables)
    if plot or phase_plane:
        from ...reports import simulation_charts as charts

        def summed(names: tuple[str, ...]) -> "pd.Series":
            return table[list(names)].sum(axis=1)

        if plot and sweep:
            charts.save(charts.bifurcation(declared.name, table), plot)
        elif plot:
            # Beyond a handful of lines, the members of a family are drawn as their sum.
            families = {
                head: declared.members(head)
                for head in declared.families
                if declared.members(head)[0] in declared.compartments
            }
            few = table.drop(columns=list(declared.compartments)).assign(
                **{head: summed(names) for head, names in families.items()}
            )
            charts.save(
                charts.trajectory(declared.name, table if len(declared.compartments) <= 8 else few, declared.time_unit),
                plot,
            )
        if phase_plane:
            plane = table.assign(susceptible=summed(declared.susceptible), infected=summed(declared.infected))
            charts.save(charts.phase_plane(declared.name, plane), phase_plane)
    terminal.show(table)


def _levels(text: str) -> tuple[str, list[float]]:
    from ...data.errors import InputError
    from ...models.compartment.expression import number

    name, _, span = text.partition("=")
    if span.count(":") not in (1, 2):
        raise InputError(f"--sweep '{text}' is not of the form NAME=FROM:TO or NAME=FROM:TO:COUNT.")
    first, last, count = [*map(number, span.split(":")), 41][:3]
    if not 2 <= count <= _MOST_LEVELS or count % 1:
        raise InputError(f"--sweep takes a whole number of levels, from 2 to {_MOST_LEVELS}.")
    return name.strip(), [first + (last - first) * index / (count - 1) for index in range(int(count))]


def analyse(
    model: ModelName,
    assignments: Assignments = None,
    days: Annotated[float | None, typer.Option(help="Take the peak and the final size over this many days.")] = None,
    scenario: Scenarios = None,
) -> None:
    """Print R0, thresholds, peak, final size, equilibria, stability and cycles.

    Example: sircast analyse sirs --set waning_rate=1/90
    """
    import pandas as pd

    from ...models import compartment
    from .. import terminal
    from ..simulation_study import load_experiment, parse_assignments

    with terminal.working("Analysing"):
        tables = {
            name: pd.DataFrame(
                list(compartment.analyse(setup.model, values, days=length).items()), columns=["quantity", "value"]
            )
            for name, values, setup, length in load_experiment(model).setups(
                parse_assignments(assignments or []), days, scenario or []
            )
        }
    terminal.show(_joined(tables))
