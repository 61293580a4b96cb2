"""Samples a posterior with independent emcee ensembles, until they agree or the budget runs out."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np
import pandas as pd

from .diagnostics import diagnose
from .moves import DifferentialEvolution, StudentWalk
from .settings import SamplerSettings

# (batch, coordinate) to (batch,)
LogDensity = Callable[[np.ndarray], np.ndarray]
_KEPT_STEPS = 40


@dataclass(frozen=True, eq=False)
class Chains:
    points: np.ndarray  # (ensemble, step, walker, coordinate), thinned
    diagnostics: pd.DataFrame
    steps: int  # of each walker, warm-up included

    @property
    def converged(self) -> bool:
        return bool(self.diagnostics["converged"].all())

    def thinned(self, count: int) -> np.ndarray:
        """(ensemble, count, coordinate), walker after walker, so that autocorrelation still shows along a chain."""
        pooled = self.points.transpose(0, 2, 1, 3).reshape(len(self.points), -1, self.points.shape[-1])
        return pooled[:, np.linspace(0, pooled.shape[1] - 1, count).round().astype(int)]


class _Ensemble:
    def __init__(self, log_density: LogDensity, centre: np.ndarray, covariance: np.ndarray, seed: Any) -> None:
        self._log_density, self._centre, self._covariance = log_density, centre, covariance
        random = np.random.RandomState(seed.generate_state(4))
        # Whole batches of the compiled stepper, and over twice the dimension as emcee requires.
        count = 64 * (len(centre) // 32 + 1)
        # Wider than the posterior, so that agreement between ensembles means something.
        offsets = 1.5 * random.randn(count, len(centre)) @ np.linalg.cholesky(covariance).T
        for _ in range(40):
            impossible = ~np.isfinite(log_prob := self.log_density(centre + offsets))
            if not impossible.any():
                self._state = emcee.State(centre + offsets, log_prob, random_state=random.get_state())
                return
            offsets[impossible] /= 2
        raise ArithmeticError("The likelihood is not finite at the least-squares optimum.")

    def log_density(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self._log_density(points)
        return np.where(np.isfinite(values), values, -np.inf)

    def run(self, steps: int) -> np.ndarray:
        """(step, walker, coordinate). The proposal is fixed during a run, and refitted to its draws after it."""
        moves = [(StudentWalk(self._centre, self._covariance), 0.85), (DifferentialEvolution(), 0.15)]
        sampler = emcee.EnsembleSampler(
            len(self._state.coords), len(self._centre), self.log_density, moves=moves, vectorize=True
        )
        kept = min(steps, _KEPT_STEPS)
        self._state: Any = sampler.run_mcmc(self._state, kept, thin_by=steps // kept, skip_initial_state_check=True)
        chain: Any = sampler.get_chain()
        settled = chain[kept // 4 :].reshape(-1, chain.shape[-1])
        self._centre, self._covariance = settled.mean(axis=0), 0.97 * np.cov(settled.T) + 0.03 * self._covariance
        return chain

    def recall_strays(self) -> None:
        """During warm-up, move walkers that are stuck far below the rest to where others are."""
        log_prob, size = self._state.log_prob, len(self._centre)
        order = np.argsort(log_prob)
        strays = order[log_prob[order] < np.median(log_prob) - 10 - 4 * np.sqrt(size)]
        hosts = order[len(order) // 2 :][: len(strays)]
        self._state.coords[strays], log_prob[strays] = self._state.coords[hosts], log_prob[hosts]


def sample(
    log_density: LogDensity,
    centre: np.ndarray,
    covariance: np.ndarray,
    quantities: Callable[[np.ndarray], Mapping[str, np.ndarray]],
    settings: SamplerSettings,
    seed: np.random.SeedSequence,
) -> Chains:
    """`quantities` maps points (batch, coordinate) to what will be reported, on which convergence is judged.

    Each round that falls short becomes warm-up for one twice as long.
    """
    ensembles = [_Ensemble(log_density, centre, covariance, child) for child in seed.spawn(settings.ensembles)]
    unit, taken = _KEPT_STEPS * (1 + len(centre) // 16), 0
    with ThreadPoolExecutor(min(len(ensembles), os.cpu_count() or 1)) as pool:

        def run(steps: int) -> np.ndarray:
            return np.array(list(pool.map(lambda ensemble: ensemble.run(steps), ensembles)))

        for steps in (unit // 2, unit, 2 * unit):
            run(steps := min(steps, settings.max_steps // 5))
            taken += steps
            for ensemble in ensembles:
                ensemble.recall_strays()
        steps = 3 * unit
        while True:
            steps = min(steps, settings.max_steps - taken)
            points, taken = run(steps), taken + steps
            found = quantities(points.reshape(-1, len(centre)))
            shaped = {name: values.reshape(*points.shape[:3], -1) for name, values in found.items()}
            chains = Chains(points, diagnose(shaped), taken)
            if chains.converged or settings.max_steps - taken <= steps:
                return chains
            steps *= 2
