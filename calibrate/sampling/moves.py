"""Moves for emcee that propose, evaluate and accept a whole set of walkers at once.

They stand in for emcee's own, whose loops in Python cost more than these posteriors do: `benchmarks/internals.py`
measures the gain. They use only the documented `Move.propose`, and emcee is held below version 4.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import emcee
import numpy as np
from scipy.linalg import solve_triangular

# A centre and a covariance.
Normal = tuple[np.ndarray, np.ndarray]


class Walkers(Protocol):
    """emcee's `State`."""

    coords: np.ndarray
    log_prob: np.ndarray


class Model(NamedTuple):
    """What emcee gives a move, with a generator of NumPy's newer kind."""

    log_prob_fn: Callable[[np.ndarray], np.ndarray]
    random: np.random.Generator


class Move(Protocol):
    def propose(self, model: Model, state: Walkers) -> tuple[Walkers, np.ndarray]: ...


def metropolis(
    model: Model, state: Walkers, walkers: np.ndarray, proposals: np.ndarray, log_ratio: np.ndarray | float
) -> np.ndarray:
    # Straight to the vectorised function: emcee's own wrapper loops over the results in Python.
    log_prob = model.log_prob_fn(proposals)
    accepted = np.log(model.random.random(len(walkers))) < log_prob - state.log_prob[walkers] + log_ratio
    state.coords[walkers[accepted]] = proposals[accepted]
    state.log_prob[walkers[accepted]] = log_prob[accepted]
    return accepted


class Repeated(emcee.moves.Move):
    """Several steps as one, each by a move drawn at its weight. This spares emcee's own work between steps."""

    def __init__(self, moves: Sequence[tuple[Move, float]], count: int, random: np.random.Generator) -> None:
        self.moves, weights = zip(*moves, strict=True)
        self.count = count
        self.random = random
        self.limits = np.cumsum(weights)[:-1] / sum(weights)

    def propose(self, model: Model, state: Walkers) -> tuple[Walkers, np.ndarray]:
        model = Model(model.log_prob_fn, self.random)
        accepted = np.zeros(len(state.coords), dtype=bool)
        with np.errstate(all="ignore"):
            for chosen in np.searchsorted(self.limits, self.random.random(self.count)):
                accepted |= self.moves[chosen].propose(model, state)[1]
        return state, accepted


class DifferentialEvolution(emcee.moves.Move):
    """Each half of the walkers steps along differences of the other half (ter Braak 2006)."""

    def propose(self, model: Model, state: Walkers) -> tuple[Walkers, np.ndarray]:
        count, size = state.coords.shape
        halves = np.array_split(model.random.permutation(count), 2)
        accepted = np.zeros(count, dtype=bool)
        for moving, others in (halves, halves[::-1]):
            first = model.random.integers(len(others), size=len(moving))
            second = (first + model.random.integers(1, len(others), size=len(moving))) % len(others)
            # One step in ten is a whole difference, which can cross from one mode to another.
            reach = 2.38 / np.sqrt(2 * size) * np.exp(0.5 * model.random.standard_normal(len(moving)) - 0.25)
            reach[model.random.random(len(moving)) < 0.1] = 1
            proposals = state.coords[moving] + reach[:, None] * (
                state.coords[others[first]] - state.coords[others[second]]
            )
            accepted[moving] = metropolis(model, state, moving, proposals, 0)
        return state, accepted


class StudentWalk(emcee.moves.Move):
    """Steps that leave a Student t unchanged, so that they can be long wherever the posterior resembles it.

    This is the preconditioned Crank-Nicolson proposal for a t distribution. Its longest step is an independent draw.
    """

    _FREEDOM = 8

    def __init__(self, centre: np.ndarray, covariance: np.ndarray) -> None:
        self.centre = centre
        self.root = np.linalg.cholesky(covariance)
        self.whiten = solve_triangular(self.root, np.eye(len(centre)), lower=True)

    def mismatch(self, points: np.ndarray, log_density: np.ndarray) -> float:
        """How far the posterior is from this t, as the spread of the log of their ratio over its draws."""
        spread = self._FREEDOM + (((points - self.centre) @ self.whiten.T) ** 2).sum(axis=1)
        return float(np.std(log_density + (self._FREEDOM + points.shape[1]) / 2 * np.log(spread)))

    def propose(self, model: Model, state: Walkers) -> tuple[Walkers, np.ndarray]:
        (count, size) = state.coords.shape
        random = model.random
        white = (state.coords - self.centre) @ self.whiten.T
        spread = self._FREEDOM + (white**2).sum(axis=1)
        scale = np.sqrt(spread / random.chisquare(self._FREEDOM + size, count))
        step = np.minimum(1, 0.25 * 20 ** random.random(count))
        moved = np.sqrt(1 - step**2)[:, None] * white + (step * scale)[:, None] * random.standard_normal((count, size))
        log_ratio = (self._FREEDOM + size) / 2 * np.log((self._FREEDOM + (moved**2).sum(axis=1)) / spread)
        return state, metropolis(model, state, np.arange(count), self.centre + moved @ self.root.T, log_ratio)
