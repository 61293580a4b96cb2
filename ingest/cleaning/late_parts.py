"""What a whole lacks, or has too much of, because one of its parts is late or has misreported."""

from collections.abc import Callable
from datetime import timedelta

import numpy as np
import pandas as pd

from ...data.changes import Kind
from ...data.series import Reported, Series, day_of
from ...data.series.days import days_between
from ...data.targets import Target

_DOUBTED_DAYS = 21  # an older misreport of a part is left to the whole's own cleaning
_LEAST_MOVE = 0.05  # of a part's share from week to week, for its doubts to matter to the whole
_LONGEST_PERIOD_DAYS = 31
_USUAL_DAYS = 14  # from which a part's share is taken
_LARGEST_GROWTH = 3  # of an estimate over the part's largest report of those days, whatever the other parts do
# The parts that are sound must usually have this share of the whole, for a silent one to be estimated from them,
_LEAST_REPORTING_SHARE = 0.1
# and this share, for a doubtful one to be. Where most are in doubt, the whole is judged by itself.
_LEAST_BELIEVED_SHARE = 0.5


def corrections_of(
    whole: Reported, target: Target, rows: pd.DataFrame, is_late: np.ndarray, cleaned: Callable[[str], Series | None]
) -> pd.Series:
    """What to add to the whole's report of each date. NaN where too few parts have reported.

    `rows` and `is_late` are by date and part. `cleaned` gives a part's series, and is asked only where that matters.
    """
    dates = pd.DatetimeIndex(rows.index)
    totals = whole.table[target.column].loc[dates].to_numpy()
    people = np.array([part.population or 0.0 for part in whole.parts.values()])
    weights = np.ones(len(people)) if target.is_whole else people / max(people.sum(), 1)
    published = rows.fillna(0) * weights
    weeks = published.rolling("7D").sum().loc[dates[-1] - pd.Timedelta(days=_DOUBTED_DAYS + 7) :]
    shares = weeks.div(weeks.sum(axis=1), axis=0)
    matters = is_late.any(axis=0) | (shares.max() - shares.min() > _LEAST_MOVE).to_numpy()

    due = np.full(rows.shape, np.nan)
    is_silent, is_doubted = np.zeros((2, *rows.shape), dtype=bool)
    for at, (name, part) in enumerate(whole.parts.items()):
        if (matters[at] or part.overrides) and (series := cleaned(name)):
            due[:, at], is_unreported, is_doubted[:, at] = _as_cleaned(series, target, dates)
            is_silent[:, at] = is_late[:, at] & is_unreported
        if is_silent[-1, at] and whole.versions is not None and target == whole.disease.leading:
            # The nowcast has learned that this part is always late, and makes up for it.
            is_silent[dates > dates[-1] - pd.Timedelta(days=_usual_lag_days(whole, part)), at] = False
    reports = published.to_numpy()
    corrections = (_completed(reports, due * weights, is_silent, is_doubted, dates) - reports).sum(axis=1)
    if not whole.is_sum_of_parts:
        # A total may hold what a part's own row lacks.
        gaps = totals - reports.sum(axis=1)
        gaps -= np.median(gaps / totals) * totals
        estimated = np.where(np.isnan(corrections), totals, corrections)
        corrections = np.where(np.abs(gaps) <= np.abs(gaps - estimated), corrections, 0)
    # What is moved from one date to another keeps its sum.
    rounded = np.diff(np.nancumsum(corrections).round(0 if target.is_whole else 9), prepend=0).round(9)
    return pd.Series(np.where(np.isnan(corrections), np.nan, np.maximum(rounded, -totals)), dates)


def _as_cleaned(part: Series, target: Target, dates: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each date: what the part has since the one before, whether it has no report, and whether that is in doubt."""
    days = days_between(day_of(dates[0]) - timedelta(_LONGEST_PERIOD_DAYS), day_of(dates[-1]))
    at = (dates.to_numpy() - days[0]) // np.timedelta64(1, "D")
    daily, believed, published = part.on_days(days, target)
    is_doubted = part.is_changed(days, target, Kind.MISREPORT, Kind.DOUBTFUL, Kind.INCOMPLETE) & (published > 0)
    is_doubted = is_doubted & (days > days[-1] - _DOUBTED_DAYS) | part.is_changed(days, target, Kind.EXCLUDED)
    daily = np.where(is_doubted, np.nan, daily)
    due = daily[at]
    if not target.is_level:
        longest = 7 if part.own_week_end is not None or part.published.period == "week" else _LONGEST_PERIOD_DAYS
        starts = at - np.diff(at, prepend=at[0] - 1).clip(max=longest)
        sums, missing = np.nancumsum(daily), np.cumsum(np.isnan(daily))
        due = np.where(missing[at] == missing[starts], sums[at] - sums[starts], np.nan)
    return due, np.isnan(believed[at]), is_doubted[at]


def _usual_lag_days(whole: Reported, part: Reported) -> int:
    """By which the part's newest row was older than the whole's, in the three weeks before."""
    assert whole.versions is not None
    lags = []
    for weeks in (1, 2, 3):
        day = day_of(whole.versions["as_of"].max()) - timedelta(weeks=weeks)
        ours, theirs = (own.alone().known_on(day).table.index for own in (part, whole))
        lags.append((theirs[-1] - ours[-1]).days if len(ours) and len(theirs) else 0)
    return int(np.median(lags))


def _completed(
    reports: np.ndarray, due: np.ndarray, is_silent: np.ndarray, is_doubted: np.ndarray, dates: pd.DatetimeIndex
) -> np.ndarray:
    """A report that catches up is spread over the silence. What is unknown keeps its usual ratio to the sound parts."""
    is_covered = is_silent & np.isfinite(due)
    catches_up = np.pad(is_covered, ((1, 0), (0, 0)))[:-1] & np.isfinite(due)
    completed = np.where(is_covered | catches_up, due, reports)
    is_unknown = is_silent & ~is_covered
    starts = dates.searchsorted(dates - pd.Timedelta(days=_USUAL_DAYS))
    is_usable = np.ones(len(dates), dtype=bool)
    for at in np.flatnonzero((is_unknown | is_doubted).any(axis=1)).tolist():
        before = completed[np.flatnonzero(is_usable[:at])[-max(at - int(starts[at]), 2) :]].clip(0)
        if not before.any():
            continue
        shares = before.sum(axis=0) / before.sum()
        is_estimated = is_unknown[at] | is_doubted[at]
        if shares[~is_estimated].sum() < _LEAST_BELIEVED_SHARE * shares[~is_unknown[at]].sum():
            is_estimated = is_unknown[at]
        is_sound = ~is_estimated & (shares > 0)
        is_usable[at] = shares[is_sound].sum() >= _LEAST_REPORTING_SHARE
        in_all = max(completed[at, is_sound].sum(), 0) / shares[is_sound].sum() if is_usable[at] else np.nan
        completed[at, is_estimated] = np.minimum(shares * in_all, _LARGEST_GROWTH * before.max(axis=0))[is_estimated]
    return completed
