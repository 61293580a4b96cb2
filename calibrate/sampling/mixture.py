"""Moves for emcee from a mixture of local shapes, for a posterior with several modes or a curved ridge."""

from collections.abc import Sequence

import emcee
import numpy as np

from .moves import Model, Normal, Walkers, metropolis

_FREEDOM = 5


class Mixture:
    """Student t of equal weight."""

    def __init__(self, parts: Sequence[Normal]) -> None:
        self.centres = np.array([centre for centre, _ in parts])
        self.roots = np.linalg.cholesky([covariance for _, covariance in parts])
        self._whiten = np.linalg.inv(self.roots)
        self._log_volumes = np.linalg.slogdet(self.roots)[1][:, None]

    def log_parts(self, points: np.ndarray) -> np.ndarray:
        """(part, point), up to a constant."""
        white = self._whiten @ (np.ascontiguousarray(points.T) - self.centres[:, :, None])
        falls = (_FREEDOM + points.shape[1]) / 2 * np.log(_FREEDOM + np.einsum("pcw,pcw->pw", white, white))
        return -falls - self._log_volumes

    def offsets(self, part: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Normal draws (point, coordinate), each with the shape of its part."""
        return np.einsum("wij,wj->wi", self.roots[part], random.standard_normal((len(part), self.centres.shape[1])))


def _log_sum(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


class MixtureDraw(emcee.moves.Move):
    """Independent draws, which carry walkers between modes and along ridges."""

    def __init__(self, parts: Sequence[Normal]) -> None:
        self.mixture = Mixture(parts)

    def propose(self, model: Model, state: Walkers) -> tuple[Walkers, np.ndarray]:
        count = len(state.coords)
        random = model.random
        mixture = self.mixture
        part = random.integers(len(mixture.centres), size=count)
        scale = _FREEDOM / random.chisquare(_FREEDOM, count)
        proposals = mixture.centres[part] + mixture.offsets(part, random) * np.sqrt(scale)[:, None]
        densities = _log_sum(mixture.log_parts(np.concatenate([state.coords, proposals])))
        return state, metropolis(model, state, np.arange(count), proposals, densities[:count] - densities[count:])


class MixtureWalk(MixtureDraw):
    """Steps shaped like a part that lies near the walker, which follow a ridge beyond where any walker has been."""

    def _log_shares(self, points: np.ndarray) -> np.ndarray:
        parts = self.mixture.log_parts(points)
        return parts - _log_sum(parts)

    def propose(self, model: Model, state: Walkers) -> tuple[Walkers, np.ndarray]:
        (count, size) = state.coords.shape
        random = model.random
        shares = self._log_shares(state.coords)
        part = (np.exp(shares[:-1]).cumsum(axis=0) < random.random(count)).sum(axis=0)
        walkers = np.arange(count)
        reach = 2.38 / np.sqrt(size) * 10 ** random.uniform(-0.6, 0.3, count)
        proposals = state.coords + reach[:, None] * self.mixture.offsets(part, random)
        log_ratio = self._log_shares(proposals)[part, walkers] - shares[part, walkers]
        return state, metropolis(model, state, walkers, proposals, log_ratio)


def clusters(points: np.ndarray, count: int) -> list[Normal]:
    """Normals that cover the points piece by piece: k-means, which each round measures by the pieces' own shapes."""
    size = points.shape[1]
    whole = np.atleast_2d(np.cov(points.T))
    # A walker that has stood still counts once.
    points = points[np.sort(np.unique(points[:, 0], return_index=True)[1])]
    parts = [(centre, np.diag(whole.diagonal())) for centre in points[:: max(len(points) // count, 1)][:count]]
    for _ in range(4):
        nearest = Mixture(parts).log_parts(points).argmax(axis=0)
        parts = []
        for at in np.flatnonzero(np.bincount(nearest) > 2 * size):
            centre = (own := points[nearest == at]).mean(axis=0)
            parts.append((centre, (own - centre).T @ (own - centre) / (len(own) - 1) + 1e-7 * whole))
        if not parts:
            break
    return parts
