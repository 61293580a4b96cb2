"""The exact R* of a whole configuration, the line on which it is 1, and the collapse boundary just beyond that."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..errors import MAX_HOUSEHOLD_SIZE, ModelError
from . import kernel
from .config import HouseholdConfig
from .exact import Households
from .simulator import simulate
from .variation import varied

_MOST_INFECTIOUS_DAYS = 1000
_LINE_POINTS = 21
# By the names that `varied` takes.
Values = dict[str, Any]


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


def _search_directions(axes: list[str]) -> list[list[str]]:
    """A line is sought along x and along y, and the search that finds more of it stands."""
    return [axes, axes[::-1]][: len(axes)]


def boundary_from_grid(axes: list[str], cells: pd.DataFrame) -> list[Values]:
    """In each row, half way between the first two cells of which one mostly overflows and the other does not."""
    lines = []
    for along, *across in _search_directions(axes):
        lines.append(points := [])
        for row in [row for _, row in cells.groupby(across)] if across else [cells]:
            for change in np.flatnonzero(np.diff(row["overflow_chance"] >= 0.5))[:1]:
                points.append(row[axes].iloc[change].to_dict() | {along: row[along].iloc[change : change + 2].mean()})
    return max(lines, key=len)


def threshold_crossings(
    config_at: Callable[[Values], HouseholdConfig], grid: Mapping[str, list[float]], axes: list[str]
) -> list[Values]:
    """Points at which R* rises or falls through 1. With superspreaders it can do both."""
    corner = {name: grid[name][0] for name in axes}

    def excess(values: Values) -> float:
        return household_reproduction_number(config_at(corner | values)) - 1

    def is_continuous(name: str) -> bool:
        try:
            excess({name: grid[name][0] + (grid[name][-1] - grid[name][0]) / np.pi})
        except ModelError:
            return False
        return len(grid[name]) > 1

    def crossings(name: str, row: Values) -> Iterator[Values]:
        for (low, below), (high, above) in pairwise((level, excess(row | {name: level})) for level in levels[name]):
            if below < 0 <= above or below >= 0 > above:
                found: Any = low + (high - low) * below / (below - above)
                if name in continuous:
                    found = brentq(lambda level: excess(row | {name: level}), low, high)
                yield row | {name: found, "rising": above > below}

    lines = []
    continuous = [name for name in axes if is_continuous(name)]
    levels = dict(grid) | {
        name: np.linspace(grid[name][0], grid[name][-1], _LINE_POINTS).tolist() for name in continuous
    }
    for along, *across in _search_directions(axes):
        rows = [{name: level} for name in across for level in levels[name]] or [{}]
        lines.append([point for row in rows for point in crossings(along, row)])
        if 2 * len(lines[-1]) > len(rows):
            break
    return max(lines, key=len)
