"""Gives a numbered week its own year, where a file writes the calendar's year or the season's beside it."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.notices import Notice, notice
from ..tables.cells.periods import Numbered

_IN_ORDER_SHARE = 0.8


def with_own_years(weeks: pd.Series, where: str) -> tuple[pd.Series, list[Notice]]:
    """`weeks` are `Numbered`, by line. Only a file whose rows are in order can show that one has slipped by a year."""
    is_new = (weeks != weeks.shift()).to_numpy()
    run_of_line = np.cumsum(is_new) - 1
    runs: list[Numbered] = weeks[is_new].tolist()
    lines = weeks.index[is_new].tolist()
    order = list(range(len(runs)))
    if _share_in_order(runs[::-1]) > _share_in_order(runs):
        order.reverse()
    if _share_in_order([runs[at] for at in order]) < _IN_ORDER_SHARE:
        return weeks, []

    notices = []
    for place in range(1, len(order)):
        before = runs[order[place - 1]]
        at = order[place]
        week = runs[at]
        # The week of New Year may have a row for its days in each year.
        due = before.year if week.number == before.number else _year_due(before, week.number)
        if due is None or abs(week.year - due) != 1 or not (week.number == 1 or week.number >= 52):
            continue
        meant = week._replace(year=due)
        later = [runs[other] for other in order[place + 1 :]]
        if not later or _follows(meant, later[0]) or later[0] in (meant, week._replace(number=53)):
            if not later and week.year > due and week.number != 53:
                continue  # a year may really be missing
            runs[at] = meant
            notices.append(notice("week_year", line=lines[at], week=week.number, written=week.year, year=due))
        elif week.year < due and week not in [runs[other] for other in order[:place]]:
            # Where the weeks come round again, they are those of another age group or indicator.
            raise InputError(
                f"{where}, line {lines[at]}: week {week.number} of {week.year} follows week {before.number} of the "
                "same year, so the year seems to be that of a season. Write each week's own year, or head the column "
                f"'season' and write seasons as {week.year}/{(week.year + 1) % 100:02}."
            )
    return pd.Series([runs[at] for at in run_of_line], weeks.index), notices


def _year_due(before: Numbered, number: int) -> int | None:
    """Of the week of this number, if that is the next after `before`."""
    if number == before.number + 1:
        return before.year
    return before.year + 1 if number == 1 and before.number >= 52 else None


def _follows(before: Numbered, week: Numbered) -> bool:
    return _year_due(before, week.number) == week.year


def _share_in_order(weeks: list[Numbered]) -> float:
    """Of the steps from one row to the next, those to the next week's number."""
    steps = [_year_due(before, week.number) is not None for before, week in pairwise(weeks)]
    return float(np.mean(steps)) if len(steps) > 2 else 0.0
