"""Steps a whole batch of epidemics day by day: the fast path behind likelihoods and forecasts."""

from dataclasses import dataclass

import numpy as np

from ...errors import ModelError
from ...kernel_cache import import_generated
from ..values import Setup
from .codegen import stepper_source


@dataclass(frozen=True)
class Days:
    state: np.ndarray  # (compartment, batch) at the end
    observed: np.ndarray  # (day, batch): the people who made the observed transition on each day
    susceptible: np.ndarray  # (day, batch): their share at the end of each day, or no rows if not asked for


class DailyStepper:
    """Classical Runge-Kutta at a fixed step, with one parameter that takes a new value on each day."""

    def __init__(self, setup: Setup, observed: str, varying: str) -> None:
        model = setup.model
        if model.delays:
            raise ModelError(f"Model '{model.name}' has a fixed delay, which the fit cannot step. Try 'sir_stages'.")
        self._parameters = setup.parameters
        self._kernel = import_generated(stepper_source(model, model.members(observed), varying)).advance

    def advance(
        self, state: np.ndarray, varying: np.ndarray, first_day: float, steps_per_day: int, susceptible: bool = False
    ) -> Days:
        """From `state` (compartment, batch) through the days of `varying` (day, batch). Failed members hold NaN."""
        state = np.array(state, dtype=float, order="C")
        varying = np.ascontiguousarray(varying, dtype=float)
        days = Days(state, np.empty_like(varying), np.empty((len(varying) if susceptible else 0, varying.shape[1])))
        self._kernel(state, self._parameters, varying, float(first_day), steps_per_day, days.observed, days.susceptible)
        return days
