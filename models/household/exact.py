"""Exact results for one case in a large susceptible population, where confirmed cases stay at home.

The values of Stipić's (2020) base model stand here too.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
from scipy.optimize import brentq
from scipy.stats import binom

from ..errors import MAX_HOUSEHOLD_SIZE, ModelError

INFECTIOUS_DAYS = 5
AGE_WEIGHTS = (0.72, 0.28)  # under 60, and 60 or over
SEVERE_BY_AGE = (0.00471, 0.11285)
# Both ages as one category, at full mobility and without imports.
CATEGORY = {
    "prob_goes_on_trip": 1,
    "prob_c_neighbour_trip_candidate": 1,
    "prob_c_trip_candidate": 0,
    "prob_s_to_i": 0,
    "days_i_to_c": INFECTIOUS_DAYS,
    "prob_i_to_ic": sum(weight * severe for weight, severe in zip(AGE_WEIGHTS, SEVERE_BY_AGE, strict=True)),
    "days_c_to_im": 11,
    "days_ic_to_im_or_c": 10,
    "prob_ic_to_d": 0.286,
    "prob_to_nic": 6.18e-6,
    "prob_nic_to_d": 0.36,
    "days_nic": 5,
}


@dataclass(frozen=True)
class Households:
    """Households of one size. `r` is the chance of infection per contact, and `k` the contacts on a trip."""

    size: int
    r: float
    k: float = 0.0
    mobility: float = 1.0  # p1: the daily chance of a trip
    isolated_mobility: float = 1.0  # p2: the factor on it in a household with a known case
    infectious_days: int = INFECTIOUS_DAYS

    def __post_init__(self) -> None:
        if not 1 <= self.size <= MAX_HOUSEHOLD_SIZE or self.infectious_days < 1:
            raise ModelError(f"A household holds 1 to {MAX_HOUSEHOLD_SIZE} people, infectious for a day or more.")
        if self.k < 0 or not all(0 <= chance <= 1 for chance in (self.r, self.mobility, self.isolated_mobility)):
            raise ModelError("r and the mobilities must lie between 0 and 1, and k cannot be negative.")

    @property
    def attack_rate(self) -> float:
        """The share of a case's housemates who fall ill: the Reed-Frost chain, generation by generation."""
        others = self.size - 1
        escape = (1 - self.r) ** self.infectious_days
        # further[s, j]: the cases still to come among s susceptible people who face j new cases.
        further = np.zeros((others + 1, self.size + 1))
        for left in range(1, others + 1):
            new = np.arange(1, left + 1)
            chances = binom.pmf(new, left, 1 - escape ** np.arange(self.size + 1)[:, None])
            further[left] = chances @ (new + further[left - new, new])
        return float(further[others, 1] / others) if others else 0.0

    def _first_days(self) -> tuple[float, float]:
        """Before the first case is known: the housemates it infects itself, and the household's infectious days."""
        left = np.arange(self.size)
        # While the first case is infectious, so is everyone infected since.
        risk = 1 - (1 - self.r) ** (self.size - left)
        step = binom.pmf(left[:, None] - left, left[:, None], risk[:, None])
        law, cases, days = np.eye(self.size)[-1], 0.0, -1.0  # it has missed the trip of day 0
        for _ in range(self.infectious_days):
            days += law @ (self.size - left)
            cases = cases + law @ (left * risk / (self.size - left))
            law = law @ step
        return float(cases), float(days)

    @property
    def home_cases(self) -> float:
        """The housemates whom the first case infects itself; a simultaneous infection is shared equally."""
        return self._first_days()[0]

    @property
    def r0(self) -> float:
        """The people whom one case, itself infected on a trip, infects directly."""
        return self.home_cases + self.r * self.k * self.mobility * (self.infectious_days - 1)

    def _offspring(self) -> np.ndarray:
        """Households infected on each day after a household's first case."""
        days = self.infectious_days
        infectious = np.convolve(daily_cases(self.size, self.r, days), np.ones(days))
        infectious[0] = 0
        isolation = np.where(np.arange(len(infectious)) < days, 1, self.isolated_mobility)
        return self.r * self.k * self.mobility * infectious * isolation

    @property
    def household_reproduction_number(self) -> float:
        """R*, the households that one infected household infects. R* = 1 is the epidemic threshold; R0 = 1 is not."""
        free, isolated = _infectious_days(self.size, self.r, self.infectious_days)
        return self.r * self.k * self.mobility * (free + self.isolated_mobility * isolated)

    @property
    def growth_rate(self) -> float:
        """Per day."""
        offspring = self._offspring()
        days = np.flatnonzero(offspring)
        if not len(days):
            return -np.inf
        rate = cast(float, brentq(lambda rate: np.logaddexp.reduce(np.log(offspring[days]) - rate * days), -800, 800))
        return float(rate)


@lru_cache(maxsize=256)
def _infectious_days(size: int, r: float, infectious_days: int) -> tuple[float, float]:
    """Summed over a household's members: before its first case is known, and after."""
    home = Households(size, r, infectious_days=infectious_days)
    free = home._first_days()[1]
    return free, infectious_days * (1 + (size - 1) * home.attack_rate) - 1 - free


@lru_cache(maxsize=64)
def daily_cases(size: int, r: float, infectious_days: int, negligible: float = 1e-15) -> np.ndarray:
    """The mean new cases of each day in a household whose first case falls on day 0.

    Histories of a `negligible` chance are dropped; their number decides the time that a large household takes.
    """
    # A row is the susceptible, then the cases of each of the last days, the newest first.
    states = np.zeros((1, infectious_days + 1), dtype=np.uint8)
    states[0, :2] = (size - 1, 1)
    law = np.ones(1)
    cases = [1.0]
    count = np.arange(size + 1)
    chances = binom.pmf(count, count[:, None, None], 1 - (1 - r) ** count[:, None])  # (susceptible, infectious, new)
    while len(law):
        joint = law[:, None] * chances[states[:, 0], states[:, 1:].sum(axis=1)]
        cases.append(float(joint.sum(axis=0) @ count))
        rows, new = np.nonzero(joint > negligible)
        following = np.column_stack([states[rows, 0] - new, new, states[rows, 1:-1]]).astype(np.uint8)
        going = (following[:, 0] > 0) & following[:, 1:].any(axis=1)
        keys = np.ascontiguousarray(following[going]).view(f"V{infectious_days + 1}").ravel()
        _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
        states = following[going][first]
        law = np.bincount(merged, joint[rows, new][going])
    return np.array(cases)
