"""How a disease behaves while it is rare: R0 by the next-generation matrix, and the growth rate."""

from dataclasses import dataclass

import numpy as np

from ..schedule import Schedule
from ..solving.derivatives import jacobian, transition_flows
from ..values import Setup
from .equilibria import Shares


@dataclass(frozen=True)
class Invasion:
    """The linear dynamics of the infected compartments at the disease-free equilibrium."""

    disease_free: dict[str, float]
    births: np.ndarray  # (infected, infected): new infections, F in van den Driessche and Watmough (2002)
    exits: np.ndarray  # (infected, infected): all other movement, their V
    flows: np.ndarray  # (transition, infected): each transition's flow per infected person

    @property
    def r0(self) -> float:
        """Infinite where nobody recovers, or where incidence is a power below 1 of prevalence."""
        if not self.births.any():
            return 0.0
        if self.births.max() > 1e12 or np.linalg.matrix_rank(self.exits) < len(self.exits):
            return np.inf
        return float(np.abs(np.linalg.eigvals(self.births @ np.linalg.inv(self.exits))).max())

    def growth_rate(self, factor: float = 1.0) -> float:
        """Per unit of time, with transmission multiplied by `factor`."""
        if self.births.max() > 1e12:
            return np.inf
        return float(np.linalg.eigvals(factor * self.births - self.exits).real.max())

    def steady_mix(self) -> np.ndarray:
        """How the infected divide over their compartments while their number neither grows nor falls."""
        values, vectors = np.linalg.eig(self.births / self.r0 - self.exits)
        mix = np.abs(vectors[:, np.real(values).argmax()])
        return mix / mix.sum()


def invasion(setup: Setup, time: float = 0.0) -> Invasion:
    """Under the parameters in force at `time`, without seasonal forcing."""
    shares = Shares(setup, time)
    model = setup.model
    healthy = shares.disease_free()
    order = [shares.names.index(name) for name in model.infected]
    flows = jacobian(shares.flows, healthy)[:, order]
    flows[np.abs(flows) < 1e-14] = 0
    new = np.array([transition in model.infections for transition in model.transitions])
    # A growing population dilutes the infected share as an exit would.
    dilution = (shares.matrix @ shares.flows(healthy)).sum()
    exits = -shares.matrix[order][:, ~new] @ flows[~new] + (dilution if abs(dilution) > 1e-15 else 0) * np.eye(
        len(order)
    )
    births = shares.matrix[order][:, new] @ flows[new]
    return Invasion(dict(zip(shares.names, map(float, healthy), strict=True)), births, exits, flows)


def reproduction_numbers(setup: Setup, starts: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """R0 as `invasion` gives it, for a batch of starts (member, compartment) and parameters (member, parameter)."""
    shares = Shares(setup)
    model = setup.model
    order = [shares.names.index(name) for name in model.infected]
    step = 1e-100
    population = starts[:, shares.rows].sum(axis=1)
    healthy = shares.all_susceptible(starts[:, shares.rows].T / population)
    state = np.zeros((len(model.compartments), len(order), len(starts)), dtype=complex)
    state[shares.rows] = (healthy[:, None] + 1j * step * np.eye(len(healthy))[:, order, None]) * population
    flows = transition_flows(model, state, parameters.T) / population
    change = shares.matrix @ flows.real[:, 0]
    slopes = (flows.imag / step).transpose(2, 0, 1)
    dilution = change.sum(axis=0)
    new = np.array([transition in model.infections for transition in model.transitions])
    exits = dilution[:, None, None] * np.eye(len(order)) - shares.matrix[order][:, ~new] @ slopes[:, ~new]
    births = shares.matrix[order][:, new] @ slopes[:, new]
    # The others do not rest when all are susceptible, or have no finite R0, and are taken one by one.
    plain = (np.abs(change - healthy * dilution).max(axis=0) < 1e-14) & (np.linalg.det(exits) > 0)
    plain &= births.max(axis=(1, 2)) < 1e12
    found = np.empty(len(starts))
    found[plain] = np.abs(np.linalg.eigvals(births[plain] @ np.linalg.inv(exits[plain]))).max(axis=1)
    for member in np.flatnonzero(~plain):
        constant = tuple(Schedule((0.0,), (value,)) for value in parameters[member])
        found[member] = invasion(Setup(model, starts[member], constant)).r0
    return found
