"""What cleaning changed: a row for each day, target and kind of change, and the wording of the `note` column."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

CHANGE_COLUMNS = ["date", "target", "change", "amount"]


class Kind(StrEnum):
    CORRECTED = "corrected"  # a negative report; the amount was taken off other days
    SCALED = "scaled"  # lowered to absorb a correction
    SPREAD = "spread"  # a share of a report that covers `amount` days
    BACKLOG = "backlog"  # a report that holds old cases
    MISSING = "missing"  # no report covers the day
    INCOMPLETE = "incomplete"  # among the last reports, and too low to be complete
    INTERPOLATED = "interpolated"  # a level between two reports
    MISREPORT = "misreport"  # a level of `amount`, far from those around it
    REDEFINED = "redefined"  # a level that stepped by the factor `amount`, and stayed there
    CARRIED = "carried"  # the last stringency that was published


_NOTES = {
    Kind.CORRECTED: "corrected by -{:.0f}",
    Kind.SCALED: "scaled for a correction",
    Kind.SPREAD: "spread over {:.0f} days",
    Kind.BACKLOG: "backlog flagged",
    Kind.MISSING: "missing",
    Kind.INCOMPLETE: "incomplete and left out of fits",
    Kind.INTERPOLATED: "interpolated",
    Kind.MISREPORT: "misreport of {:.0f} left out",
    Kind.REDEFINED: "stepped by a factor of {:.2f}",
    Kind.CARRIED: "carried forward",
}


@dataclass(frozen=True, eq=False)
class Change:
    """One kind of change to one target."""

    kind: Kind
    days: np.ndarray  # positions in the series
    amounts: np.ndarray | float = 0.0  # one for each day, or one for all


def tabulate(changes: Iterable[tuple[str, Change]], dates: pd.DatetimeIndex) -> tuple[pd.DataFrame, np.ndarray]:
    """The table of `CHANGE_COLUMNS`, and each day's note, from pairs of a target's name and a change."""
    notes = np.full(len(dates), "", dtype=object)
    has_note = np.zeros(len(dates), dtype=bool)
    days = [np.empty(0, dtype=int)]
    amounts = [np.empty(0)]
    targets = []
    kinds = []
    for target, change in changes:
        own_amounts = np.broadcast_to(change.amounts, change.days.shape)
        for amount in np.unique(own_amounts):
            noted = change.days[own_amounts == amount]
            notes[noted[has_note[noted]]] += "; "
            notes[noted] += f"{target} {_NOTES[change.kind].format(amount)}"
            has_note[noted] = True
        days.append(change.days)
        amounts.append(own_amounts)
        targets += [target] * len(change.days)
        kinds += [change.kind.value] * len(change.days)
    columns = dates[np.concatenate(days)], targets, kinds, np.concatenate(amounts)
    table = pd.DataFrame(dict(zip(CHANGE_COLUMNS, columns, strict=True)))
    return table, notes


def no_changes() -> pd.DataFrame:
    return tabulate([], pd.DatetimeIndex([]))[0]


def from_release_1(notes: pd.Series) -> pd.DataFrame:
    """Release 1 stored notes alone, by date. Its wording is fixed for good, whatever `_NOTES` says today."""
    pattern = re.compile(r"(\w+) (corrected|scaled|spread|backlog|carried)\b[^\d;]*(\d*)")
    rows = [
        (day, target, kind, float(amount or 0))
        for day, note in notes.dropna().items()
        for target, kind, amount in pattern.findall(note)
    ]
    return pd.DataFrame(rows, columns=CHANGE_COLUMNS) if rows else no_changes()
