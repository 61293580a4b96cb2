"""Each scenario's pressure on intensive care, from the household simulator.

A run takes one draw of the fits. Imported infections first lead it through the fitted last weeks, which fills
households and beds as they would be today. From then on its mobility is solved, week by week, so that it grows as the
fitted model does under the scenario. Nobody is turned away, so a run shows the beds needed even past those there are.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.stats import binom

from ...data.notices import notice
from ...data.results import StageResult, bands
from ...data.series import Series
from ...models.household import HouseholdConfig, Households, load_config, simulate
from ...models.household.exact import daily_cases
from ...models.household.published import CATEGORY
from ..randomness import stream
from ..settings import DEFAULT_SCENARIOS, DEFAULT_SEED, KEEP, ForecastSettings, ModelSettings, Scenario, Settings
from ..transmission.epidemic import Epidemic
from .forecast import FORECAST_WEEKS, simulate_futures

STAGE = "intensive_care"
_LEAD_DAYS = 28
# A larger population is run as a smaller copy, sized so that a run takes some 40 ms.
_MOST_PEOPLE, _MOST_INFECTIONS = 2_000_000, 300_000
_GROWTH_RATES, _FEWEST_SUSCEPTIBLE, _HIGHEST_MOBILITY = (-0.25, 1.0), 0.02, 50


class IntensiveCareSettings(Settings):
    beds_per_million: float = Field(default=200, gt=0, le=1_000_000)
    runs: int = Field(default=40, ge=2, le=1000)  # for each scenario


@dataclass(frozen=True)
class _Start:
    """One draw of the present, in shares of the population."""

    infections: np.ndarray  # (day,) up to today
    susceptible: float
    growth_rate: float


def project_intensive_care(
    series: Series,
    recent: StageResult,
    history: StageResult,
    household: StageResult,
    scenarios: Sequence[Scenario] = DEFAULT_SCENARIOS,
    model: ModelSettings | None = None,
    forecast: ForecastSettings | None = None,
    settings: IntensiveCareSettings | None = None,
    seed: int = DEFAULT_SEED,
) -> StageResult:
    """From the fits' posteriors and the household stage's estimates. An illustration, not a forecast."""
    settings, found = settings or IntensiveCareSettings(), {row.quantity: row.value for row in household.rows}
    if not found.get("k"):
        return StageResult(STAGE, notices=(notice("no_intensive_care"),))
    homes = Households(int(found["household_size"]), found["r"], found["k"])
    epidemic, rng = Epidemic(model or ModelSettings(), series), np.random.default_rng(stream(seed, STAGE))
    today = {name: recent.draws(name) for name in ("state", "effective_reproduction_number", "noise")}
    chosen = _stratified(today["effective_reproduction_number"], settings.runs, rng)
    earlier = _stratified(history.draws("reporting_fraction"), settings.runs, rng)
    has_effect = "stringency_effect" in history.posterior.posterior
    futures = simulate_futures(
        series,
        epidemic,
        {name: draws[chosen] for name, draws in today.items()},
        history.draws("stringency_effect")[earlier] if has_effect else None,
        [one for one in scenarios if one.name != KEEP.name and (has_effect or not one.changes_stringency)],
        forecast or ForecastSettings(),
        seed,
    )
    growth = np.clip(epidemic.growth_rate(np.array([f.effective for f in futures.values()])), *_GROWTH_RATES)
    starts = _starts(series, epidemic.population, recent, chosen, history.draws("reporting_fraction")[earlier])
    beds = max(round(settings.beds_per_million * epidemic.population / 1e6), 1)

    def run(index: int) -> np.ndarray:
        child = stream(seed, STAGE, str(index))
        return _run(homes, starts[index], growth[:, index], epidemic.population, child)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = np.array(list(pool.map(run, range(settings.runs))))  # (run, scenario, quantity, day)
    return _summarised(list(futures), runs[..., (series.as_of - series.last_day).days :], beds, series)


def _stratified(draws: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The indices of draws at even quantiles, shuffled: so few taken at random would shift the whole band."""
    return rng.permutation(np.argsort(draws)[((np.arange(count) + 0.5) / count * len(draws)).astype(int)])


def _starts(
    series: Series, population: float, recent: StageResult, chosen: np.ndarray, reported: np.ndarray
) -> list[_Start]:
    weekly = recent.posterior.posterior_predictive["cases"].to_numpy()
    weekly = weekly.reshape(-1, weekly.shape[-1])[chosen] / (reported[:, None] * population)
    growth = np.clip(recent.draws("growth_rate")[chosen], *_GROWTH_RATES)
    # Late in a pandemic the cases outnumber the people, but the pool that the forecast draws on is still there.
    spared = 1 - np.nanmax(series.column("total_cases")) / (reported * population)
    susceptible = np.clip(np.maximum(spared, recent.draws("pool")[chosen] / reported), _FEWEST_SUSCEPTIBLE, 1)
    days, middles = np.arange(1 - _LEAD_DAYS, 1), np.arange(1 - weekly.shape[1], 1) * 7 - 3
    return [
        _Start(np.interp(days, middles, weeks / 7) * np.exp(rate * np.maximum(days + 3, 0)), share, rate)
        for weeks, share, rate in zip(weekly, susceptible, growth, strict=True)
    ]


def _discounted(homes: Households, susceptible: np.ndarray, growth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A household's cases, and its infectious trip days, each weighted by exp(-growth * day)."""
    sizes, factor = np.arange(1, homes.size + 1), np.exp(-growth)
    each = [np.polyval(daily_cases(int(size), homes.r, homes.infectious_days, 1e-8)[::-1], factor) for size in sizes]
    cases = (binom.pmf(sizes - 1, homes.size - 1, susceptible[..., None]) * np.stack(each, axis=-1)).sum(axis=-1)
    return cases, cases * np.polyval(np.ones(homes.infectious_days), factor) - 1


def mobility_for(homes: Households, susceptible: np.ndarray, growth_rate: np.ndarray) -> np.ndarray:
    """The p1 at which an epidemic grows at this rate a day, where this share is susceptible and nobody isolates."""
    return 1 / (homes.r * homes.k * susceptible * _discounted(homes, susceptible, growth_rate)[1])


def _run(
    homes: Households, start: _Start, growth: np.ndarray, population: float, seed: np.random.SeedSequence
) -> np.ndarray:
    """(scenario, quantity, day): the beds needed and the mobility, for growth rates (scenario, day)."""
    days = growth.shape[1]
    weeks = np.arange(0, days, 7)
    lengths = np.diff(weeks, append=days)
    ahead = start.infections[-1] * np.exp(np.minimum(growth.cumsum(axis=1), 50))
    expected = np.minimum(ahead.cumsum(axis=1), start.susceptible)
    left = np.maximum(start.susceptible - expected, _FEWEST_SUSCEPTIBLE)
    # Confirmed cases stay at home, which makes the susceptible a larger share of the travellers.
    total = np.hstack([np.tile(start.infections.cumsum() - start.infections.sum(), (len(growth), 1)), expected])
    onset = np.arange(days) + _LEAD_DAYS - int(CATEGORY["days_i_to_c"])
    able = np.maximum(1 - total[:, onset] + total[:, onset - int(CATEGORY["days_c_to_im"])], left)
    left, growth, able = (np.add.reduceat(values, weeks, axis=1) / lengths for values in (left, growth, able))
    mobility = np.minimum(able * mobility_for(homes, left, growth), _HIGHEST_MOBILITY)

    infected = min(expected.max() + start.infections.sum(), 1)
    people = max(round(min(population, _MOST_PEOPLE, _MOST_INFECTIONS / max(infected, 1e-9))), homes.size)
    results = []
    for path in mobility:
        # All scenarios share one k and one seed, so their runs are the same until they part.
        config = _config(homes, start, path, max(mobility.max(), 1), people, days)
        daily = simulate(config, seed).daily.iloc[_LEAD_DAYS:]
        needed = (daily["icu"] + daily["nocorona_icu"]) * population / config.population
        results.append([needed.round(), path.repeat(lengths)])
    return np.array(results)


def _config(
    homes: Households, start: _Start, mobility: np.ndarray, highest: float, people: int, days: int
) -> HouseholdConfig:
    """Only the product of k and p1 decides growth, so a mobility above 1 goes into k."""
    first = min(start.susceptible + start.infections.sum(), 1)
    left = np.maximum(first - start.infections.cumsum(), _FEWEST_SUSCEPTIBLE)
    imports = start.infections / left / _discounted(homes, left, np.full_like(left, start.growth_rate))[0]
    changes = [(day, 0, chance) for day, chance in enumerate(np.minimum(imports, 1))]
    changes += [(_LEAD_DAYS + 7 * week, chance / highest, 0) for week, chance in enumerate(mobility)]
    block = {"num_people": people, "num_people_per_cluster": homes.size, "category_ratios": [1]}
    simulation = {
        "stopping_conditions": {"num_days": _LEAD_DAYS + days},
        "num_icus": people,
        "prob_transmission": homes.r,
        "k_trip": homes.k * highest,
        "initial_params": [CATEGORY],
        "events": [
            {"day": day, "update_params": {"prob_goes_on_trip": [trip], "prob_s_to_i": [imported]}}
            for day, trip, imported in changes
        ],
    }
    states = {"people_per_state_ratios": [first, 0, 0, 0, 0, 1 - first, 0, 0]}
    return load_config({"graph_generation": [block | states], "simulation": simulation})


def _summarised(names: list[str], runs: np.ndarray, beds: int, series: Series) -> StageResult:
    dates = pd.date_range(series.as_of + timedelta(1), periods=runs.shape[-1])
    occupancy, rows, notices = [], [], []
    for name, (needed, path) in zip(names, runs.transpose(1, 2, 0, 3), strict=True):
        whole = {column: values.round() for column, values in bands(needed).items()}
        occupancy.append(pd.DataFrame({"scenario": name, "date": dates, "beds": beds, **whole}))
        firsts = (needed > beds).argmax(axis=1)[(needed > beds).any(axis=1)]
        days = dates[np.quantile(firsts, [0.5, 0.025, 0.975], method="inverted_cdf")] if len(firsts) else [pd.NaT] * 3
        mobility = float(np.median(path[:, : 7 * FORECAST_WEEKS].mean(axis=1)))
        rows.append((name, beds, len(runs), mobility, len(firsts) / len(runs), *days))
        notices += [notice("beyond_full_mobility", scenario=name, mobility=mobility)] * (mobility > 1.05)
    columns = ["scenario", "beds", "runs", "mobility", "chance", "first_day", "first_day_lower", "first_day_upper"]
    tables = {STAGE: pd.concat(occupancy, ignore_index=True), "overflow": pd.DataFrame(rows, columns=columns)}
    return StageResult(STAGE, tables=tables, notices=tuple(notices))
