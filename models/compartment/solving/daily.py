"""Steps a whole batch of epidemics day by day: the fast path behind likelihoods and forecasts."""

from dataclasses import dataclass

import numpy as np

from ...errors import ModelError
from ...kernel_cache import import_generated
from ..values import ModelSetup
from .codegen import stepper_source


@dataclass(frozen=True)
class Days:
    state: np.ndarray  # (compartment, batch) at the end
    observed: np.ndarray  # (day, batch): the people who made the observed transition on each day
    susceptible: np.ndarray  # (day, batch): their share at the end of each day, or no rows if not asked for


class DailyStepper:
    """Classical Runge-Kutta at a fixed step, with one parameter that takes a new value on each day."""

    def __init__(self, setup: ModelSetup, observed: str, varying: str, by_member: bool = False) -> None:
        """`by_member` tallies each member of the observed family apart, on an axis between day and batch."""
        model = setup.model
        if model.delays:
            raise ModelError(f"Model '{model.name}' has a fixed delay, which the fit cannot step. Try 'sir_stages'.")
        self._parameters = setup.parameters
        members = model.members(observed)
        self._by_member = by_member
        self._tallies = [[name] for name in members] if by_member else [members]
        self._kernel = import_generated(stepper_source(model, self._tallies, varying)).advance

    def advance(
        self,
        state: np.ndarray,
        varying: np.ndarray,
        first_day: float,
        steps_per_day: int,
        susceptible: bool = False,
        parameters: np.ndarray | None = None,
    ) -> Days:
        """From `state` (compartment, batch) through the days of `varying` (day, batch). Failed members hold NaN.

        `parameters` (parameter, batch) take the place of the setup's.
        """
        state = np.array(state, dtype=float, order="C")
        varying = np.ascontiguousarray(varying, dtype=float)
        days, batch = varying.shape
        observed = np.empty((days, len(self._tallies), batch))
        shares = np.empty((days if susceptible else 0, batch))
        values = np.array(self._parameters[:, None] if parameters is None else parameters, dtype=float, order="C")
        self._kernel(state, values, varying, float(first_day), steps_per_day, observed, shares)
        return Days(state, observed if self._by_member else observed[:, 0], shares)
