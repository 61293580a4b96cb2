"""Moves for emcee that propose, evaluate and accept a whole set of walkers at once."""

from collections.abc import Sequence
from typing import Any

import emcee
import numpy as np
from scipy.linalg import solve_triangular

# A centre and a covariance.
Normal = tuple[np.ndarray, np.ndarray]


def _metropolis(model: Any, state: Any, walkers: np.ndarray, proposals: np.ndarray, log_ratio: Any) -> np.ndarray:
    # Straight to the vectorised function: emcee's own wrapper loops over the results in Python.
    log_prob = model.log_prob_fn(proposals)
    with np.errstate(invalid="ignore"):
        accepted = np.log(model.random.rand(len(walkers))) < log_prob - state.log_prob[walkers] + log_ratio
    state.coords[walkers[accepted]], state.log_prob[walkers[accepted]] = proposals[accepted], log_prob[accepted]
    return accepted


class DifferentialEvolution(emcee.moves.Move):
    """Each half of the walkers steps along differences of the other half (ter Braak 2006)."""

    def propose(self, model: Any, state: Any) -> tuple[Any, np.ndarray]:
        count, size = state.coords.shape
        halves, accepted = np.array_split(model.random.permutation(count), 2), np.zeros(count, dtype=bool)
        for moving, others in (halves, halves[::-1]):
            first = model.random.randint(len(others), size=len(moving))
            second = (first + model.random.randint(1, len(others), size=len(moving))) % len(others)
            # One step in ten is a whole difference, which can cross from one mode to another.
            reach = 2.38 / np.sqrt(2 * size) * np.exp(0.5 * model.random.randn(len(moving)) - 0.25)
            reach[model.random.rand(len(moving)) < 0.1] = 1
            proposals = state.coords[moving] + reach[:, None] * (
                state.coords[others[first]] - state.coords[others[second]]
            )
            accepted[moving] = _metropolis(model, state, moving, proposals, 0)
        return state, accepted


class StudentWalk(emcee.moves.Move):
    """Steps that leave a Student t unchanged, so that they can be long wherever the posterior resembles it.

    This is the preconditioned Crank-Nicolson proposal for a t distribution. Its longest step is an independent draw.
    """

    _FREEDOM = 8

    def __init__(self, centre: np.ndarray, covariance: np.ndarray) -> None:
        self.centre, self.root = centre, np.linalg.cholesky(covariance)
        self.whiten = solve_triangular(self.root, np.eye(len(centre)), lower=True)

    def mismatch(self, points: np.ndarray, log_density: np.ndarray) -> float:
        """How far the posterior is from this t, as the spread of the log of their ratio over its draws."""
        spread = self._FREEDOM + (((points - self.centre) @ self.whiten.T) ** 2).sum(axis=1)
        return float(np.std(log_density + (self._FREEDOM + points.shape[1]) / 2 * np.log(spread)))

    def propose(self, model: Any, state: Any) -> tuple[Any, np.ndarray]:
        (count, size), random = state.coords.shape, model.random
        white = (state.coords - self.centre) @ self.whiten.T
        spread = self._FREEDOM + (white**2).sum(axis=1)
        scale = np.sqrt(spread / random.chisquare(self._FREEDOM + size, count))
        step = np.minimum(1, 0.2 * 10 ** random.rand(count))
        moved = np.sqrt(1 - step**2)[:, None] * white + (step * scale)[:, None] * random.randn(count, size)
        log_ratio = (self._FREEDOM + size) / 2 * np.log((self._FREEDOM + (moved**2).sum(axis=1)) / spread)
        return state, _metropolis(model, state, np.arange(count), self.centre + moved @ self.root.T, log_ratio)


class MixtureDraw(emcee.moves.Move):
    """Independent draws from an equal mixture of Student t, which carry walkers between modes and along curved ridges."""

    _FREEDOM = 5

    def __init__(self, parts: Sequence[Normal]) -> None:
        self.centres = np.array([centre for centre, _ in parts])
        self.roots = np.linalg.cholesky([covariance for _, covariance in parts])
        self.whiten, self.log_volumes = np.linalg.inv(self.roots), np.linalg.slogdet(self.roots)[1]

    def _log_density(self, points: np.ndarray) -> np.ndarray:
        white = (points - self.centres[:, None]) @ self.whiten.transpose(0, 2, 1)
        falls = (self._FREEDOM + points.shape[1]) / 2 * np.log(self._FREEDOM + (white**2).sum(axis=2))
        return np.logaddexp.reduce(-falls - self.log_volumes[:, None], axis=0)

    def propose(self, model: Any, state: Any) -> tuple[Any, np.ndarray]:
        (count, size), random = state.coords.shape, model.random
        part, scale = (
            random.randint(len(self.roots), size=count),
            self._FREEDOM / random.chisquare(self._FREEDOM, count),
        )
        offsets = (self.roots[part] @ random.randn(count, size, 1))[:, :, 0] * np.sqrt(scale)[:, None]
        proposals = self.centres[part] + offsets
        log_ratio = self._log_density(state.coords) - self._log_density(proposals)
        return state, _metropolis(model, state, np.arange(count), proposals, log_ratio)


def clusters(points: np.ndarray, count: int) -> list[Normal]:
    """Normals that cover the points piece by piece: k-means, which each round measures by the pieces' own shapes."""
    size, whole = points.shape[1], np.atleast_2d(np.cov(points.T))
    parts = [(centre, np.diag(whole.diagonal())) for centre in points[:: len(points) // count][:count]]
    for _ in range(5):
        distances = [
            ((points - c) @ np.linalg.inv(v) * (points - c)).sum(axis=1) + np.linalg.slogdet(v)[1] for c, v in parts
        ]
        nearest = np.argmin(distances, axis=0)
        members = [own for at in range(len(parts)) if len(np.unique((own := points[nearest == at])[:, 0])) > 2 * size]
        parts = [(own.mean(axis=0), np.atleast_2d(np.cov(own.T)) + 1e-7 * whole) for own in members]
        if not parts:
            break
    return parts
