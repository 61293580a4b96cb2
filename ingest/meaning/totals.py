"""Turns running totals into the count of each report, and finds the values that only stand for "missing"."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.notices import Notice, notice
from ...data.series import day_of
from ..options import remedy

NEGATIVE_MARKS = (-99, -999, -9999, -99999, -88, -888)
_SMALL_MARKS = (-1, -9)
_LARGE_MARKS = (999, 9999, 99_999, 999_999, 9_999_999)
# A total that leaves its course and is back within so many rows has slipped, and was not corrected.
_LONGEST_SLIP = 3
# Below this, a first total or a fall is too small to matter.
_FEW = 20
# A publisher who leaves the new counts empty for more days than this, at the end, has withdrawn them.
_WITHDRAWN_DAYS = 3
_AGREEING_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Counts:
    reports: pd.Series  # NaN is no report
    before: float = 0.0  # the count before the first row
    from_total: bool = False
    notices: tuple[Notice, ...] = ()
    measure: str | None = None  # the column that holds these as new counts, if one does
    held: float = 0.0  # by that column, or else by the last running total
    left_out: Mapping[str, pd.Series] = field(default_factory=dict)  # of that, by reason and date

    @property
    def spans_rows(self) -> bool:
        """Whether a report depends on other rows than its own."""
        return self.from_total or bool(self.left_out)


def without_marks(column: pd.Series) -> pd.Series:
    """Without the numbers, such as -99 and 9999, that statistics programs write for "missing"."""
    if not column.isin([*NEGATIVE_MARKS, *_SMALL_MARKS, *_LARGE_MARKS]).any():
        return column
    others = column[~column.isin(_LARGE_MARKS)]
    towers = column.isin(_LARGE_MARKS) & (column > 10 * max(others.max(), 1))
    around = column.where(column >= 0).rolling(7, center=True, min_periods=1).median()
    # Among small counts, -1 is a likely correction.
    return column.mask(column.isin(NEGATIVE_MARKS) | towers | (column.isin(_SMALL_MARKS) & (around >= _FEW)))


def without_slips(total: pd.Series) -> pd.Series:
    """A running total without what it cannot have been: a 0 on a day without a report, or a digit too many."""
    known = total[total >= 0]
    values = known.to_numpy()
    slipped = np.zeros(len(known), dtype=bool)
    restarts = new_years(known)
    last = 0.0
    for row, value in enumerate(values):
        later = values[row + 1 :]
        if value == 0 < last:
            resumed = later[later > 0]
            slipped[row] = not len(resumed) or resumed[0] >= last / 2
        elif value < last / 2 and last >= _FEW:
            # In a fast wave, a year's total can pass the last one's within weeks.
            soon = 1 if row in restarts else _LONGEST_SLIP
            slipped[row] = (later[:soon] >= last).any()
        elif len(later) and later[0] >= max(last, _FEW) and row:
            slipped[row] = value > 2 * later[0]
        last = last if slipped[row] else value
    return known[~slipped].reindex(total.index)


def new_years(total: pd.Series) -> list[int]:
    """The rows at which it falls at New Year: by half, or to about the size of its last steps."""
    values = total.to_numpy()
    found = []
    for row in (np.flatnonzero(values[1:] < 0.8 * values[:-1]) + 1).tolist():
        if _is_new_year(day_of(total.index[row - 1]), day_of(total.index[row])):
            found += [row] if values[row] < values[row - 1] / 2 or carries_on(values[:row], values[row]) else []
    return found


def carries_on(year: np.ndarray, first_of_the_next: float) -> bool:
    """Whether a new year's total begins at about the size of the old one's last steps."""
    steps = np.diff(year[-4:])
    return len(steps) == 3 and steps.min() >= 0 and 1 / 3 < (first_of_the_next + 1) / (steps.mean() + 1) < 3


def _is_new_year(day_before: date, day: date) -> bool:
    """Whether a year may begin between two rows. A week may be dated by its first day, or by its report."""
    year = (day + timedelta(3)).year
    return day_before < date(year, 1, 8) and (day.year == year or (day - day_before).days > 1)


def carried_over_restarts(
    total: pd.Series, where: str, is_declared: bool, always: bool
) -> tuple[pd.Series, list[Notice]]:
    """A total that starts again, made to run on. Any other fall by half is refused, unless the user declared it."""
    known = total.dropna()
    values = known.to_numpy()
    added = np.zeros(len(known))
    notices = []
    restarts = new_years(known)
    for row in sorted({*(np.flatnonzero(values[1:] < values[:-1] / 2) + 1).tolist(), *restarts}):
        day = day_of(known.index[row])
        if always or row in restarts:
            added[row:] += values[row - 1]
            notices.append(notice("restarted", day=day))
        elif values[row - 1] >= _FEW and not is_declared:
            raise InputError(
                f"{where} falls from {values[row - 1]:,.0f} to {values[row]:,.0f} on {day}: the total may start again, "
                f"or may have been corrected. Say which with {remedy('counts', 'restarting or cumulative')}."
            )
        elif values[row - 1] >= _FEW:
            notices.append(notice("large_correction", day=day, count=float(values[row - 1] - values[row])))
    return (known + added).reindex(total.index), notices


def counts_of(new: pd.Series | None, total: pd.Series | None, target: str, is_trusted: bool = False) -> Counts:
    """A total speaks for a day whose new count is blank or follows a gap, if it agrees with the counts elsewhere.

    A publisher's total `is_trusted` to, until the new counts are withdrawn.
    """
    given = new if new is not None else total
    assert given is not None
    as_they_are = Counts(given, measure=None if new is None else str(new.name), held=float(given.sum()))
    if total is None or total.isna().all():
        return as_they_are
    notices = []
    if new is None or new.isna().all():
        new = total * np.nan
    elif not is_trusted and not _agree(new, total):
        return replace(as_they_are, notices=(notice("total_disagrees", target=target),))
    elif is_trusted:
        last = pd.Timestamp(day_of(new.last_valid_index()))
        later = total.loc[last:].dropna()
        if len(later) and (later.index[-1] - last).days > _WITHDRAWN_DAYS and later.nunique() > 1:
            total = total.where(total.index <= last)
            notices.append(notice("withdrawn", target=target, last=last.date()))
    counts = new.to_numpy(dtype=float, copy=True)
    totals = total.to_numpy(dtype=float)
    if np.isnan(totals).all():
        return replace(as_they_are, notices=tuple(notices))
    days = total.index.to_numpy().astype("datetime64[D]").astype(int)
    first = int(np.argmax(np.isfinite(totals)))
    is_alone = bool(np.isnan(counts).all())
    if np.isfinite(counts[first]):
        before = max(totals[first] - np.nansum(counts[: first + 1]), 0)
    else:
        opening = float(totals[first] - np.nansum(counts[:first]))
        before, counts[first], doubt = _opening(opening, days[first:], totals[first:])
        if doubt and not is_trusted:
            notices.append(notice(doubt, target=target, count=opening, day=day_of(total.index[first])))
    _fill_from_totals(counts, totals, days, first, is_alone)
    reports = pd.Series(counts, total.index)
    found = replace(as_they_are, reports=reports, before=float(before), from_total=True, notices=tuple(notices))
    if is_alone:
        earlier = {"before_the_first_row": pd.Series([found.before], total.index[first : first + 1])}
        return replace(found, measure=None, held=float(totals[np.isfinite(totals)][-1]), left_out=earlier)
    return replace(found, left_out={"corrected_by_the_total": new.fillna(0) - reports.fillna(0)})


def _agree(new: pd.Series, total: pd.Series) -> bool:
    """A total that is updated less often than the counts, or that counts something else, does not."""
    both = new.notna() & total.diff().notna() & ((new != 0) | (total.diff() != 0))
    is_close = (total.diff() - new).abs() <= 0.02 * new.abs()
    return not both.any() or bool(is_close[both].mean() >= _AGREEING_SHARE)


def _opening(opening: float, days: np.ndarray, totals: np.ndarray) -> tuple[float, float, str | None]:
    """A first total as the count before the file and that of its own day, and the key of a notice on it."""
    days = days[np.isfinite(totals)]
    totals = totals[np.isfinite(totals)]
    if opening <= _FEW or len(totals) < 2:
        return 0.0, opening, None
    next_week = np.interp(days[0] + max(7, np.median(np.diff(days))), days, totals) - totals[0]
    # A total above what the next week adds belongs to an epidemic that began before the file.
    if opening > next_week:
        return opening, np.nan, "opening_before"
    next_report = (totals[1] - totals[0]) * min(np.median(np.diff(days)) / (days[1] - days[0]), 1)
    return 0.0, opening, "opening_doubtful" if opening > 2 * next_report else None


def _fill_from_totals(counts: np.ndarray, totals: np.ndarray, days: np.ndarray, first: int, is_alone: bool) -> None:
    """In place. `is_alone` says that there are no new counts, so that an unchanged total is a report of none."""
    has_count = np.isfinite(counts).tolist()
    has_total = np.isfinite(totals).tolist()
    skips_days = (np.diff(days, prepend=days[0]) > 1).tolist()
    running = totals[first]
    after_gap = False
    for row in range(first + 1, len(counts)):
        after_gap = after_gap or skips_days[row]
        if has_total[row]:
            total_speaks = after_gap if has_count[row] else is_alone or totals[row] != running
            if total_speaks:
                counts[row] = totals[row] - running
            running = totals[row]
            after_gap = False
        elif has_count[row]:
            running += counts[row]
        else:
            after_gap = True
