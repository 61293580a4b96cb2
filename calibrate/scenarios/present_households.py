"""The simulator's households as a place's are today: the calibrated k and r, and the trips that give today's R."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

from ...data.results import Estimate
from ...models.household import Households
from ...models.household.exact import INFECTIOUS_DAYS

STATES = 8
# The fewest trips that are tried. A reproduction number below theirs is less than homes alone keep up.
_LEAST_MOBILITY = 0.02


def reproduction_number_at(growth_rate: float) -> float:
    """Of the simulator's cases, who infect on each of their infectious days."""
    return INFECTIOUS_DAYS / float(np.exp(-growth_rate * np.arange(1, INFECTIOUS_DAYS + 1)).sum())


def as_today(calibrated: Households, today: float) -> Households:
    """With as many trips as give this reproduction number, and with every quarantine kept.

    Immunity and care act as fewer trips do. Where a trip a day is too few, as with a new variant, k is raised.
    """
    home = replace(calibrated, isolated_mobility=0.0)

    def with_trips(trips: float) -> Households:
        return replace(home, mobility=min(trips, 1), k=home.k * max(trips, 1))

    def excess(trips: float) -> float:
        return reproduction_number_at(with_trips(trips).growth_rate) - today

    if excess(_LEAST_MOBILITY) >= 0:
        return with_trips(_LEAST_MOBILITY)
    return with_trips(cast(float, brentq(excess, _LEAST_MOBILITY, 1e4, xtol=1e-5)))


def present_states(estimates: Sequence[Estimate]) -> list[Households]:
    """Equally likely ones, over the posteriors of k and of today's R. There are none without a calibrated k."""
    rows = {
        (row.stage, row.quantity): row for row in estimates if row.stage == "household" or row.method == "posterior"
    }
    k, today = rows.get(("household", "k")), rows.get(("recent", "effective_reproduction_number"))
    if k is None or today is None or k.value <= 0:
        return []
    size, r = round(rows["household", "household_size"].value), rows["household", "r"].value
    # Taken three apart, so that a high k does not always meet a high R.
    contacts = np.maximum(_spread_over(k), k.value / 10)[3 * np.arange(STATES) % STATES]
    return [
        as_today(Households(size, r, float(own)), float(number))
        for own, number in zip(contacts, _spread_over(today), strict=True)
    ]


def _spread_over(row: Estimate) -> np.ndarray:
    """Even quantiles of a posterior that is known by its median and its 95% interval."""
    scores = norm.ppf((np.arange(STATES) + 0.5) / STATES) / 1.96
    ends = np.array([row.lower, row.value, row.upper], dtype=float)
    return np.interp(scores, [-1, 0, 1], np.where(np.isnan(ends), row.value, ends))
