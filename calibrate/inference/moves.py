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
_MIXTURE_FREEDOM = 5


class Walkers(Protocol):
    """emcee's `State`."""

    coords: np.ndarray
    log_prob: np.ndarray


class MoveContext(NamedTuple):
    """What emcee gives a move as its model, with a generator of NumPy's newer kind."""

    log_prob_fn: Callable[[np.ndarray], np.ndarray]
    random: np.random.Generator


class Move(Protocol):
    def propose(self, context: MoveContext, state: Walkers) -> tuple[Walkers, np.ndarray]: ...


def metropolis(
    context: MoveContext, state: Walkers, walkers: np.ndarray, proposals: np.ndarray, log_ratio: np.ndarray | float
) -> np.ndarray:
    # Straight to the vectorised function: emcee's own wrapper loops over the results in Python.
    log_prob = context.log_prob_fn(proposals)
    accepted = np.log(context.random.random(len(walkers))) < log_prob - state.log_prob[walkers] + log_ratio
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

    def propose(self, context: MoveContext, state: Walkers) -> tuple[Walkers, np.ndarray]:
        context = MoveContext(context.log_prob_fn, self.random)
        accepted = np.zeros(len(state.coords), dtype=bool)
        with np.errstate(all="ignore"):
            for chosen in np.searchsorted(self.limits, self.random.random(self.count)):
                accepted |= self.moves[chosen].propose(context, state)[1]
        return state, accepted


class DifferentialEvolution(emcee.moves.Move):
    """Each half of the walkers steps along differences of the other half (ter Braak 2006)."""

    def propose(self, context: MoveContext, state: Walkers) -> tuple[Walkers, np.ndarray]:
        count, size = state.coords.shape
        halves = np.array_split(context.random.permutation(count), 2)
        accepted = np.zeros(count, dtype=bool)
        for moving, others in (halves, halves[::-1]):
            first = context.random.integers(len(others), size=len(moving))
            second = (first + context.random.integers(1, len(others), size=len(moving))) % len(others)
            # One step in ten is a whole difference, which can cross from one mode to another.
            reach = 2.38 / np.sqrt(2 * size) * np.exp(0.5 * context.random.standard_normal(len(moving)) - 0.25)
            reach[context.random.random(len(moving)) < 0.1] = 1
            proposals = state.coords[moving] + reach[:, None] * (
                state.coords[others[first]] - state.coords[others[second]]
            )
            accepted[moving] = metropolis(context, state, moving, proposals, 0)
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

    def propose(self, context: MoveContext, state: Walkers) -> tuple[Walkers, np.ndarray]:
        (count, size) = state.coords.shape
        random = context.random
        white = (state.coords - self.centre) @ self.whiten.T
        spread = self._FREEDOM + (white**2).sum(axis=1)
        scale = np.sqrt(spread / random.chisquare(self._FREEDOM + size, count))
        step = np.minimum(1, 0.25 * 20 ** random.random(count))
        moved = np.sqrt(1 - step**2)[:, None] * white + (step * scale)[:, None] * random.standard_normal((count, size))
        log_ratio = (self._FREEDOM + size) / 2 * np.log((self._FREEDOM + (moved**2).sum(axis=1)) / spread)
        return state, metropolis(context, state, np.arange(count), self.centre + moved @ self.root.T, log_ratio)


class Mixture:
    """Student t of equal weight: local shapes, for a posterior with several modes or a curved ridge."""

    def __init__(self, components: Sequence[Normal]) -> None:
        self.centres = np.array([centre for centre, _ in components])
        self.roots = np.linalg.cholesky([covariance for _, covariance in components])
        self._whiten = np.linalg.inv(self.roots)
        self._log_volumes = np.linalg.slogdet(self.roots)[1][:, None]

    def log_components(self, points: np.ndarray) -> np.ndarray:
        """(component, point), up to a constant."""
        white = self._whiten @ (np.ascontiguousarray(points.T) - self.centres[:, :, None])
        falls = (
            (_MIXTURE_FREEDOM + points.shape[1]) / 2 * np.log(_MIXTURE_FREEDOM + np.einsum("pcw,pcw->pw", white, white))
        )
        return -falls - self._log_volumes

    def offsets(self, component: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Normal draws (point, coordinate), each with the shape of its component."""
        return np.einsum(
            "wij,wj->wi", self.roots[component], random.standard_normal((len(component), self.centres.shape[1]))
        )


def _log_sum(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


class MixtureDraw(emcee.moves.Move):
    """Independent draws, which carry walkers between modes and along ridges."""

    def __init__(self, components: Sequence[Normal]) -> None:
        self.mixture = Mixture(components)

    def propose(self, context: MoveContext, state: Walkers) -> tuple[Walkers, np.ndarray]:
        count = len(state.coords)
        random = context.random
        mixture = self.mixture
        component = random.integers(len(mixture.centres), size=count)
        scale = _MIXTURE_FREEDOM / random.chisquare(_MIXTURE_FREEDOM, count)
        proposals = mixture.centres[component] + mixture.offsets(component, random) * np.sqrt(scale)[:, None]
        densities = _log_sum(mixture.log_components(np.concatenate([state.coords, proposals])))
        return state, metropolis(context, state, np.arange(count), proposals, densities[:count] - densities[count:])


class MixtureWalk(MixtureDraw):
    """Steps shaped like a component near the walker, which follow a ridge beyond where any walker has been."""

    def _log_shares(self, points: np.ndarray) -> np.ndarray:
        components = self.mixture.log_components(points)
        return components - _log_sum(components)

    def propose(self, context: MoveContext, state: Walkers) -> tuple[Walkers, np.ndarray]:
        (count, size) = state.coords.shape
        random = context.random
        shares = self._log_shares(state.coords)
        component = (np.exp(shares[:-1]).cumsum(axis=0) < random.random(count)).sum(axis=0)
        walkers = np.arange(count)
        reach = 2.38 / np.sqrt(size) * 10 ** random.uniform(-0.6, 0.3, count)
        proposals = state.coords + reach[:, None] * self.mixture.offsets(component, random)
        log_ratio = self._log_shares(proposals)[component, walkers] - shares[component, walkers]
        return state, metropolis(context, state, walkers, proposals, log_ratio)


def clusters(points: np.ndarray, count: int) -> list[Normal]:
    """Normals that cover the points piece by piece: k-means, which each round measures by the pieces' own shapes."""
    size = points.shape[1]
    whole = np.atleast_2d(np.cov(points.T))
    # A walker that has stood still counts once.
    points = points[np.sort(np.unique(points[:, 0], return_index=True)[1])]
    components = [(centre, np.diag(whole.diagonal())) for centre in points[:: max(len(points) // count, 1)][:count]]
    for _ in range(4):
        nearest = Mixture(components).log_components(points).argmax(axis=0)
        components = []
        for at in np.flatnonzero(np.bincount(nearest) > 2 * size):
            centre = (own := points[nearest == at]).mean(axis=0)
            components.append((centre, (own - centre).T @ (own - centre) / (len(own) - 1) + 1e-7 * whole))
        if not components:
            break
    return components
