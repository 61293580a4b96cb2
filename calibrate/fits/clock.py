"""Turns dates among a model's values into its own time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from ...data.errors import InputError
from ...data.storage.manifest import Stored
from ...models.compartment.language.expression import number


def _as_date(given: object) -> date | None:
    if isinstance(given, date):
        return date(given.year, given.month, given.day)
    if not isinstance(given, str) or not re.fullmatch(r"\d{4}-\d\d?-\d\d?", given.strip()):
        return None
    try:
        return date(*map(int, given.split("-")))
    except ValueError:
        raise InputError(f"'{given}' is not a date. Write it as YYYY-MM-DD.") from None


@dataclass(frozen=True)
class Clock:
    first_day: date | None  # time 0, or None if the data have no dates
    days_per_unit: float = 1.0

    def time(self, when: object) -> float:
        """Of a date, or of a number, which is a time already."""
        if (day := _as_date(when)) is None:
            return number(when)
        if self.first_day is None:
            raise InputError(f"The table has no dates, so {day} means nothing. Give the time since its first row.")
        return (day - self.first_day).days / self.days_per_unit

    def undated(self, values: Mapping[str, object]) -> Stored:
        """Dates may be values, such as the start of a campaign, and the keys of a schedule's steps."""

        def converted(value: object) -> object:
            if isinstance(value, Mapping):
                return {self.time(key) if _as_date(key) else key: converted(inner) for key, inner in value.items()}
            return max(self.time(value), 0) if _as_date(value) else value

        return {name: converted(value) for name, value in values.items()}
