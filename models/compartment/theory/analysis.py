"""Gathers what can be said of a model into one table of quantities, and sweeps a parameter."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from ...errors import ModelError, suggest
from ..language.library import catalogue, load_model
from ..model import Model
from ..simulation import Trajectory, simulate
from ..values import ModelSetup, Values, set_up
from . import closed_forms
from .closed_forms import r0_from_final_size
from .equilibria import Equilibrium, ShareDynamics, invasion

Quantities = dict[str, float | str]
_FIRST_HORIZON_DAYS = 2_000
_LAST_HORIZON_DAYS = 600_000
_SETTLING, _WATCHED, _SAMPLES = 300, 60, 200  # in natural periods, and samples in each
_LONGEST_PATTERN = 16
_RATE = "transmission_rate"


def analyse(model: str | Path | Model, values: Values | None = None, *, days: float | None = None) -> Quantities:
    """R0, thresholds, peak, final size, equilibria, stability and cycles. See docs/models.md for each quantity.

    R0 is that of time 0, and the equilibria are those after the last step change. The peak and the final size are
    those of the first `days` days, by default of as long as the epidemic takes.
    """
    setup = set_up(model, values)
    first = invasion(setup)
    last = invasion(setup, setup.last_change)
    found: Quantities = {
        "R0": first.r0,
        "growth_rate": first.growth_rate(),
        "herd_threshold": 1 - 1 / first.r0 if first.r0 > 1 else 0.0,
        "threshold_S": setup.population / first.r0 if first.r0 else np.inf,
    }
    if last.r0 != first.r0:
        found["R0_after_last_change"] = last.r0
    endemic = ShareDynamics(setup, setup.last_change).endemic()
    found |= _course(setup, days, lasting=bool(endemic))
    found |= {f"disease_free_{name}": share * setup.population for name, share in last.disease_free.items()}
    found["disease_free_stability"] = "stable" if last.r0 < 1 else "unstable" if last.r0 > 1 else "neutral"
    found["endemic_equilibria"] = len(endemic)
    for index, equilibrium in enumerate(endemic):
        found |= _describe(f"endemic{index + 1 if index else ''}", equilibrium, setup.population)
    settled = attractor(setup, endemic)
    found["cycle"] = "periodic" if settled.period else "irregular" if settled.irregular else "none"
    if settled.period:
        found["cycle_period"] = settled.period
    return found | _closed_forms(setup, found)


def _describe(label: str, equilibrium: Equilibrium, population: float) -> Quantities:
    found: Quantities = {f"{label}_{name}": share * population for name, share in equilibrium.shares.items()}
    found[f"{label}_stability"] = "stable" if equilibrium.stable else "unstable"
    found[f"{label}_growth_rate"] = equilibrium.leading_eigenvalue.real
    if equilibrium.leading_eigenvalue.imag:
        found[f"{label}_oscillation_period"] = 2 * np.pi / abs(equilibrium.leading_eigenvalue.imag)
    return found


def _course(setup: ModelSetup, days: float | None, lasting: bool) -> Quantities:
    model = setup.model
    infections = [transition.name for transition in setup.model.infections]
    horizon = days or setup.last_change * model.days_per_unit + _FIRST_HORIZON_DAYS
    while True:
        times = np.linspace(0, horizon / model.days_per_unit, 4001)
        run = simulate(model, setup.values, times=times, totals=infections)
        infected = run.table[list(model.infected)].sum(axis=1).to_numpy()
        # A lasting disease has shown its peak once it has fallen, or come to rest.
        tail = infected[len(infected) // 2 :]
        over = infected[-1] <= 1e-12 * infected.max()
        peaked = lasting and (infected[-1] < 0.999 * infected.max() or np.ptp(tail) < 1e-9 * infected.max())
        if days or over or peaked or horizon > _LAST_HORIZON_DAYS:
            break
        horizon *= 4
    peak_time, peak = _peak(setup, run, infected)
    found: Quantities = {"peak": peak, "peak_share": peak / setup.population, "peak_time": peak_time}
    for name in model.infected:
        found[f"peak_{name}"] = float(run.peaks["height"][name])
        found[f"peak_{name}_time"] = float(run.peaks["time"][name])
    if days or not lasting:
        end = run.table.iloc[-1]
        size = float(infected[0] + end[infections].sum())
        found |= {"final_size": size, "final_size_share": size / setup.population}
        found |= {f"final_{name}": float(end[name]) for name in model.compartments}
    return found | {f"{name}_stop_time": time for name, time in run.stops.items()}


def _peak(setup: ModelSetup, run: Trajectory, infected: np.ndarray) -> tuple[float, float]:
    """The maximum of all infected compartments together, on finer and finer grids around the highest row."""
    times = run.table["time"].to_numpy()
    for _ in range(2):
        top = int(infected.argmax())
        times = np.linspace(times[max(top - 1, 0)], times[min(top + 1, len(times) - 1)], 1001)
        infected = (
            simulate(setup.model, setup.values, times=times).table[list(setup.model.infected)].sum(axis=1).to_numpy()
        )
    return float(times[infected.argmax()]), float(infected.max())


def _closed_forms(setup: ModelSetup, found: Quantities) -> Quantities:
    """What holds only for certain catalogue models, at constant parameters and without births or deaths."""
    model = setup.model
    r0 = float(found["R0"])
    bundled = model.name in catalogue() and load_model(model.name).text == model.text
    if not bundled or not 0 < r0 < np.inf or any(len(s.times) > 1 or s.amplitude for s in setup.schedules):
        return {}
    if model.name in ("sir_delay", "sir_stages"):
        period = closed_forms.critical_immune_period(r0, setup.value("recovery_rate"), model.settings.get("stages"))
        return {"critical_immune_period": period}
    if model.name != "sir" or any(setup.value(name) for name in ("birth_rate", "death_rate", "disease_death_rate")):
        return {}
    population = setup.population
    (susceptible, infectious, removed) = setup.start
    if not susceptible or not infectious:
        return {}
    shares = susceptible / population, infectious / population
    left = population * closed_forms.final_susceptible(r0, *shares)
    series = closed_forms.KermackMcKendrick(susceptible, infectious, population / r0, setup.value("recovery_rate"))
    times = np.linspace(0, float(found["peak_time"]) or 1 / setup.value("recovery_rate"), 201)
    exact = simulate(model, setup.values, times=times).table["R"].to_numpy() - removed
    return {
        "exact_peak": population * closed_forms.peak_infectious(r0, *shares),
        "exact_final_S": left,
        "first_order_error": float(np.abs(series.first_order(times) - exact).max() / exact[-1]),
        "second_order_error": float(np.abs(series.second_order(times) - exact).max() / exact[-1]),
        "second_order_peak_time": series.peak_time,
        "second_order_final_size": series.final_removed,
        "second_order_final_size_error": series.final_removed / (susceptible + infectious - left) - 1,
    }


def at_level(values: Values, name: str, level: float) -> Values:
    """With one value replaced: a parameter, or as `name.key` a key of its schedule."""
    parameter, _, key = name.partition(".")
    given = values.get(parameter)
    if isinstance(given, dict):
        return {**values, parameter: {**given, key or "value": level}}
    if key:
        return {**values, parameter: {key: level} if given is None else {"value": given, key: level}}
    return {**values, parameter: level}


def sweep(model: str | Path | Model, values: Values | None, name: str, levels: Iterable[float]) -> pd.DataFrame:
    """A bifurcation diagram: for each level of one parameter, the infected at each equilibrium and turning point.

    The columns are the parameter, `R0`, `branch` (disease_free, endemic or cycle), `stability` and `infected`.
    A parameter with a schedule is swept as `name.key`, for instance `transmission_rate.seasonal_amplitude`.
    """
    rows = []
    for level in levels:
        setup = set_up(model, at_level(values or {}, name, level))
        r0 = invasion(setup, setup.last_change).r0
        endemic = ShareDynamics(setup, setup.last_change).endemic()
        points = [("disease_free", r0 < 1, 0.0)]
        for equilibrium in endemic:
            share = sum(equilibrium.shares[member] for member in setup.model.infected)
            points.append(("endemic", equilibrium.stable, share * setup.population))
        settled = attractor(setup, endemic)
        if settled.period or settled.irregular:
            points += [("cycle", True, turn) for turn in sorted({float(f"{turn:.3g}") for turn in settled.extremes})]
        rows += [(level, r0, branch, "stable" if stable else "unstable", size) for branch, stable, size in points]
    return pd.DataFrame(rows, columns=[name, "R0", "branch", "stability", "infected"])


@dataclass(frozen=True)
class Attractor:
    period: float | None  # None where there is no cycle
    irregular: bool
    # The infected at the turning points of the settled motion; a single value at rest.
    extremes: tuple[float, ...]


def attractor(setup: ModelSetup, endemic: list[Equilibrium]) -> Attractor:
    """Where the model's own starting state leads, after its last step change."""
    model = setup.model
    forcing = max((schedule.period for schedule in setup.schedules if schedule.amplitude), default=None)
    spirals = [2 * np.pi / abs(e.leading_eigenvalue.imag) for e in endemic if e.leading_eigenvalue.imag]
    natural = forcing or max(spirals, default=None)
    if natural is None:
        resting = next((sum(e.shares[name] for name in model.infected) for e in endemic if e.stable), 0.0)
        return Attractor(None, False, (resting * setup.population,))
    times = setup.last_change + natural * (_SETTLING + np.arange(_WATCHED * _SAMPLES + 1) / _SAMPLES)
    table = simulate(model, setup.values, times=times).table
    share = (table[list(model.infected)].sum(axis=1) / table[list(model.living)].sum(axis=1)).to_numpy()
    level = np.log(np.maximum(share, 1e-300))
    early, late = (np.ptp(half) for half in np.array_split(level, 2))
    peaks = find_peaks(level, prominence=1e-6)[0]
    troughs = find_peaks(-level, prominence=1e-6)[0]
    if share.max() < 1e-20 or late < 1e-4 or len(peaks) < 3 or (not forcing and late < 0.9 * early):
        return Attractor(None, False, (float(share[-1] * setup.population),))
    extremes = tuple(float(value) * setup.population for value in share[np.concatenate([peaks, troughs])])
    if forcing:
        repeat = _repeat(level[::_SAMPLES], 1e-3)
        return Attractor(repeat and repeat * forcing, repeat is None, extremes)
    # The top of a parabola through three samples places each peak between them.
    before = level[peaks - 1]
    top = level[peaks]
    after = level[peaks + 1]
    shift = (before - after) / (2 * (before - 2 * top + after))
    repeat = _repeat(top - (before - after) * shift / 4, 0.01 * late)
    when = times[peaks] + shift * natural / _SAMPLES
    return Attractor(repeat and float(np.mean(when[repeat:] - when[:-repeat])), repeat is None, extremes)


def _repeat(values: np.ndarray, tolerance: float) -> int | None:
    """The least number of places after which the values come round again."""
    lags = range(1, min(_LONGEST_PATTERN, len(values) // 2) + 1)
    return next((lag for lag in lags if np.abs(values[lag:] - values[:-lag]).max() < tolerance), None)


def sweep_quantities(
    model: Model, values: Values, name: str, levels: Iterable[float], quantities: Sequence[str], days: float | None
) -> pd.DataFrame:
    """A row for each level of one parameter, with `R0` and these quantities of `analyse`."""
    found = {level: analyse(model, at_level(values, name, level), days=days) for level in levels}
    table = pd.DataFrame.from_dict(found, orient="index").select_dtypes("number")
    for quantity in quantities:
        if quantity not in table:
            lasting = " A disease that lasts has a final size only with --days." if quantity.startswith("final") else ""
            raise ModelError(f"There is no quantity '{quantity}'.{lasting} {suggest(quantity, table.columns)}")
    return table[list(dict.fromkeys(["R0", *quantities]))].rename_axis(name).reset_index()


def rate_from_final_size(model: Model, values: Values, final_susceptible: float) -> float:
    """The transmission rate at which an outbreak leaves so many susceptible (Zmiša 2024, equation 3.4)."""
    if _RATE not in model.parameter_names or len(model.susceptible) != 1:
        raise ModelError(f"A final size fixes R0 only in a model with a {_RATE} and one susceptible compartment.")
    setup = set_up(model, {**values, _RATE: 1})
    start = dict(zip(model.compartments, setup.start, strict=True))
    susceptible = start[model.susceptible[0]]
    infected = sum(start[name] for name in model.infected)
    rate = r0_from_final_size(susceptible, infected, final_susceptible, setup.population) / invasion(setup).r0
    left = analyse(model, {**values, _RATE: rate}).get(f"final_{model.susceptible[0]}", math.nan)
    if not math.isclose(float(left), final_susceptible, rel_tol=0.01):
        raise ModelError(
            f"The final-size equation does not hold for '{model.name}' with these values. It needs constant rates, "
            "lasting immunity and no births. Estimate the rate with `sircast fit` instead."
        )
    return rate
