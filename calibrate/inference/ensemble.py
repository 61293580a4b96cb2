"""One emcee ensemble, which learns its proposal from its own draws."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import emcee
import numpy as np

from .moves import DifferentialEvolution, MixtureDraw, MixtureWalk, Move, Normal, Repeated, StudentWalk, clusters

# (batch, coordinate) to (batch,)
LogDensity = Callable[[np.ndarray], np.ndarray]
KEPT_STEPS = 40
# With more than this, a round has too few draws to shape several pieces, and the ensembles learn one shape together.
MANY_COORDINATES = 12
_POOR_LIKENESS = 0.9


@dataclass
class Journal:
    """One ensemble's kept steps, each (walker, coordinate + 1) with the log density last, and its generator's state."""

    steps: list[np.ndarray] = field(default_factory=list)
    random_state: Mapping[str, object] | None = None


class _Sampler(emcee.EnsembleSampler):
    # The moves bring their own generator. Copying the state of emcee's at each step costs more than a cheap density.
    random_state: Any = None


class Ensemble:
    def __init__(
        self, log_density: LogDensity, modes: Sequence[Normal], seed: np.random.SeedSequence, journal: Journal
    ) -> None:
        """The walkers start around the first of `modes`. The steps that `journal` holds are replayed, not taken."""
        self._log_density = log_density
        self._journal = journal
        self._lock = threading.Lock()
        self._centre, self._covariance = centre, covariance = modes[0]
        self._modes = modes
        self._pieces: list[Normal] = []
        self._outskirts: list[Normal] = []  # the pieces of a flattened posterior, which reach into the tails
        self.kept = self.steps = 0
        self._random = np.random.default_rng(seed)
        # Whole batches of the compiled stepper, and more walkers than coordinates.
        count = 64 * (len(centre) // 48 + 1)
        self._has_many_coordinates = len(centre) > MANY_COORDINATES
        # Wider than the posterior, so that agreement between ensembles means something.
        offsets = 1.5 * self._random.standard_normal((count, len(centre))) @ np.linalg.cholesky(covariance).T
        for _ in range(40):
            impossible = ~np.isfinite(log_prob := self.log_density(centre + offsets))
            if not impossible.any():
                self._walkers = np.column_stack([centre + offsets, log_prob])
                journal.random_state = journal.random_state or self._random.bit_generator.state
                self._random.bit_generator.state = journal.random_state
                return
            offsets[impossible] /= 2
        raise ArithmeticError("The likelihood is not finite at the least-squares optimum.")

    def log_density(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self._log_density(points)
        return np.where(np.isfinite(values), values, -np.inf)

    def seconds_a_step(self) -> float:
        """What the density costs, which decides whether threads are worth their turns at the interpreter's lock."""
        started = time.thread_time()
        self.log_density(self._walkers[:, :-1])
        return time.thread_time() - started

    def journal(self) -> Journal:
        """A copy, which may be taken while the ensemble runs."""
        with self._lock:
            return Journal(list(self._journal.steps), self._journal.random_state)

    @property
    def curved(self) -> bool:
        """Whether one Student t has proved a poor likeness of the posterior."""
        return bool(self._pieces)

    def run(self, steps: int, stop: threading.Event, power: float = 1.0) -> np.ndarray:
        """(kept step, walker, coordinate + 1) from the posterior to this power, with the log density last.

        The proposal is fixed during a run.
        """
        journal = self._journal
        kept = steps // math.ceil(steps / KEPT_STEPS)
        first = self.kept
        thin = math.ceil(steps / KEPT_STEPS)
        self.kept = min(len(journal.steps), first + kept)
        self.steps += (self.kept - first) * thin
        walkers = journal.steps[self.kept - 1] if self.kept > first else self._walkers
        move = Repeated(self._moves(), thin, self._random)
        sampler = _Sampler(
            len(walkers), len(self._centre), lambda x: power * self.log_density(x), moves=move, vectorize=True
        )
        start = emcee.State(walkers[:, :-1].copy(), power * walkers[:, -1])
        states: Any = sampler.sample(
            start, iterations=first + kept - self.kept, store=False, skip_initial_state_check=True
        )
        for state in states:
            with self._lock:
                journal.steps.append(np.column_stack([state.coords, state.log_prob / power]))
                journal.random_state = self._random.bit_generator.state
            self.kept = self.kept + 1
            self.steps = self.steps + thin
            if stop.is_set():
                raise InterruptedError
        self._walkers = journal.steps[self.kept - 1].copy()
        return np.array(journal.steps[first : self.kept])

    def _moves(self) -> list[tuple[Move, float]]:
        # Among many coordinates, a step along the difference of two walkers must be short, and gains little.
        differences = 0.03 if self._has_many_coordinates else 0.15
        moves = [(StudentWalk(self._centre, self._covariance), 1 - differences), (DifferentialEvolution(), differences)]
        if self.curved:
            components = [*self._pieces, *self._outskirts, *self._modes, (self._centre, self._covariance)]
            return [*moves, (MixtureDraw(components), 2.0), (MixtureWalk(self._pieces), 2.0)]
        return [*moves, (MixtureDraw(self._modes), 1.0)] if len(self._modes) > 1 else moves

    def learn(self, run: np.ndarray, power: float) -> None:
        """Refits the proposal to the later steps of a run."""
        settled = run[len(run) // 4 :].reshape(-1, run.shape[-1])
        points = settled[:, :-1]
        size = len(self._centre)
        self._centre = points.mean(axis=0)
        if self._has_many_coordinates:
            # One round's covariance is noisy, so more of the earlier one is kept.
            self._covariance = 0.7 * np.cov(points.T) + 0.3 * self._covariance
            return
        self._covariance = 0.97 * np.cov(points.T) + 0.03 * self._covariance
        if self.kept < KEPT_STEPS:  # the first round still shows where the walkers began
            return
        likeness = StudentWalk(self._centre, self._covariance)
        if power < 1 or self.curved or likeness.mismatch(points, settled[:, -1]) > _POOR_LIKENESS:
            self._pieces = clusters(points, min(20, len(points) // (25 * size)) + 1)
            if power < 1:
                self._outskirts = [(centre, covariance * power**0.5) for centre, covariance in self._pieces]

    def recall_strays(self) -> None:
        """During warm-up, move walkers that are stuck far below the rest to where others are."""
        log_prob = self._walkers[:, -1]
        order = np.argsort(log_prob)
        strays = order[log_prob[order] < np.median(log_prob) - 10 - 4 * np.sqrt(len(self._centre))]
        self._walkers[strays] = self._walkers[order[len(order) // 2 :][: len(strays)]]
