"""What cleaning changed: a row for each day, target and kind of change, and the wording of the `note` column."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Literal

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
    MISREPORT = "misreport"  # a report of `amount`, far from those around it
    DOUBTFUL = "doubtful"  # a newest report of `amount`, which nothing has confirmed
    UNCONFIRMED = "unconfirmed"  # the same, in the reading that believes it
    EXCLUDED = "excluded"  # a report of `amount` that the user has ruled out
    REDEFINED = "redefined"  # a step by the factor `amount`, which stayed
    CARRIED = "carried"  # the last stringency that was published
    FILLED_IN = "filled_in"  # a whole's report, which is estimated to lack `amount` for late or doubtful parts


_NOTES = {
    Kind.CORRECTED: "corrected by -{:.0f}",
    Kind.SCALED: "scaled for a correction",
    Kind.SPREAD: "spread over {:.0f} days",
    Kind.BACKLOG: "backlog flagged",
    Kind.MISSING: "missing",
    Kind.INCOMPLETE: "incomplete and left out of fits",
    Kind.INTERPOLATED: "interpolated",
    Kind.MISREPORT: "misreport of {:.0f} left out",
    Kind.DOUBTFUL: "doubtful",
    Kind.UNCONFIRMED: "doubtful",
    Kind.EXCLUDED: "excluded by the user",
    Kind.REDEFINED: "stepped by a factor of {:.2f}",
    Kind.CARRIED: "carried forward",
    Kind.FILLED_IN: "estimated to change by {:+.4g} for late or doubtful parts",
}


@dataclass(frozen=True, eq=False)
class Change:
    """One kind of change to one target."""

    kind: Kind
    days: np.ndarray  # positions in the series
    amounts: np.ndarray | float = 0.0  # one for each day, or one for all

    def without(self, days: np.ndarray) -> "Change":
        return self._where(~np.isin(self.days, days))

    def within(self, span: slice) -> "Change":
        return self._where((self.days >= span.start) & (self.days < span.stop))

    def _where(self, is_kept: np.ndarray) -> "Change":
        return Change(self.kind, self.days[is_kept], np.broadcast_to(self.amounts, is_kept.shape)[is_kept])


DoubtCause = Literal["leap", "holiday", "impossible", "part"]


@dataclass(frozen=True)
class Doubt:
    """A target's newest reports, which leap by `factor`. A forecast believes them with the weight `chance`."""

    target: str
    cause: DoubtCause
    first: date
    last: date
    reported: float  # in their last seven days at most; for a level, on the last
    expected: float  # the same in the last sound week
    factor: float
    chance: float
    kind: str = ""  # of the real leaps, of which that share proved true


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
