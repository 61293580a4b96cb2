"""The simple rules that any forecast should beat. Each is given the same series as the forecast, and nothing later."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import poisson

from ...data.results import QUANTILES
from ...data.series import Series
from ...data.targets import Target
from ..settings import KEEP
from .futures import quantile_table
from .weeks import reporting_calendar

NAIVE = "naive"
DAMPED = "damped"
# The damped rule: each week growth keeps a share of itself, is pulled towards the usual level, and moves by chance.
_KEPT_GROWTH, _PULL, _GROWTH_STEP, _USUAL_SPREAD = 0.78, 0.025, 0.16, 0.8


def reference_forecasts(series: Series, ends: Sequence[date], forecast_date: date) -> pd.DataFrame:
    """The rows of `forecast.csv`, under the scenarios `naive` and `damped`. A week that is in already has none."""
    tables = []
    for target in series.targets:
        past = _past_weeks(series, target)
        if not len(past):
            continue
        ahead = np.array([max((end - past.index[-1].date()).days / 7, 0) for end in ends])
        rules = {
            NAIVE: _no_change(series, target, past, ends)
            if target.is_level
            else _last_week_again(series, target, past, ends)
        }
        if not target.is_level and not series.disease.seasonal:
            rules[DAMPED] = _damped(past.to_numpy(), np.ceil(ahead).astype(int))
        for rule, quantiles in rules.items():
            values = quantiles.round(0 if target.is_whole else 3)
            table = quantile_table(series.location.label, rule, target.name, forecast_date, ends, values)
            tables.append(table[np.repeat(ahead > 0, len(QUANTILES))])
    return (
        pd.concat(tables)
        if tables
        else no_reports(series.location.label, series.disease.leading, ends, forecast_date).iloc[:0]
    )


def no_reports(location: str, target: Target, ends: Sequence[date], forecast_date: date) -> pd.DataFrame:
    """For a place that has reported nothing so far: next to none."""
    quantiles = np.tile(poisson.ppf(QUANTILES, 0.5), (len(ends), 1))
    return quantile_table(location, KEEP.name, target.name, forecast_date, ends, quantiles)


def _past_weeks(series: Series, target: Target) -> pd.Series:
    """By their last days, up to the last that is known. A weekly source's report closes its week ahead of time."""
    if target.is_level:
        return series.reports_of(target)
    if series.own_week_end is not None:
        weeks = series.reports_of(target).asfreq("7D")
    else:
        weeks = series.weekly(target)
        if len(weeks) and np.isfinite(series.column(target.column)).any():
            end = weeks.index[-1] + pd.Timedelta(days=7)
            calendar = reporting_calendar(series, target, [end.date()], (end.date() - series.last_day).days)
            if not calendar.weights.any() and calendar.reported[0] >= 0:  # a correction says nothing of the week
                weeks = pd.concat([weeks, pd.Series(calendar.reported, [end])])
    return weeks.loc[: weeks.last_valid_index()] if weeks.notna().any() else weeks.iloc[:0]


def _symmetric(values: np.ndarray, apart: int) -> np.ndarray | None:
    """Quantiles of the past changes over so many steps, taken up and down alike."""
    changes = values[apart:] - values[: max(len(values) - apart, 0)]
    changes = changes[np.isfinite(changes)]
    return np.quantile(np.append(changes, -changes), QUANTILES) if len(changes) else None


def _last_week_again(series: Series, target: Target, past: pd.Series, ends: Sequence[date]) -> np.ndarray:
    """Where a week is under way, its reported days stand, and the last seven days serve for the rest and for later."""
    totals = past.to_numpy()
    daily = series.whole_table[target.column].loc[: series.dates[-1]].dropna()
    is_under_way = len(daily) >= 7 and daily.index[-1] > past.index[-1]
    last_week = daily.iloc[-7:].sum() if is_under_way else totals[-1]
    rows = []
    for end in ends:
        changes = _symmetric(totals, max((end - past.index[-1].date()).days // 7, 1))
        row = poisson.ppf(QUANTILES, last_week + 0.5) if changes is None else last_week + changes
        known = daily.loc[pd.Timestamp(end - timedelta(6)) :] if is_under_way else daily.iloc[:0]
        rows.append(known.sum() + np.maximum(row, 0) * (1 - len(known) / 7))
    return np.array(rows)


def _no_change(series: Series, target: Target, past: pd.Series, ends: Sequence[date]) -> np.ndarray:
    """The last level, with the spread of its past changes in ln(1 + level) over as many weeks."""
    logs = np.log1p(past.asfreq("D").to_numpy())
    rows = []
    for end in ends:
        changes = _symmetric(logs, 7 * max(-(-(end - past.index[-1].date()).days // 7), 1))
        rows.append(poisson.ppf(QUANTILES, past.iloc[-1] + 0.5) if changes is None else np.expm1(logs[-1] + changes))
    return np.maximum(rows, 0)


def _damped(totals: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """The rule is linear in ln(1 + count), so its paths are normal, and their quantiles are exact."""
    logs = np.log1p(pd.Series(totals).ffill().bfill().to_numpy())
    growth = (logs[-1] - logs[-3]) / 2 if len(logs) > 2 else 0.0
    # The state is the level, the growth and the usual level.
    mean = np.array([logs[-1], growth, np.log1p(np.nanmean(totals[-52:]))])
    covariance = np.diag([0, 0, _USUAL_SPREAD**2])
    step = np.array([[1 - _PULL, _KEPT_GROWTH, _PULL], [-_PULL, _KEPT_GROWTH, _PULL], [0, 0, 1]])
    shock = _GROWTH_STEP * np.array([1, 1, 0])
    weeks = []
    for _ in range(ahead.max() + 1):
        weeks.append(np.expm1(mean[0] + np.sqrt(covariance[0, 0]) * ndtri(QUANTILES)))
        mean = step @ mean
        covariance = step @ covariance @ step.T + np.outer(shock, shock)
    return np.array(weeks)[ahead].clip(0)
