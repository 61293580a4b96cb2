"""Turns a column of new, weekly or cumulative counts into the count of each report."""

from typing import Literal

import numpy as np
import pandas as pd

from ..data.errors import InputError
from .options import remedy

Kind = Literal["new", "cumulative", "rolling_week"]
# Enough rows for a column that never falls to be a running total and not a rising wave.
_CONVINCING_ROWS = 28


def _falls(values: np.ndarray) -> float:
    """All falls as a share of all rises: near 0 for a running total, whose corrections are small."""
    steps = np.diff(values)
    return float(-steps[steps < 0].sum() / max(steps[steps > 0].sum(), 1e-300))


def kind_of(column: pd.Series, stated: str | None, where: str) -> Kind:
    """What a user's column holds, from what its heading says and what its values show."""
    known = column.dropna()
    values, gaps = known.to_numpy(), np.diff(known.index.to_numpy()) / np.timedelta64(1, "D")
    spacing, rising = np.median(gaps) if len(gaps) else 1, _falls(values) < 0.05

    def unclear(cause: str) -> InputError:
        return InputError(
            f"{where} {cause}. Say what it holds with {remedy('counts', 'new, cumulative or rolling_week')}."
        )

    if not values.any():
        return "new"
    if stated == "cumulative":
        if _falls(values) > 0.25:
            raise unclear("is headed as a total, but often falls")
        return "cumulative"
    if stated is None and rising and len(values) > 1:
        # The increments of a real total go up and down; those of a smoothly rising wave do not.
        if len(values) >= _CONVINCING_ROWS and _falls(np.diff(values)) > 0.2:
            return "cumulative"
        raise unclear("hardly ever falls, so it could be a running total or a rising number of new cases")
    if stated == "daily" and spacing >= 7:
        raise unclear("is headed as daily, but has a row a week at most: a row could be one day or the total of seven")
    if spacing < 7 and stated == "weekly" and (values != 0).mean() > 0.2:
        raise unclear("is headed as weekly, but has a value on most days, as a rolling seven-day sum does")
    changes = np.flatnonzero(np.diff(values))
    if spacing == 1 and len(changes) > 3 and not (np.diff(changes) % 7).any() and not (values % 1).any():
        raise unclear("repeats each value for seven days, so it could be the week's total or the count of each day")
    return "new"


def reports_of(new: pd.Series | None, total: pd.Series | None) -> tuple[pd.Series | float, float]:
    """Each report's count, and the count before the first. A total speaks for a day that is blank or follows a gap."""
    if total is None or total.isna().all():
        return np.nan if new is None else new, 0.0
    counts = np.full(len(total), np.nan) if new is None else new.to_numpy(copy=True)
    totals, days = total.to_numpy(), total.index.to_numpy().astype("datetime64[D]").astype(int)
    first, alone = int(np.argmax(np.isfinite(totals))), bool(np.isnan(counts).all())
    before = 0.0
    if np.isnan(counts[first]):
        opening = totals[first] - np.nansum(counts[:first])
        ahead = totals[first:][days[first:] <= days[first] + 7]
        # A total far above what the next week adds belongs to an epidemic that began before the file.
        if opening > 20 and opening > np.nanmax(ahead) - totals[first] and len(ahead) > 1:
            before = opening
        else:
            counts[first] = opening
    else:
        before = max(totals[first] - np.nansum(counts[: first + 1]), 0)
    running, gap = totals[first], False
    for row in range(first + 1, len(counts)):
        gap = gap or days[row] - days[row - 1] > 1
        if totals[row] == totals[row]:
            if (gap and counts[row] == counts[row]) or (
                counts[row] != counts[row] and (alone or totals[row] != running)
            ):
                counts[row] = totals[row] - running
            running, gap = totals[row], False
        elif counts[row] == counts[row]:
            running += counts[row]
        else:
            gap = True
    return pd.Series(counts, total.index), float(before)


def every_seventh(column: pd.Series) -> pd.Series:
    """Rolling or repeated seven-day totals as weekly reports, on the weekday that ends the last whole block."""
    known = column.dropna()
    ends = known.index[:-1][np.diff(known.to_numpy()) != 0]
    weekdays = pd.Series(ends).dt.day_of_week.unique()
    days = pd.Series(column.index, column.index).dt.day_of_week
    return (
        column.where(days == (weekdays[0] if len(weekdays) == 1 else days[known.index[-1]])) if len(known) else column
    )
