"""An epidemic's outcome over a parameter, and the transmission rate that a known outcome implies."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from ...errors import ModelError, suggest
from ..model import Model
from ..values import Values, set_up
from .analysis import analyse, at_level
from .closed_forms import r0_from_final_size
from .equilibria import invasion

_RATE = "transmission_rate"


def sweep_quantities(
    model: Model, values: Values, name: str, levels: Iterable[float], quantities: Sequence[str], days: float | None
) -> pd.DataFrame:
    """A row for each level of one parameter, with `R0` and these quantities of `analyse`."""
    found = {level: analyse(model, at_level(values, name, level), days=days) for level in levels}
    table = pd.DataFrame.from_dict(found, orient="index").select_dtypes("number")
    for quantity in quantities:
        if quantity not in table:
            lasting = " A disease that lasts has a final size only with --days." if quantity.startswith("final") else ""
            raise ModelError(f"There is no quantity '{quantity}'.{lasting} {suggest(quantity, table.columns)}")
    return table[list(dict.fromkeys(["R0", *quantities]))].rename_axis(name).reset_index()


def rate_from_final_size(model: Model, values: Values, final_susceptible: float) -> float:
    """The transmission rate at which an outbreak leaves so many susceptible (Zmiša 2024, equation 3.4)."""
    if _RATE not in model.parameter_names or len(model.susceptible) != 1:
        raise ModelError(f"A final size fixes R0 only in a model with a {_RATE} and one susceptible compartment.")
    setup = set_up(model, {**values, _RATE: 1})
    start = dict(zip(model.compartments, setup.start, strict=True))
    susceptible = start[model.susceptible[0]]
    infected = sum(start[name] for name in model.infected)
    rate = r0_from_final_size(susceptible, infected, final_susceptible, setup.population) / invasion(setup).r0
    left = analyse(model, {**values, _RATE: rate}).get(f"final_{model.susceptible[0]}", math.nan)
    if not math.isclose(float(left), final_susceptible, rel_tol=0.01):
        raise ModelError(
            f"The final-size equation does not hold for '{model.name}' with these values. It needs constant rates, "
            "lasting immunity and no births. Estimate the rate with `sircast fit` instead."
        )
    return rate
