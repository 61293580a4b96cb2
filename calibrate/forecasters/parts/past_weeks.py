"""One target's past weeks in every part of a place, side by side."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ....data.series import Series
from ....data.series.days import days_between, on_days
from ....data.targets import Target

_LEVEL_DAYS = 6  # for which a level stands after its report


@dataclass(frozen=True, eq=False)
class PastWeeks:
    """Arrays end in weeks, which are counted back from the whole's last day. Rates are multiplied by their weights."""

    typical: float  # of the whole's weeks
    amounts: np.ndarray  # (part, week), on the days that are known
    coverage: np.ndarray  # (part, week): the share of the whole's week that fell on those days; 0 is no report


def daily_values(series: Series, target: Target, days: np.ndarray) -> np.ndarray:
    """As they are believed. NaN is unknown. A quiet part has had no case since its last report."""
    if not target.is_level:
        values = on_days(series.dates.to_numpy(), series.believed(target), days)
        is_since = days > np.datetime64(series.last_day)
        return (
            np.where(is_since, 0, values) if series.silence == "quiet" and target == series.disease.leading else values
        )
    reports = series.reports_of(target)
    return pd.Series(on_days(reports.index.to_numpy(), reports.to_numpy(), days)).ffill(limit=_LEVEL_DAYS).to_numpy()


def past_weeks_of(series: Series, target: Target, most_weeks: int) -> PastWeeks:
    weeks = min(len(series.dates) // 7 + 1, most_weeks)
    days = days_between(series.last_day - timedelta(7 * weeks - 1), series.last_day)
    whole = daily_values(series, target, days).reshape(-1, 7)
    parts = np.array([own.weight_of(target) * daily_values(own, target, days) for own in series.parts.values()])
    parts = parts.reshape(len(parts), -1, 7)
    typical = float(np.nansum(whole) / max(np.isfinite(whole).sum(), 1)) * (1 if target.is_level else 7)
    if target.is_level:
        return PastWeeks(typical, np.nan_to_num(parts[..., -1]), np.isfinite(parts[..., -1]).astype(float))
    is_known = np.isfinite(parts)
    by_day = np.nan_to_num(whole) + 1e-12
    coverage = (is_known * by_day).sum(axis=2) / by_day.sum(axis=1)
    return PastWeeks(typical, np.nansum(parts, axis=2), np.where(coverage > 0.05, coverage, 0))
