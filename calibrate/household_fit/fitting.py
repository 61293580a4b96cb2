"""The rounds of a household fit: first the posterior, on smaller copies, then the best values, at full size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from ...data.results import StageResult
from ..fit.free_value import Unknown
from ..randomness import stream
from ..settings import Settings
from . import inversion
from .findings import STAGE, household_result
from .simulated_place import SimulatedPlace
from .summaries import from_logs, log_summaries, period_sums, smoothed_curves, to_logs

# The people of a copy: in the first rounds, where the ensemble is still wide, and in the last few.
_EARLY_PEOPLE, _LATE_PEOPLE, _LATE_ROUNDS = 250_000, 1_000_000, 4
_POLISHING_MEMBERS = 40
_FINAL_RUNS = 20


class InversionSettings(Settings):
    members: int = Field(default=200, ge=30, le=10_000)
    rounds: int = Field(default=14, ge=2, le=200)
    polishing_rounds: int = Field(default=5, ge=0, le=50)
    # How far a fortnight's reports may lie from a run of the true values, on the log scale.
    noise: float = Field(default=0.15, gt=0, le=2)


@dataclass(frozen=True, eq=False)
class Trial:
    """One run, which can be sent to a worker."""

    place: SimulatedPlace
    values: dict[str, float]
    scale: float
    seed: np.random.SeedSequence

    def run(self) -> np.ndarray:
        return self.place.run(self.values, self.scale, self.seed)


# Gives the results (trial, target, day) in the order of the trials.
Runner = Callable[[Sequence[Trial]], np.ndarray]


@dataclass(frozen=True, eq=False)
class HouseholdFit:
    """Members are (member, unknown), on the scale on which each prior is a standard normal."""

    place: SimulatedPlace
    unknowns: Sequence[Unknown]
    reported: np.ndarray  # (target, day)
    settings: InversionSettings
    seed: int

    @property
    def total_rounds(self) -> int:
        return self.settings.rounds + self.settings.polishing_rounds

    def draws(self, members: np.ndarray) -> dict[str, np.ndarray]:
        levels = ndtr(members).clip(1e-5, 1 - 1e-5).T
        return {
            own.name: own.value(own.prior_quantiles(level)) for own, level in zip(self.unknowns, levels, strict=True)
        }

    def values(self, member: np.ndarray) -> dict[str, float]:
        return {name: float(f"{own[0]:.6g}") for name, own in self.draws(member[None]).items()}

    def first_members(self) -> np.ndarray:
        return self._generator("prior").standard_normal((self.settings.members, len(self.unknowns)))

    def _generator(self, name: str) -> np.random.Generator:
        return np.random.default_rng(stream(self.seed, STAGE, name))

    def _simulated(self, members: np.ndarray, people: float, name: str, run: Runner) -> np.ndarray:
        scale = max(self.place.population / people, 1)
        return run(
            [
                Trial(self.place, self.values(own), scale, stream(self.seed, name, str(n)))
                for n, own in enumerate(members)
            ]
        )

    def next_members(self, number: int, members: np.ndarray, run: Runner) -> np.ndarray:
        """After the round of this number, counted from 0."""
        known = np.isfinite(self.reported)
        rng = self._generator(f"round {number}")
        rounds = self.settings.rounds
        if number >= rounds:
            return self._polished(members[:_POLISHING_MEMBERS], f"round {number}", run)
        people = _LATE_PEOPLE if number >= rounds - _LATE_ROUNDS else _EARLY_PEOPLE
        summaries = log_summaries(self._simulated(members, people, f"round {number}", run), known)
        summaries += rng.normal(0, self.settings.noise, summaries.shape)
        share = inversion.shares_of_rounds(rounds)[number]
        return inversion.updated(members, summaries, log_summaries(self.reported, known), share, rng)

    def _polished(self, members: np.ndarray, name: str, run: Runner) -> np.ndarray:
        known = np.isfinite(self.reported)
        is_level = [target == "icu_beds" for target in self.place.observed]
        wanted = smoothed_curves(self.reported, known, is_level)
        curves = np.array(
            [smoothed_curves(own, known, is_level) for own in self._simulated(members, np.inf, name, run)]
        )
        # On the log scale the curves are nearly linear in the values. The weights make its errors those of people.
        floor = 0.02 * wanted.max(axis=1, keepdims=True)
        misfits = np.log((curves + floor) / (wanted + floor)) * (wanted + floor) / wanted.max(axis=1, keepdims=True)
        return inversion.polished(members, misfits.reshape(len(members), -1), self._generator(name))

    def result(self, posterior: np.ndarray, best: np.ndarray, run: Runner) -> StageResult:
        known = np.isfinite(self.reported)
        runs = self._simulated(posterior[: 3 * _FINAL_RUNS], _LATE_PEOPLE, "predictive", run).repeat(10, axis=0)
        logs = to_logs(period_sums(runs, known))
        predicted = from_logs(logs + self._generator("noise").normal(0, self.settings.noise, logs.shape))
        best_mean = self._simulated(np.tile(best, (_FINAL_RUNS, 1)), np.inf, "best", run).mean(axis=0)
        draws = self.draws(posterior)
        return household_result(
            self.place, self.unknowns, posterior, draws, self.values(best), self.reported, predicted, best_mean
        )
