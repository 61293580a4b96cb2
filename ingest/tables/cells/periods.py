"""Reads numbered weeks and months, such as `202039`, `2021-W05` and `Jan 2021`, as the days on which they end."""

import re
from calendar import monthrange
from collections.abc import Collection
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from ....data.errors import InputError
from ...options import DateMeaning, remedy
from .dates import month_number
from .headings import fold, words

Numbering = Literal["iso_week", "mmwr_week", "month"]

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_FORMS = (
    re.compile(rf"{_YEAR}(?:[-_/ .]*(?P<mark>w|wk|week|m)[ ]?|[-_/ ])(?P<number>\d\d?)", re.I),
    re.compile(rf"{_YEAR}(?P<mark>)(?P<number>\d\d)(?:\.0)?"),
    re.compile(rf"(?P<mark>w|wk|week)?[ ]?(?P<number>\d\d?)[-_/ .,]+{_YEAR}\.?", re.I),
)


class Numbered(NamedTuple):
    year: int
    number: int
    unit: Literal["week", "month"] | None  # if the cell itself says so


@lru_cache(maxsize=65536)
def numbered(cell: str) -> Numbered | None:
    for form in _FORMS:
        if found := form.fullmatch(cell):
            mark = (found["mark"] or "").lower()
            unit = "month" if mark == "m" else "week" if mark else None
            return Numbered(int(found["year"]), int(found["number"]), unit) if 0 < int(found["number"]) < 54 else None
    parts = sorted(words(cell)) if len(cell) < 30 else []
    if len(parts) == 2 and re.fullmatch(_YEAR, parts[0]) and (month := month_number(parts[1])):
        return Numbered(int(parts[0]), month, "month")
    return None


def numbering_of(cells: Collection[Numbered], heading: str, declared: DateMeaning | None, where: str) -> Numbering:
    """From the flag, the cells, the heading, or where the numbers turn over, in that order."""
    if declared in ("mmwr_week", "month"):
        return declared
    if declared == "day":
        raise InputError(f"{where} holds numbered weeks or months, so --period day does not suit it.")
    folded = fold(heading)
    units = {cell.unit for cell in cells}
    are_weeks = declared or "week" in units or max(cell.number for cell in cells) > 12
    if are_weeks or ("month" not in units and re.search("week|tjed", folded)):
        return "iso_week" if declared or not _are_mmwr_weeks(cells, heading) else "mmwr_week"
    in_order = sorted({(cell.year, cell.number) for cell in cells})
    turns_after_12 = any(number == 12 and after == (year + 1, 1) for (year, number), after in pairwise(in_order))
    if "month" in units or re.search("month|mjesec", folded) or turns_after_12:
        return "month"
    raise InputError(
        f"{where} could hold weeks or months, since no number in it is above 12. "
        f"Give {remedy('period', 'week_end, mmwr_week or month')}."
    )


def _are_mmwr_weeks(cells: Collection[Numbered], heading: str) -> bool:
    """A week 53 that only one calendar has decides. Under a heading that leaves it open, so does ISO's spelling."""
    if any(period_end(cell, "iso_week") and not period_end(cell, "mmwr_week") for cell in cells):
        return False
    if any(period_end(cell, "mmwr_week") and not period_end(cell, "iso_week") for cell in cells):
        return "iso" not in fold(heading)
    says_mmwr = "mmwr" in fold(heading) or any(word.startswith("cdc") for word in words(heading))
    return says_mmwr or ("epiweek" in fold(heading) and not all(cell.unit for cell in cells))


def period_end(cell: Numbered, numbering: Numbering) -> date | None:
    """None if the year has no such week or month."""
    if numbering == "month":
        return date(cell.year, cell.number, monthrange(cell.year, cell.number)[1]) if cell.number <= 12 else None
    # In both systems, week 1 is the one that holds 4 January. ISO's weeks end on Sunday, and the MMWR's on Saturday.
    last_weekday = 6 if numbering == "iso_week" else 5
    fourth = date(cell.year, 1, 4)
    end = fourth + timedelta((last_weekday - fourth.weekday()) % 7 + 7 * (cell.number - 1))
    return end if end < date(cell.year + 1, 1, 4) else None
