"""Occupied beds day by day under each scenario, against what the place has been through and against its capacity."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from ...data.series import Series, day_of
from ...data.targets import Target
from ..randomness import stream
from ..settings import KEEP, NO_CAPACITY, IntensiveCareSettings
from .futures import FORECAST_WEEKS, ranges
from .simulation import STAGE, Simulated

_DAY_COLUMNS = ("first_day", "first_day_lower", "first_day_upper")


@dataclass(frozen=True, eq=False)
class _Beds:
    target: Target
    basis: str  # `reported`, or the name of the target that stands in
    draws: dict[str, np.ndarray]  # by scenario: (draw, day), from the forecast date
    past: pd.Series  # by date


def bed_tables(
    series: Series, simulated: Simulated, settings: IntensiveCareSettings, seed: int
) -> dict[str, pd.DataFrame]:
    """`beds` and `bed_outlook` for every level, and `intensive_care` and `overflow` for that of intensive care."""
    levels = [target for target in series.disease.targets if target.is_level]
    found = [
        beds
        for target in levels
        if (beds := _reported(series, simulated, target) or _stood_in(series, simulated, target, seed))
    ]
    if not found:
        return {}
    dates = pd.date_range(series.as_of + timedelta(1), simulated.futures.week_ends[-1])
    daily = []
    outlook = []
    tables = {}
    for beds in found:
        is_intensive = beds.target.name == series.disease.intensive_care
        has_capacity = is_intensive and settings.beds_per_million != NO_CAPACITY and series.population
        capacity = max(round(settings.beds_per_million * (series.population or 0) / 1e6), 1) if has_capacity else None
        own = pd.concat(
            pd.DataFrame({"scenario": name, "target": beds.target.name, "date": dates, **ranges(draws)}).round(
                dict.fromkeys(ranges(draws[:1]), 0)
            )
            for name, draws in beds.draws.items()
        )
        daily.append(own)
        outlook += [_outlook(beds, name, dates, capacity) for name in beds.draws]
        if is_intensive:
            limit = capacity or round(beds.past.max())
            tables["intensive_care"] = own.assign(beds=limit)[["scenario", "date", "beds", "value", "lower", "upper"]]
            tables["overflow"] = _overflow(beds, simulated, dates, limit)
    return tables | {"beds": pd.concat(daily), "bed_outlook": pd.DataFrame(outlook)}


def _from_forecast_date(series: Series, draws: np.ndarray) -> np.ndarray:
    return draws[:, (series.as_of - series.last_day).days :]


def _reported(series: Series, simulated: Simulated, target: Target) -> _Beds | None:
    if target.name not in simulated.expected[KEEP.name]:
        return None
    draws = {name: _from_forecast_date(series, own[target.name]) for name, own in simulated.expected.items()}
    return _Beds(target, "reported", draws, series.reports_of(target))


def _stood_in(series: Series, simulated: Simulated, target: Target, seed: int) -> _Beds | None:
    """Where beds are not reported, they are a multiple of the week's deaths, or of whatever the disease names."""
    rule = target.stand_in
    if rule is None or rule.target not in simulated.expected[KEEP.name]:
        return None
    past = series.whole_table[series.disease.target(rule.target).column].rolling(7).sum().dropna()
    if past.empty:
        return None
    count = len(simulated.effective[KEEP.name])
    ratio = rule.ratio * np.random.default_rng(stream(seed, STAGE, target.name)).lognormal(0, rule.spread, (count, 1))
    draws = {
        name: ratio * _from_forecast_date(series, 7 * uniform_filter1d(own[rule.target], 7, axis=1, mode="nearest"))
        for name, own in simulated.expected.items()
    }
    return _Beds(target, rule.target, draws, rule.ratio * past)


def _passing(draws: np.ndarray, limit: float, dates: pd.DatetimeIndex) -> tuple[float, dict[str, date | None]]:
    """The chance of going above a limit, and the first day on which it happens in the futures where it does."""
    above = draws.round() > limit
    firsts = above.argmax(axis=1)[above.any(axis=1)]
    if not len(firsts):
        return 0.0, dict.fromkeys(_DAY_COLUMNS)
    days = np.quantile(firsts, [0.5, 0.025, 0.975], method="inverted_cdf")
    return len(firsts) / len(draws), {
        column: day_of(dates[day]) for column, day in zip(_DAY_COLUMNS, days, strict=True)
    }


def _outlook(beds: _Beds, scenario: str, dates: pd.DatetimeIndex, capacity: int | None) -> dict[str, object]:
    draws = beds.draws[scenario]
    highest = round(beds.past.max())
    rule = beds.target.stand_in
    chance, days = _passing(draws, highest, dates)
    return {
        "scenario": scenario,
        "target": beds.target.name,
        "basis": beds.basis,
        "today": round(beds.past.iloc[-1]),
        "today_date": day_of(beds.past.index[-1]),
        "highest": highest,
        "highest_date": day_of(beds.past.idxmax()),
        "capacity": capacity,
        "chance_highest": chance,
        "chance_highest_4_weeks": _passing(draws[:, : 7 * FORECAST_WEEKS], highest, dates)[0],
        **days,
        "stand_in_factor": np.exp(0.6745 * rule.spread) if rule and beds.basis != "reported" else None,
    }


def _overflow(beds: _Beds, simulated: Simulated, dates: pd.DatetimeIndex, limit: int) -> pd.DataFrame:
    """`mobility` is transmission over the first four weeks, relative to that of `keep`."""
    rows = []
    early = {name: own[:, : 7 * FORECAST_WEEKS].mean(axis=1) for name, own in simulated.effective.items()}
    for name, draws in beds.draws.items():
        chance, days = _passing(draws, limit, dates)
        mobility = float(np.median(early[name] / early[KEEP.name]))
        rows.append(
            {"scenario": name, "beds": limit, "runs": len(draws), "mobility": mobility, "chance": chance, **days}
        )
    return pd.DataFrame(rows)
