"""Adds a vaccination campaign to any model."""

from dataclasses import replace

import numpy as np

from .language.expression import Call, Name
from .model import Parameter, Transition
from .schedule import steps
from .values import Setup

RATE = "vaccination_rate"
# No model file can declare a name that starts with an underscore.
_VACCINATED, _CAMPAIGN = "_vaccinated", "_campaign_rate"


def with_vaccination(setup: Setup, rate: float) -> Setup:
    """Each day `rate` times the population leaves the susceptible for good, into a new last compartment.

    The campaign takes the place of the model's own, if it has one.
    """
    model = setup.model
    susceptible = Call("+", (1e-300, *map(Name, model.susceptible)))
    per_head = Call("/", (Call("*", (Name(_CAMPAIGN), Name("N"))), susceptible))
    doses = [
        Transition(f"_dose_{name}", name, _VACCINATED, Call("*", (per_head, Name(name))), stops_when_empty=True)
        for name in model.susceptible
    ]
    widened = replace(
        model,
        compartments=(*model.compartments, _VACCINATED),
        parameters=(*model.parameters, Parameter(_CAMPAIGN, rate, "1/day", "", 0, 1)),
        transitions=(*model.transitions, *doses),
    )
    own = [steps({0: 0}) if name == RATE else schedule for name, schedule in setup.values.items()]
    return Setup(widened, np.append(setup.start, 0), (*own[: len(model.parameters)], steps({0: rate})))
