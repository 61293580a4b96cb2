"""The rows of a table by place and date, once a publisher has said which column holds what."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.notices import notice
from ..data.series import Location, Reported
from . import counts
from .options import DataOptions, remedy
from .places import locate
from .tables.dates import read_dates, readings
from .tables.headings import fold, is_total_label, stated_counts
from .tables.large_table import uneven_row
from .tables.numerals import is_number, read_numbers
from .tables.table import Table
from .tables.text_layout import is_remark


@dataclass(frozen=True)
class Columns:
    """Positions in a table with a row for each place and date."""

    date: tuple[int, ...]  # one column, or year, month and day
    # Any of new_cases, total_cases, new_deaths, total_deaths, stringency and population; also `cases` and `deaths`,
    # for columns whose values must help to tell what they hold.
    measures: dict[str, int]
    name: int | None = None
    code: int | None = None
    date_order: str | None = None
    days_to_week_end: int = 0
    stringency_scale: float | None = 100.0
    published: bool = True


def numbers_in(table: Table, cells: pd.DataFrame, measures: dict[str, int], decimal: str | None) -> pd.DataFrame:
    """The columns of `cells` that `measures` names, as numbers."""

    def where(line: int, measure: str) -> str:
        return f"{table.name}, line {line}, column '{table.header[measures[measure]]}'"

    parts = []
    for typed in (False, True):
        own = {name: cells[at] for name, at in measures.items() if (at in table.typed_columns) == typed}
        mark = "point" if typed else decimal
        parts.append(read_numbers(pd.DataFrame(own, index=cells.index), mark, table.separator == ",", where))
    return pd.concat(parts, axis=1)


@dataclass(frozen=True)
class Sheet:
    """A source that has been recognised."""

    table: Table
    columns: Columns
    options: DataOptions
    publisher: str
    credit: str = ""
    only_place: Location | None = None  # for a table that names none
    place_of: Callable[[str, str], Location] = field(default=locate)

    @cached_property
    def _keys(self) -> list[int]:
        keys = [column for column in (self.columns.name, self.columns.code) if column is not None]
        self.table.prepare([*keys, *self.columns.date, *self.columns.measures.values()], keys)
        return keys

    @cached_property
    def _spellings(self) -> dict[Location, list[str]]:
        """Each place with the cells that stand for it."""
        if not self._keys:
            assert self.only_place
            return {self.only_place: []}
        found: dict[str, tuple[Location, list[str]]] = {}
        named = self.columns.name is not None
        cells = self.table.distinct(self._keys)
        if not self.columns.published:
            # Notes and totals under a table stand in the same columns as places do, but on no date.
            dated = self.table.distinct([*self._keys, self.columns.date[0]])
            cells = list(dict.fromkeys(row[:-1] for row in dated if readings(row[-1])))
        for row in sorted(cells, key=lambda row: not row[-1]):
            if row[0] != self.table.header[self._keys[0]] and (row[0] or not self.columns.published):
                if not row[0]:
                    raise InputError(
                        f"{self.table.name}: some rows have no '{self.table.header[self._keys[0]]}'. Fill it in."
                    )
                place = self.place_of(row[0] if named else "", row[-1] if self.columns.code is not None else "")
                key = place.code if place.code and not self.columns.published else fold(row[0]) or row[0]
                found.setdefault(key, (place, []))[1].append(row[0])
        if not found:
            raise InputError(
                f"{self.table.name} has no row with a date under '{self.table.header[self.columns.date[0]]}'."
            )
        return dict(sorted(found.values(), key=lambda entry: entry[0].name))

    @property
    def places(self) -> list[Location]:
        return list(self._spellings)

    @property
    def measures(self) -> set[str]:
        return {name.removeprefix("new_").removeprefix("total_") for name in self.columns.measures}

    def read(self, places: Sequence[Location]) -> Iterator[Reported | InputError]:
        """Each place's rows, or what is wrong with them: one bad place does not spoil the others."""
        for place, cells in zip(places, self._cells(places), strict=True):
            try:
                yield self._reported(place, self._dated(place, cells))
            except InputError as error:
                yield error

    def _cells(self, places: Sequence[Location]) -> Iterator[pd.DataFrame]:
        key = self._keys[0] if self._keys else None
        wanted = list(dict.fromkeys([*self._keys[:1], *self.columns.date, *self.columns.measures.values()]))
        cells = self.table.select(wanted, key, {cell for place in places for cell in self._spellings[place]})
        rows = {} if key is None else cells.groupby(key, sort=False).indices
        for place in places:
            own = [rows[cell] for cell in dict.fromkeys(self._spellings[place])]
            yield cells.iloc[np.sort(np.concatenate(own))] if own else cells

    def rows(self, place: Location) -> pd.DataFrame:
        """The measures as they stand, indexed by date."""
        return self._dated(place, next(self._cells([place])))

    def _dates(self, cells: pd.DataFrame) -> pd.Series:
        first, *rest = self.columns.date
        text = cells[first].str.cat(cells[rest], sep="-") if rest else cells[first]
        order, where = (
            self.options.date_order or self.columns.date_order,
            f"{self.table.name}: the column '{self.table.header[first]}'",
        )
        try:
            known = read_dates(text.unique(), order, where)
        except InputError:
            # Other places in the file may have a day above 12.
            known = read_dates((cell for (cell,) in self.table.distinct([first])), order, where)
        dates: Any = pd.Series(
            np.array([known.get(cell) for cell in text.tolist()], dtype="datetime64[D]"), cells.index
        )
        for line in dates.index[dates.isna()]:
            row = cells.loc[line]
            if any(is_number(row[column]) for column in self.columns.measures.values()) and not self._is_aside(line):
                raise InputError(
                    f"{self.table.name}, line {line}: '{text[line][:60]}' is not a date. Correct or remove the row."
                )
        dates = dates.dropna()
        uneven = (self.table.long_lines | (self.table.short_lines if self.columns.published else set())) & {
            *dates.index
        }
        if uneven:
            raise uneven_row(self.table.name, min(uneven), len(self.table.header))
        return dates + pd.Timedelta(days=self.columns.days_to_week_end)

    def _is_aside(self, line: int) -> bool:
        """Whether a row without a date is a total, by its label or by its sum."""
        cells = self.table.select(sorted({0, *self.columns.date, *self.columns.measures.values()}))
        row: Any = cells.loc[line]
        if any(is_total_label(cell) or is_remark(cell) for cell in row):
            return True
        digits = cells.drop(columns=list(self.columns.date)).apply(
            lambda column: column.str.replace(r"[^\d-]|\.0$", "", regex=True)
        )
        sums = digits.apply(pd.to_numeric, errors="coerce")
        return not row[self.columns.date[0]] and bool(((sums.loc[line] * 2 == sums.sum()) & (sums.sum() > 0)).any())

    def _one_row_a_day(self, numbers: pd.DataFrame, dates: pd.Series) -> pd.DataFrame:
        if dates.is_unique:
            return numbers.set_axis(pd.DatetimeIndex(dates))
        days, rule = numbers.groupby(dates), self.options.duplicates
        clashes = days.nunique() > 1
        if rule is None and clashes.any(axis=None):
            day = clashes.any(axis=1).idxmax()
            lines = ", ".join(map(str, sorted(dates.index[dates == day])[:6]))
            raise InputError(
                f"{self.table.name}, lines {lines}: the date {day:%Y-%m-%d} is repeated with different numbers. Remove "
                f"the wrong row, or give {remedy('duplicates', 'first, last or sum')}; if the rows are different "
                f"places, give {remedy('location_column', 'NAME')}."
            )
        merged = days.last() if rule == "last" else days.first()
        if rule == "sum":
            summed = [name for name in numbers.columns if name not in ("stringency", "population")]
            merged[summed] = days[summed].sum(min_count=1)
        return merged

    def _dated(self, place: Location, cells: pd.DataFrame) -> pd.DataFrame:
        dates = self._dates(cells).sort_values(kind="stable")
        if dates.empty:
            raise InputError(f"{self.table.name} has no row with a date for {place.name}.")
        numbers = numbers_in(self.table, cells.loc[dates.index], self.columns.measures, self.options.decimal)
        return self._one_row_a_day(numbers, dates).rename_axis("date")

    def _reported(self, place: Location, rows: pd.DataFrame) -> Reported:
        notices, table, before = list(self.table.notices), pd.DataFrame(index=rows.index), {}
        kinds: dict[str | None, counts.Kind] = {}
        for measure in ("cases", "deaths"):
            new, total = rows.get(f"new_{measure}"), rows.get(f"total_{measure}")
            if measure in rows:
                column, heading = rows[measure], self.table.header[self.columns.measures[measure]]
                # Deaths are too few to speak for themselves, so under a like heading they follow the cases.
                if (stated := stated_counts(heading)) not in kinds:
                    given = None if stated and measure == "deaths" else self.options.counts
                    kinds[stated] = given or counts.kind_of(
                        column, stated, f"{self.table.name}: the column '{heading}'"
                    )
                    if kinds[stated] == "cumulative" and not (stated or given):
                        notices.append(notice("cumulative", column=heading))
                column = counts.every_seventh(column) if kinds[stated] == "rolling_week" else column
                new, total = (None, column) if kinds[stated] == "cumulative" else (column, None)
            table[f"new_{measure}"], before[measure] = counts.reports_of(new, total)
        table["stringency"] = self._stringency(rows)
        populations = [float(size) for size in rows.get("population", ()) if size > 0]
        return Reported(place, table, populations[-1] if populations else None, before["cases"], tuple(notices))

    def _stringency(self, rows: pd.DataFrame) -> pd.Series | float:
        if "stringency" not in rows:
            return np.nan
        values = rows["stringency"]
        if (values < 0).any() or (values > 100).any():
            heading = self.table.header[self.columns.measures["stringency"]]
            raise InputError(f"{self.table.name}: the column '{heading}' must lie between 0 and 100, or 0 and 1.")
        return values / (self.columns.stringency_scale or (100 if values.max() > 1 else 1))
