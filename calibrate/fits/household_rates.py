"""Calibrates the household simulator: the attack rate fixes r, R0 then fixes k, and a simulation confirms both."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ...data.errors import InputError
from ...data.notices import notice
from ...data.results import Estimate, StageResult, interval
from ...models.household import HouseholdConfig, Households, load_config
from ...models.household.exact import CATEGORY, INFECTIOUS_DAYS
from ...models.household.simulator import trace
from ..inference.randomness import stream
from ..settings import DEFAULT_SEED, HouseholdSettings

STAGE = "household"
_RUNS = 20
_PEOPLE = 600_000
_INDEX_CASES = 1000
_HOUSEHOLDS = 5000
_TRIP_DAYS = INFECTIOUS_DAYS - 1  # a case infected on a trip misses that day's


def calibrate_household(
    r0: float | np.ndarray, settings: HouseholdSettings | None = None, seed: int = DEFAULT_SEED, window: str = ""
) -> StageResult:
    """For one R0, or for each draw of its posterior, at full mobility. Where no pair exists, a notice says why."""
    settings = settings or HouseholdSettings()
    targets = np.atleast_1d(r0)
    home = Households(settings.size, settings.r or r_for(settings))
    method = "posterior" if len(targets) > 1 else "least_squares"
    typical = float(np.median(targets))
    tables = {"household_curve": _curve(settings.size, typical)}
    if typical < home.home_cases:
        return StageResult(
            STAGE, tables=tables, notices=(notice("no_pair", r=home.r, home=home.home_cases, r0=typical),)
        )
    contacts = np.maximum(targets - home.home_cases, 0) / (home.r * _TRIP_DAYS)
    # Everything below rises with k, so its quantiles are its values at those of k.
    pairs = [replace(home, k=float(k)) for k in (interval(contacts) if len(targets) > 1 else contacts)]
    simulated, missed = _confirm(pairs[0], stream(seed, STAGE))
    found = {
        "k": [pair.k for pair in pairs],
        "r": [pair.r for pair in pairs],
        "R0": [pair.r0 for pair in pairs],
        "attack_rate": [home.attack_rate],
        "household_size": [settings.size],
        "household_reproduction_number": [pair.household_reproduction_number for pair in pairs],
        "growth_rate": [pair.growth_rate if pair.k else np.nan for pair in pairs],
        **simulated,
    }
    below = float((targets < home.home_cases).mean())
    notices = [notice("some_without_pair", share=below, home=home.home_cases)] if below >= 0.01 else []
    notices += [notice("household_unconfirmed")] if missed else []
    rows = tuple(Estimate(STAGE, window, "household", method, name, *values) for name, values in found.items())
    return StageResult(STAGE, rows, tables, tuple(notices))


def r_for(settings: HouseholdSettings) -> float:
    if settings.size == 1:
        raise InputError("Households of one have no attack rate to fix r by. Give a size of 2 or more, or r itself.")
    root = cast(
        float, brentq(lambda r: Households(settings.size, r).attack_rate - settings.attack_rate, 0, 1, xtol=1e-15)
    )
    return float(root)


def _curve(size: int, r0: float) -> pd.DataFrame:
    """All pairs that give this R0."""
    homes = [Households(size, float(r)) for r in np.geomspace(0.005, 1, 80)]
    rows = [(home.r, (r0 - home.home_cases) / (home.r * _TRIP_DAYS), home.attack_rate) for home in homes]
    return pd.DataFrame([row for row in rows if row[1] > 0], columns=["r", "k", "attack_rate"])


def _config(pair: Households, households: int, days: int) -> HouseholdConfig:
    """The simulator at full mobility, without imports, severe illness or other illness."""
    category = CATEGORY | {"prob_i_to_ic": 0, "prob_to_nic": 0}
    simulation = {"stopping_conditions": {"num_days": days}, "prob_transmission": pair.r, "k_trip": pair.k}
    block = {"num_clusters": households, "num_people_per_cluster": pair.size, "category_ratios": [1]}
    return load_config({"graph_generation": [block], "simulation": simulation | {"initial_params": [category]}})


def _measure(pair: Households, seed: np.random.SeedSequence) -> tuple[float, float]:
    """One run's R0 and attack rate, counted from who was infected when."""
    at_home, on_trips = seed.spawn(2)
    config = _config(replace(pair, k=0), _HOUSEHOLDS, INFECTIOUS_DAYS * pair.size + 1)
    days = trace(config, at_home, np.arange(_HOUSEHOLDS) * pair.size)[1].reshape(-1, pair.size)
    direct = sum(
        ((days == day).sum(axis=1) / ((days >= 0) & (days < day)).sum(axis=1)).mean()
        for day in range(1, INFECTIOUS_DAYS + 1)
    )
    config = _config(pair, _PEOPLE // pair.size, INFECTIOUS_DAYS)
    daily = trace(config, on_trips, np.arange(_INDEX_CASES) * pair.size)[0].daily.iloc[1:]
    # Each day's cases per infectious traveller, had everyone been susceptible.
    new = daily["trip_infections"]
    direct += (new / (daily["infectious"] - new) * config.population / (daily["susceptible"] + new)).sum()
    return float(direct), float((days[:, 1:] >= 0).mean()) if pair.size > 1 else 0.0


def _confirm(pair: Households, seed: np.random.SeedSequence) -> tuple[dict[str, list[float]], bool]:
    runs = np.array([_measure(pair, child) for child in seed.spawn(_RUNS)])
    means = runs.mean(axis=0)
    errors = runs.std(axis=0, ddof=1) / np.sqrt(_RUNS)
    exact = np.array([pair.r0, pair.attack_rate])
    found = {
        name: [mean, mean - 2.09 * error, mean + 2.09 * error]  # Student's t for 20 runs
        for name, mean, error in zip(("simulated_R0", "simulated_attack_rate"), means, errors, strict=True)
    }
    return found, bool((np.abs(means - exact) > 5 * errors + 1e-3 * exact).any())
