"""Projects cases and deaths under each scenario, with random draws that all scenarios share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ...data.notices import notice
from ...data.results import QUANTILES, StageResult, bands, interval
from ...data.series import Series
from ...models.compartment.daily import Days
from .. import noise
from ..randomness import stream
from ..settings import DEFAULT_SCENARIOS, DEFAULT_SEED, KEEP, ForecastSettings, ModelSettings, Scenario
from ..transmission.epidemic import Epidemic
from ..transmission.present import epidemic_of
from . import deaths
from .weeks import quantile_rows, reported_weeks, reporting_calendar, week_ends

STAGE = "forecast"
FORECAST_WEEKS = 4
_FREEDOM = 4  # of the Student t by which transmission wanders
# A rise in log transmission adds more cases than an equal fall takes away. Lowering it by this share of its variance,
# found by simulation with the default model, keeps the median of a steady epidemic level.
_CENTRING = 1 / 8
_LEAST_CONTACT = 0.05  # the floor under 1 - stringency_effect * stringency
_HIGHEST_NUMBER = 20.0  # of the effective reproduction number, as high as the stepper stays accurate
_FINER_STEPS = 4


@dataclass(frozen=True, eq=False)
class Projection:
    stringency: np.ndarray  # (day,)
    effective: np.ndarray  # (draw, day): the effective reproduction number
    weekly: Mapping[str, np.ndarray]  # cases and deaths (draw, week), as they will be reported


def project(
    series: Series,
    recent: StageResult,
    history: StageResult | None = None,
    scenarios: Sequence[Scenario] = DEFAULT_SCENARIOS,
    model: ModelSettings | None = None,
    settings: ForecastSettings | None = None,
    seed: int = DEFAULT_SEED,
) -> StageResult:
    """`keep` always comes first. A scenario that changes stringency needs a history fit with its effect."""
    settings = settings or ForecastSettings()
    today = {name: recent.draws(name) for name in ("state", "effective_reproduction_number", "noise")}
    effect = (
        history.draws("stringency_effect") if history and "stringency_effect" in history.posterior.posterior else None
    )
    others = [
        scenario
        for scenario in scenarios
        if scenario.name != KEEP.name and (effect is not None or not scenario.changes_stringency)
    ]
    futures = simulate_futures(series, epidemic_of(series, recent, model), today, effect, others, settings, seed)
    dates = pd.date_range(series.last_day + timedelta(1), week_ends(series.as_of, settings.weeks)[-1])
    paths = [
        pd.DataFrame({"scenario": name, "date": dates, "stringency": future.stringency, **bands(future.effective)})
        for name, future in futures.items()
    ]
    tables = {
        "forecast": forecast_table(series, futures),
        "scenario_totals": _totals(futures, float((today["effective_reproduction_number"] > 1).mean())),
        "scenario_paths": pd.concat(paths),
        "reported_weeks": reported_weeks(series),
    }
    return StageResult(
        STAGE, tables=tables, notices=() if "deaths" in futures[KEEP.name].weekly else (notice("no_deaths"),)
    )


def simulate_futures(
    series: Series,
    epidemic: Epidemic,
    today: Mapping[str, np.ndarray],
    effect: np.ndarray | None,
    scenarios: Sequence[Scenario],
    settings: ForecastSettings,
    seed: int,
) -> dict[str, Projection]:
    """`keep` and the given scenarios, from draws of the recent fit."""

    def generator(name: str) -> np.random.Generator:
        return np.random.default_rng(stream(seed, STAGE, name))

    days, count = (week_ends(series.as_of, settings.weeks)[-1] - series.last_day).days, len(today["noise"])
    # The stored state counts people who would be reported; the model runs on the whole population.
    fraction = (
        today["state"][:, np.isin(epidemic.model.compartments, epidemic.model.living)].sum(axis=1) / epidemic.population
    )
    state = today["state"].T / fraction
    susceptible, last = epidemic.susceptible_share(state), series.column("stringency")[-1]
    wandering = _wander(np.log(today["effective_reproduction_number"]), days, settings, generator("transmission"))
    effects = None if effect is None else generator("effect").permutation(np.resize(effect, count))
    targets = ("cases", "deaths") if deaths.has_recent_deaths(series) else ("cases",)
    calendars = {target: reporting_calendar(series, target, settings.weeks, days) for target in targets}
    futures, fatality = {}, None
    for scenario in (KEEP, *scenarios):
        stringency, multiplier = _stringency(scenario, series, days), 1.0
        if scenario.changes_stringency and effects is not None:
            contact = np.maximum(1 - np.outer(np.append(last, stringency), effects), _LEAST_CONTACT)
            multiplier = contact[1:] / contact[0]
        r0 = np.minimum(wandering * multiplier, _HIGHEST_NUMBER) / susceptible
        course = _course(series, epidemic, state, r0, scenario.vaccination_rate)
        daily = {"cases": (course.observed * fraction).T}
        if not np.isfinite(daily["cases"]).all():
            raise ArithmeticError(f"The projection of '{scenario.name}' left the range of the model.")
        if "deaths" in targets:
            fatality = fatality or deaths.fit_fatality(series, daily["cases"], generator("fatality"))
            daily["deaths"] = fatality.deaths(daily["cases"])
        weekly = {}
        for target, calendar in calendars.items():
            spread = today["noise"] if target == "cases" else np.full(count, deaths.NOISE)
            to_come = noise.draw_counts(daily[target] @ calendar.weights, spread, generator(target))
            weekly[target] = np.maximum(calendar.reported + to_come, 0)
        futures[scenario.name] = Projection(stringency, (r0 * course.susceptible).T, weekly)
    return futures


def _course(series: Series, epidemic: Epidemic, state: np.ndarray, r0: np.ndarray, vaccination: float | None) -> Days:
    """From the series' end on. A campaign starts on the forecast date, which may be some days later."""
    first, waiting = len(series.table), len(r0) if vaccination is None else (series.as_of - series.last_day).days
    before = epidemic.advance(state, r0[:waiting], first, _FINER_STEPS, susceptible=True)
    if vaccination is None:
        return before
    widened = np.pad(before.state, ((0, 1), (0, 0)))
    after = epidemic.vaccinating(vaccination).advance(widened, r0[waiting:], first + waiting, _FINER_STEPS, True)
    return Days(
        after.state, np.vstack([before.observed, after.observed]), np.vstack([before.susceptible, after.susceptible])
    )


def _wander(start: np.ndarray, days: int, settings: ForecastSettings, rng: np.random.Generator) -> np.ndarray:
    """(day, draw). The logarithm reverts to 0, because people and governments react to a rise or a fall."""
    path = settings.volatility * np.sqrt(1 - 2 / _FREEDOM) * rng.standard_t(_FREEDOM, (days, len(start)))
    for day in range(days):
        path[day] += (path[day - 1] if day else start) * np.exp(-1 / settings.reversion_days)
    variance = settings.volatility**2 * np.cumsum(np.exp(-2 * np.arange(days) / settings.reversion_days))
    path -= _CENTRING * variance[:, None]
    return np.exp(np.minimum(path, np.log(_HIGHEST_NUMBER)))


def _stringency(scenario: Scenario, series: Series, days: int) -> np.ndarray:
    """For each day after the series' end. Nothing changes before the forecast date."""
    last, start = series.column("stringency")[-1], series.as_of + timedelta(1)
    path = np.full(days, last)
    opening = [] if scenario.stringency is None else [(start, scenario.stringency)]
    for day, level in opening + sorted(scenario.steps.items()):
        path[(max(day, start) - series.last_day).days - 1 :] = max(level, last) if scenario.at_least else level
    return path


def forecast_table(series: Series, futures: Mapping[str, Projection]) -> pd.DataFrame:
    """The rows of `forecast.csv`."""
    tables = []
    for name, future in futures.items():
        for target, counts in future.weekly.items():
            quantiles = np.quantile(counts, QUANTILES, axis=0, method="inverted_cdf").T
            tables.append(quantile_rows(series.location.label, name, target, series.as_of + timedelta(1), quantiles))
    return pd.concat(tables, ignore_index=True)


def _totals(futures: Mapping[str, Projection], rising: float) -> pd.DataFrame:
    """Sums and differences are taken draw by draw, so that "cases averted" has an interval of its own."""
    rows: list[tuple[object, ...]] = [(KEEP.name, "cases", "chance_rising", rising, np.nan, np.nan)]
    for name, future in futures.items():
        for target, counts in future.weekly.items():
            averted = futures[KEEP.name].weekly[target] - counts
            quantities = {
                "total": counts.sum(axis=1),
                "total_4_weeks": counts[:, :FORECAST_WEEKS].sum(axis=1),
                "peak_week": counts.max(axis=1),
                "averted": averted.sum(axis=1),
                "averted_4_weeks": averted[:, :FORECAST_WEEKS].sum(axis=1),
            }
            rows += [(name, target, quantity, *np.round(interval(draws))) for quantity, draws in quantities.items()]
    return pd.DataFrame(rows, columns=["scenario", "target", "quantity", "value", "lower", "upper"])
