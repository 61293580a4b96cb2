"""Builds a population of households and runs the epidemic through it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from . import kernel
from .config import STATES, HouseholdConfig

COLUMNS = (
    *STATES,
    "num_people_on_trip",
    "num_able_people_with_cluster_corona",
    "num_people_on_trip_with_cluster_corona",
    "overflows",
    "home_infections",
    "imports",
    "trip_infections",
)


@dataclass(frozen=True, eq=False)
class HouseholdRun:
    daily: pd.DataFrame  # a row for each day from 0: the people in each state, then travellers and events
    stopping_condition: str
    infected_on: np.ndarray  # (person,): the day of infection; -1 for never, -2 for immune from the start


def simulate(
    config: HouseholdConfig, seed: int | np.random.SeedSequence = 0, index_cases: np.ndarray | None = None
) -> HouseholdRun:
    """One run. The people numbered in `index_cases` are infected on the trip of day 0."""
    rng, simulation = np.random.default_rng(seed), config.simulation
    stopping = simulation.stopping_conditions
    index_cases = np.zeros(0, dtype=np.int64) if index_cases is None else np.array(index_cases, dtype=np.int64)
    if ((index_cases < 0) | (index_cases >= config.population)).any():
        raise IndexError(f"Index cases are numbered from 0 to {config.population - 1}.")
    people = _populate(config, rng)
    rules = kernel.Rules(
        *simulation.epochs(),
        beds=min(simulation.num_icus, config.population),
        load_fatality=float(simulation.mu),
        transmission=float(simulation.prob_transmission),
        trip_contacts=float(simulation.k_trip),
        isolation=simulation.isolate_cluster_on_known_case,
        stop_on_overflow=stopping.on_icu_overflow,
        stop_on_end=stopping.on_pandemic_end,
    )
    record = np.zeros((stopping.num_days, kernel.COLUMNS), dtype=np.int64)
    days, reason = kernel.run_days(people, rules, index_cases, record, rng)
    daily = pd.DataFrame(record[:days], columns=list(COLUMNS)).rename_axis("day")
    return HouseholdRun(daily, ("num_days", "icu_overflow", "pandemic_end")[reason], people.infected_on)


def _draw(weights: list[float], count: int, rng: np.random.Generator) -> np.ndarray:
    possible = np.flatnonzero(weights)
    drawn = np.full(count, possible[0], dtype=np.uint8)
    if len(possible) > 1:
        uniform, edges = rng.random(count), np.cumsum(weights) / sum(weights)
        for lower, value in pairwise(possible):
            drawn += (uniform >= edges[lower]).view(np.uint8) * np.uint8(value - lower)
    return drawn


def _populate(config: HouseholdConfig, rng: np.random.Generator) -> kernel.People:
    blocks, count = config.graph_generation, config.population
    sizes = np.repeat([block.num_people_per_cluster for block in blocks], [block.num_clusters for block in blocks])
    heads = [(block, block.num_clusters * block.num_people_per_cluster) for block in blocks]
    state = np.concatenate([_draw(block.people_per_state_ratios, size, rng) for block, size in heads])
    categories = len(config.simulation.initial_params)
    category = np.concatenate([_draw(block.category_ratios, size, rng) for block, size in heads])
    counts = np.zeros((categories, 2, len(STATES)), dtype=np.int64)
    counts[:, 0] = np.bincount(category * np.uint16(8) + state, minlength=8 * categories).reshape(-1, 8)
    return kernel.People(
        state=state,
        category=category,
        household=np.repeat(np.arange(len(sizes), dtype=np.int32), sizes),
        infected_on=np.int32(kernel.NEVER) - (state == kernel.IMMUNE),
        first_member=np.append(0, np.cumsum(sizes)).astype(np.int32),
        by_category=np.argsort(category, kind="stable").astype(np.int32),
        category_start=np.append(0, counts.sum(axis=(1, 2)).cumsum()),
        counts=counts,
        known_cases=np.zeros(len(sizes), dtype=np.int16),
        due=np.full((2, config.simulation.stopping_conditions.num_days), kernel.NOBODY, dtype=np.int32),
        next_due=np.empty((2, count), dtype=np.int32),
        infectious=np.empty(count, dtype=np.int32),
        listed=np.zeros(1, dtype=np.int64),
        queue=np.empty(2 * count, dtype=np.uint32),
        exposed=np.zeros((categories, 2), dtype=np.int64),
    )
