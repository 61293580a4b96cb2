"""The eight features by which Stipić (2020) compares runs."""

import math

import numpy as np

from .config import HouseholdConfig, validated
from .simulator import HouseholdRun, simulate
from .variation import P1, P2

_BASELINE_RUNS = 10
# The published formula counts 1,194 of its 1,200 days, and gives 0 for an epidemic of at most 100.
_COUNTED_SHARE = 1194 / 1200
_SHORTEST_DAYS = 100


def at_rest(config: HouseholdConfig) -> HouseholdConfig:
    """Without any trips and without an early stop: the baseline of the other deaths."""
    content = config.content()
    simulation = content["simulation"]
    simulation["stopping_conditions"] |= {"on_icu_overflow": False, "on_pandemic_end": False}
    for category in simulation["initial_params"]:
        category |= {P1: 0, P2: 0}
    for event in simulation["events"]:
        event["update_params"] = {key: each for key, each in event["update_params"].items() if key not in (P1, P2)}
    return validated(content, "The baseline")


def baseline_rate(config: HouseholdConfig, seed: np.random.SeedSequence) -> float:
    """Other deaths a day if nobody goes on a trip."""
    resting = at_rest(config)
    finals = [simulate(resting, child).daily["nocorona_dead"].iloc[-1] for child in seed.spawn(_BASELINE_RUNS)]
    return float(np.mean(finals)) / resting.simulation.stopping_conditions.num_days


def measure_run(run: HouseholdRun) -> dict[str, float]:
    """What one run shows by itself. `length` and `first_overflow_day` are -1 where there is none."""
    _, infectious, confirmed, icu, dead, immune, _, other_dead = states = run.daily.to_numpy().T[:8]
    cases, known, overflows = (np.flatnonzero(days) for days in (infectious, confirmed, run.daily["overflows"]))
    alive = int(states[:, -1].sum() - dead[-1] - other_dead[-1])
    return {
        "peak_active": int((infectious + confirmed + icu).max()),
        "deaths": int(dead[-1]),
        "other_deaths": int(other_dead[-1]),
        "length": int(known[-1] - cases[0] + 1) if len(known) and len(cases) else -1,
        "overflow_days": len(overflows),
        "first_overflow_day": int(overflows[0]) if len(overflows) else -1,
        "percent_immune": 100 * int(immune[-1]) / max(alive, 1),
        "days": len(run.daily),
    }


def features(measures: dict[str, float], rate: float) -> dict[str, float]:
    """All eight in their published order, from a run's `measure_run` and its `baseline_rate`."""
    found = dict(measures)
    length = measures["length"]
    excess = measures["other_deaths"] - rate * found.pop("days")
    immune = found.pop("percent_immune")
    change = 0.0 if length <= _SHORTEST_DAYS else excess / length / (rate / _COUNTED_SHARE) if rate else math.nan
    return found | {"other_deaths_change": change, "percent_immune": immune}
