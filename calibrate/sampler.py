"""Samples a posterior with independent emcee ensembles, until they agree or the budget runs out."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .checkpoint import Checkpoint, Journal
from .diagnostics import diagnose
from .ensemble import KEPT_STEPS, Ensemble, LogDensity
from .moves import Normal
from .settings import SamplerSettings

Quantities = Callable[[np.ndarray], Mapping[str, np.ndarray]]
DRAWS = 4000  # that a fit hands on
_WARM_UP_ROUNDS = 3


@dataclass(frozen=True)
class Watch:
    """How a long fit is followed. Neither changes a draw."""

    # Given the steps taken by all ensembles together, and those planned so far.
    progress: Callable[[int, int], None] = lambda *_: None
    checkpoint: Checkpoint | None = None


@dataclass(frozen=True, eq=False)
class Chains:
    points: np.ndarray  # (ensemble, step, walker, coordinate), thinned
    diagnostics: pd.DataFrame
    trace: np.ndarray  # (ensemble, step, coordinate): each ensemble's first walker, warm-up included
    trace_steps: np.ndarray

    @property
    def steps(self) -> int:
        """Of each walker, warm-up included."""
        return int(self.trace_steps[-1])

    @property
    def converged(self) -> bool:
        return bool(self.diagnostics["converged"].all())

    def draws(self, total: int = DRAWS) -> np.ndarray:
        """(draw, coordinate): as many of each ensemble, walker after walker, so that autocorrelation still shows."""
        count = total // len(self.points)
        pooled = self.points.transpose(0, 2, 1, 3).reshape(len(self.points), -1, self.points.shape[-1])
        return pooled[:, np.linspace(0, pooled.shape[1] - 1, count).round().astype(int)].reshape(-1, pooled.shape[-1])


def _run(ensembles: Sequence[Ensemble], steps: int, planned: int, watch: Watch) -> np.ndarray:
    """One round on all cores. This thread only watches, so that Ctrl-C is answered at once."""
    stop, checkpoint = threading.Event(), watch.checkpoint
    try:
        with ThreadPoolExecutor(min(len(ensembles), os.cpu_count() or 1)) as pool:
            try:
                rounds = [pool.submit(ensemble.run, steps, stop) for ensemble in ensembles]
                while True:
                    running = wait(rounds, 0.2).not_done
                    watch.progress(sum(ensemble.steps for ensemble in ensembles), planned * len(ensembles))
                    if checkpoint and checkpoint.due:
                        checkpoint.save([ensemble.journal() for ensemble in ensembles])
                    if not running:
                        return np.array([done.result() for done in rounds])
            finally:
                stop.set()
    except KeyboardInterrupt:
        if checkpoint:
            checkpoint.save([ensemble.journal() for ensemble in ensembles])
        raise


def sample(
    log_density: LogDensity,
    modes: Sequence[Normal],
    quantities: Quantities,
    settings: SamplerSettings,
    seed: np.random.SeedSequence,
    watch: Watch | None = None,
) -> Chains:
    """`modes` approximate the posterior, the highest first. `quantities` maps points (batch, coordinate) to what will
    be reported, on which convergence is judged. Each round that falls short becomes warm-up for one twice as long.
    """
    watch, count, size = watch or Watch(), settings.ensembles, len(modes[0][0])
    journals = watch.checkpoint.load(count) if watch.checkpoint else [Journal() for _ in range(count)]
    ensembles = [Ensemble(log_density, modes, *own) for own in zip(seed.spawn(count), journals, strict=True)]
    unit = KEPT_STEPS * (1 + size // 16)
    plan = [min(steps, settings.max_steps // 5) for steps in (unit // 2, unit, 2 * unit)]
    plan.append(min(3 * unit, settings.max_steps - sum(plan)))
    trace, trace_steps = [], [0]
    while True:
        steps = plan[len(trace)]
        points = _run(ensembles, steps, sum(plan), watch)
        trace.append(points[:, :, 0].copy())
        trace_steps += np.linspace(trace_steps[-1], ensembles[0].steps, points.shape[1] + 1)[1:].tolist()
        if len(trace) <= _WARM_UP_ROUNDS:
            for ensemble in ensembles:
                ensemble.recall_strays()
            continue
        found = quantities(points.reshape(-1, size))
        diagnostics = diagnose({name: values.reshape(*points.shape[:3], -1) for name, values in found.items()})
        chains = Chains(points, diagnostics, np.concatenate(trace, axis=1), np.array(trace_steps[1:]))
        if chains.converged or settings.max_steps - sum(plan) <= steps:
            return chains
        plan.append(min(2 * steps, settings.max_steps - sum(plan)))
