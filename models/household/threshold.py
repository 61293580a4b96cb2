"""The exact R* of a whole configuration, and the collapse boundary that runs find just beyond R* = 1."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..limits import MAX_HOUSEHOLD_SIZE
from . import kernel
from .config import HouseholdConfig
from .exact import Households
from .simulator import simulate
from .variation import varied

_MOST_INFECTIOUS_DAYS = 1000


def household_reproduction_number(config: HouseholdConfig) -> float:
    """R*: each block's, weighted by its share of the travellers. It leaves out other illness and overflow.

    NaN where there is no exact value: if housemates differ in p1, p2 or their infectious days, isolation can lapse
    while a housemate is infectious, some start immune or dead, or events change more than imports.
    """
    simulation = config.simulation
    tables = config.simulation.epochs()[1]
    if np.ptp(np.delete(tables, kernel.IMPORT, axis=2), axis=0).any():
        return math.nan
    total = travellers = 0.0
    for homes in config.homes:
        table = tables[0, homes.category_shares > 0].T
        shares = homes.category_shares[homes.category_shares > 0]
        shared = table[[kernel.TRIP, kernel.ISOLATED_TRIP, kernel.DAYS_INFECTIOUS]]
        p1, p2, days = shared[:, 0]
        p2 = p2 if simulation.isolate_cluster_on_known_case else 1
        lapses = p2 < 1 and table[kernel.DAYS_CONFIRMED].min() < days
        too_large = homes.size > MAX_HOUSEHOLD_SIZE or days > _MOST_INFECTIOUS_DAYS
        if np.ptp(shared, axis=1).any() or lapses or too_large or homes.state_shares[0] < 1:
            return math.nan
        exact = Households(homes.size, simulation.prob_transmission, simulation.k_trip, p1, p2, int(days))
        number = exact.household_reproduction_number
        surviving = 1 - table[kernel.SEVERE] * table[kernel.ICU_FATALITY]
        if trips := shares @ (table[kernel.CONFIRMED_TRIP] * table[kernel.DAYS_CONFIRMED] * surviving):
            number += exact.r * exact.k * p1 * trips * (1 + (homes.size - 1) * exact.attack_rate)
        total = total + homes.people * p1 * number
        travellers = travellers + homes.people * p1
    return float(total / travellers) if travellers else 0.0


def trace_boundary(
    config: HouseholdConfig,
    values: Mapping[str, float],
    names: Sequence[str],
    step: float,
    seed: np.random.SeedSequence,
) -> list[tuple[float, float]]:
    """For each p1 from 0 up, the highest p2 whose run does not overflow, going on from the p2 before.

    `names` are those by which `varied` sets the two, beside the other `values`.
    """
    levels = [round(index * step, 12) for index in range(int(1 / step + 1e-9) + 1)]
    falling = sorted({*levels, 1.0})
    points = []
    for p1 in levels:
        while falling:
            trial = varied(config, {**values, names[0]: p1, names[1]: falling[-1], "on_icu_overflow": True})
            if simulate(trial, seed.spawn(1)[0]).stopping_condition != "icu_overflow":
                points.append((p1, falling[-1]))
                break
            falling.pop()
    return points
