"""What a scenario does to transmission on each day, as the reports will show it."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import pandas as pd

from ....data.disease import Disease
from ....data.results import ranges
from ....data.series import Series
from ....data.targets import Duration
from ...scenarios.derived_effects import stringency_path
from ...settings import ForecastSettings, Scenario
from .stringency_effect import StringencyEvidence, effect_draws

_LEAST_CONTACT = 0.01


def reporting_lag(disease: Disease) -> Duration:
    """From infection to report, less the half generation by which the model's own cases follow its infections."""
    delay = disease.leading.delay
    mean = max(delay.mean - disease.generation_time.mean / 2, 1)
    return Duration(mean=mean, sd=min(delay.sd, mean))


def log_contacts(scenario: Scenario, series: Series, days: int) -> np.ndarray:
    """For each day after the series' end."""
    dates = [series.last_day + timedelta(day + 1) for day in range(days)]
    return np.log([max(scenario.contacts_on(day), _LEAST_CONTACT) if day > series.as_of else 1 for day in dates])


def policy_of(
    scenario: Scenario, series: Series, effects: np.ndarray, days: int, settings: ForecastSettings
) -> np.ndarray:
    """(day, draw): the change in log transmission. `effects` are draws of the effect of stringency."""
    lag = reporting_lag(series.disease).shares(days)
    policy = np.convolve(log_contacts(scenario, series, days), lag)[:days, None]
    if scenario.effect:
        dates = [series.last_day + timedelta(day + 1) for day in range(days)]
        pulled = [day > series.as_of and scenario.pulls_levers_on(day) for day in dates]
        policy = policy + np.outer(np.convolve(pulled, lag)[:days], scenario.log_spread_of_levers(len(effects)))
    if not scenario.changes_stringency:
        return policy
    steps = np.diff(stringency_path(scenario, series, days), prepend=series.column("stringency")[-1])
    # A step acts in full for the first half of its time, and then fades to nothing.
    lasting = np.clip(2 - 2 * np.arange(days) / (7 * settings.effect_weeks), 0, 1)
    return policy - np.outer(np.convolve(np.convolve(steps, lasting)[:days], lag)[:days], effects)


def policy_tables(
    series: Series, paths: Mapping[str, np.ndarray], evidence: StringencyEvidence, settings: ForecastSettings
) -> dict[str, pd.DataFrame]:
    """The effect that was used, and whether each scenario's path of stringency stays within the data behind it."""
    seen = evidence.effect_everywhere
    now = series.column("stringency")[-1]
    rows = [
        {"basis": basis, **ranges(draws), "chance_none": (draws == 0).mean()}
        for basis, draws in zip(
            ("all_places", "this_place"), effect_draws(seen, evidence.effect_here, 1000), strict=True
        )
    ]
    about = {
        key: getattr(seen, key) for key in ("places", "weeks", "lowest", "highest", "largest_rise", "largest_fall")
    }
    about |= {"delay_days": series.disease.leading.delay.mean, "lasts_weeks": settings.effect_weeks}
    changes = []
    for name, path in paths.items():
        monthly = path - np.append(np.full(28, now), path)[: len(path)]
        leaves_range = path.min() < min(seen.lowest, now) - 0.01 or path.max() > max(seen.highest, now) + 0.01
        is_too_fast = monthly.max() > seen.largest_rise + 0.01 or -monthly.min() > seen.largest_fall + 0.01
        largest = monthly[np.abs(monthly).argmax()]
        changes.append((name, now, path.min(), path.max(), largest, bool(leaves_range or is_too_fast)))
    columns = ["scenario", "stringency_now", "lowest", "highest", "largest_change", "beyond_data"]
    return {
        "stringency_effect": pd.DataFrame(rows).assign(**about),
        "scenario_changes": pd.DataFrame(changes, columns=columns),
    }
