"""The two readings of a series with doubtful reports: one believes a report, and the other goes without it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..changes import Doubt, Kind
from .cleaned import Outside, Series, filled_in_column

EVEN_CHANCE = 0.5
# By the kind of doubt: how many proved true in real tables, and of how many. `benchmarks/doubts.py` counts them.
PROVED_TRUE = {
    "holiday": (36, 54),
    "rise from a handful": (23, 27),
    "rise in several reports": (15, 18),
    "rise in one or two reports": (15, 18),
    "one day's tower": (4, 8),
    "one day's tower of deaths": (0, 6),
    "fall of daily reports": (159, 202),
    "leap of a level": (53, 74),
    "gross leap of daily reports": (51, 415),
    "smaller rise of a weekly report": (1, 1),
    "smaller fall of a weekly report": (11, 22),
    "fivefold rise of a weekly report": (1, 14),  # it has only 1 of 2, so the gross leaps count with it
    "gross leap of a weekly report": (0, 12),
}


def chance_of(kind: str) -> float:
    """That a doubtful report of this kind is true: Jeffreys' estimate, which few cases never make 0 or 1."""
    if kind == "impossible":
        return 0.0
    proved_true, count = PROVED_TRUE[kind]
    return (proved_true + 0.5) / (count + 1)


def likelier_reading(as_reported: Series) -> Series:
    """Without those of its doubtful reports that are no more often true than false. Fits take this one."""
    unlikely = [doubt for doubt in as_reported.doubts if doubt.chance <= EVEN_CHANCE]
    return _turned(as_reported, unlikely) if unlikely else as_reported


def other_reading(likelier: Series) -> Series:
    """It believes the doubtful reports that `likelier` goes without, and goes without those that it believes."""
    return replace(_turned(likelier, likelier.doubts), is_other_reading=True)


def _turned(series: Series, doubts: Sequence[Doubt]) -> Series:
    reports = series.whole_reports.copy()
    changes = series.changes.copy()
    for doubt in doubts:
        target = series.disease.target(doubt.target)
        is_own = changes["target"] == target.name
        if doubt.cause == "part":
            changes = changes.loc[~(is_own & (changes["change"] == Kind.FILLED_IN) & _since(changes["date"], doubt))]
            _drop_fill_ins(series, reports, doubt)
            continue
        left_out = series.days_changed(target, Kind.DOUBTFUL)
        completed = series.completed(target)
        # A zero beside a day's share of a later report is no report.
        is_report = (completed > 0) | (series.whole_table[target.column] == 0)
        reports.loc[left_out, target.name] = completed.clip(lower=0).where(is_report).loc[left_out]
        reports.loc[series.days_changed(target, Kind.UNCONFIRMED), target.name] = np.nan
        swapped = {Kind.DOUBTFUL.value: Kind.UNCONFIRMED.value, Kind.UNCONFIRMED.value: Kind.DOUBTFUL.value}
        changes["change"] = changes["change"].mask(is_own, changes["change"].replace(swapped))
    table = series.whole_table
    is_inside = (table.index >= series.dates[0]) & (
        table.index <= reports[series.disease.leading.name].last_valid_index()
    )
    outside = None if is_inside.all() else Outside(table.loc[~is_inside], reports.loc[~is_inside])
    return replace(series, table=table.loc[is_inside], reports=reports.loc[is_inside], outside=outside, changes=changes)


def _since(dates: pd.Series, doubt: Doubt) -> pd.Series:
    return dates >= pd.Timestamp(doubt.first)


def _drop_fill_ins(series: Series, reports: pd.DataFrame, doubt: Doubt) -> None:
    """Of a whole from which a part's doubtful reports had been taken off. Changes `reports` in place."""
    target = series.disease.target(doubt.target)
    own = reports[target.name].dropna()
    is_doubted = _since(own.index.to_series(), doubt)
    reports.loc[own.index[is_doubted], target.name] = series.as_published(target).clip(lower=0)
    if filled_in_column(target) in reports:
        is_covered = (reports.index > own.index[~is_doubted].max()) & (reports.index <= own.index[-1])
        reports.loc[is_covered, filled_in_column(target)] = 0.0
