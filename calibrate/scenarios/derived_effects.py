"""What a scenario does to the draws of a forecaster that has no scenarios of its own.

Each draw of `keep` implies a reproduction number for every week. A scenario multiplies that by its factor on contacts,
and by its share of susceptible people over that of `keep`: the vaccinated leave it, and those spared infection stay.
"""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np
from scipy.interpolate import make_interp_spline

from ...data.futures import SEASON_ATTACK_RATE
from ...data.series import Series
from ...data.targets import Target
from ..settings import Scenario

_SUSCEPTIBLE_SHARE = 0.7  # before a season; an assumption
_LARGEST_FACTOR = 50.0
_LEAST_FACTOR_ON_TRANSMISSION = 0.01


def has_stringency(series: Series) -> bool:
    return series.disease.stringency and bool(np.isfinite(series.column("stringency")[-1]))


def stringency_path(scenario: Scenario, series: Series, days: int) -> np.ndarray:
    """For each day after the series' end. Nothing changes before the forecast date."""
    last = series.column("stringency")[-1]
    start = series.as_of + timedelta(1)
    path = np.full(days, last)
    opening: list[tuple[date, float]] = [] if scenario.stringency is None else [(start, scenario.stringency)]
    for day, level in opening + sorted(scenario.steps.items()):
        path[(max(day, start) - series.last_day).days - 1 :] = max(level, last) if scenario.at_least else level
    return path


def under_scenario(
    series: Series, kept: Mapping[str, np.ndarray], ends: Sequence[date], scenario: Scenario, season_total: float | None
) -> dict[str, np.ndarray]:
    """By target, as `kept` is. Without the total of a typical season, the susceptible are taken not to run out."""
    return with_factors(series, kept, _factors(series, kept[series.disease.leading.name], ends, scenario, season_total))


def with_factors(series: Series, kept: Mapping[str, np.ndarray], factors: np.ndarray) -> dict[str, np.ndarray]:
    """`factors` (draw, week) act on the leading target, and after their delays on those that follow it."""
    leading = series.disease.leading
    return {
        name: draws * (factors if name == leading.name else _delayed(factors, series.disease.target(name)))
        for name, draws in kept.items()
    }


def with_severity(
    series: Series, weekly: Mapping[str, np.ndarray], ends: Sequence[date], scenario: Scenario
) -> dict[str, np.ndarray]:
    """The targets that follow the leading one, with the levers' effect on the share of cases that are severe."""
    if scenario.effect is None:
        return dict(weekly)
    leading = series.disease.leading.name
    _, severe_share = scenario.effect.draws(len(weekly[leading]))
    factors = 1 + np.outer(severe_share - 1, [_share_pulled(series, end, scenario) for end in ends])
    return {
        name: draws if name == leading else draws * _delayed(factors, series.disease.target(name))
        for name, draws in weekly.items()
    }


def _infection_days(series: Series, end: date) -> list[date]:
    """On which a week's cases were infected."""
    return [end - timedelta(round(series.disease.leading.delay.mean) + back) for back in range(7)]


def _share_pulled(series: Series, end: date, scenario: Scenario) -> float:
    """Of a week's cases, those infected under the scenario's household levers."""
    return sum(day > series.as_of and scenario.pulls_levers_on(day) for day in _infection_days(series, end)) / 7


def _factors(
    series: Series, kept: np.ndarray, ends: Sequence[date], scenario: Scenario, season_total: float | None
) -> np.ndarray:
    """(draw, week): the leading target under the scenario, over that of `keep`."""
    disease = series.disease
    generations = 7 / disease.generation_time.mean
    still_immune = np.exp(-7 / disease.immunity_days) if disease.immunity_days else 1.0
    # As a share of those who were susceptible.
    infected_a_case = 0.0 if season_total is None else SEASON_ATTACK_RATE / max(season_total, 1e-9) / _SUSCEPTIBLE_SHARE

    log_factor = np.zeros(len(kept))
    spared = np.zeros(len(kept))
    vaccinated = 0.0
    factors = np.empty_like(kept)
    for week, end in enumerate(ends):
        infection_days = _infection_days(series, end)
        contacts = np.mean([scenario.contacts_on(day) if day > series.as_of else 1 for day in infection_days])
        contacts = contacts * np.exp(_share_pulled(series, end, scenario) * scenario.log_spread_of_levers(len(kept)))
        campaign_days = sum(day > series.as_of for day in infection_days)
        vaccinated = min(still_immune * vaccinated + (scenario.vaccination_rate or 0) * campaign_days, 1)
        unprotected = (1 - vaccinated) * (1 - np.mean([scenario.protected_on(day, series) for day in infection_days]))
        on_transmission = np.maximum(contacts * unprotected * np.exp(spared), _LEAST_FACTOR_ON_TRANSMISSION)
        growth = generations * np.log(on_transmission)
        # The week's count lies halfway through its growth.
        factors[:, week] = np.minimum(np.exp(log_factor + growth / 2), _LARGEST_FACTOR)
        log_factor = np.minimum(log_factor + growth, np.log(_LARGEST_FACTOR))
        spared = still_immune * spared + infected_a_case * kept[:, week] * (1 - factors[:, week])
    return factors


def _delayed(factors: np.ndarray, target: Target) -> np.ndarray:
    """The leading target's factors, as they reach a target that follows it."""
    lag_weeks = (target.delay.mean + (target.stay.mean / 2 if target.stay else 0)) / 7
    weeks = np.arange(-1, factors.shape[1])
    logs = np.pad(np.log(factors.clip(1e-300)), ((0, 0), (1, 0)))
    return np.exp(make_interp_spline(weeks, logs, k=1, axis=1)((weeks[1:] - lag_weeks).clip(-1)))
