"""A user's table of people, long or wide, by place, by part or by age."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...data.errors import InputError
from ...data.series import Location
from ...data.series.ages import bands_of, overlapping, people_in
from ..options import DataOptions
from ..places import country_code, is_called
from ..tables.cells.headings import fold, meaning
from ..tables.cells.numerals import is_number
from ..tables.opening import open_table
from ..tables.table import Table
from ..tables.text_layout import NoHeader
from .names import match_names
from .wholes import is_whole

_PEOPLE = re.compile(r"(total|resident)?(population|pop|people|persons|inhabitants|residents|value|count|n)(\d{4})?")
_LABELS = re.compile(r".*(age|dob|year|godina|code|fips|sifra|group).*|id|location")
_YEARS = re.compile("year|godina|time|timeperiod|date")
_LAYOUTS = "It needs names beside a column 'population', or a column of people for each place."
_SCALED = re.compile("thousand|million|tisuc|1000")


@dataclass(frozen=True, eq=False)
class Populations:
    """Each number of `people` stands under its row of `labels`, such as a county and an age."""

    name: str
    labels: pd.DataFrame
    people: pd.Series

    def of_place(self, place: Location) -> float | None:
        """None if the table does not name it."""
        for heading, column in self.labels.items():
            names = list(column.unique())
            own = [name for name in names if is_called(place, name)]
            own = own[:1] or list(match_names([place.name], names).theirs.values())
            if own:
                return self._only(column == own[0])._sum(place, but=heading)
        return None

    def of_parts(self, place: Location, parts: Collection[str]) -> dict[str, float]:
        """Those that the table has. Age bands are put together from its own."""
        each = [self._by_part(heading, place, parts) for heading in self._fitting_columns(parts)]
        return max(each, key=len, default={})

    def _fitting_columns(self, parts: Collection[str]) -> list[object]:
        def fits(names: list[str]) -> bool:
            return bool(bands_of(names)) if bands_of(parts) else bool(match_names(parts, names).theirs)

        return [heading for heading, column in self.labels.items() if fits(list(column.unique()))]

    def _by_part(self, heading: object, place: Location, parts: Collection[str]) -> dict[str, float]:
        rows = self._collapsed(place, but=heading)
        people = {str(name): float(own.sum()) for name, own in rows.people.groupby(rows.labels[heading])}
        wanted = bands_of(parts)
        if not wanted or not people:
            return {part: people[name] for part, name in match_names(parts, people).theirs.items()}
        names = [name for name in people if not is_whole(name, place)]
        self._refuse_overlaps(names)
        by_band = {band: people[name] for name, band in bands_of(names).items()}
        return {part: round(count) for part, band in wanted.items() if (count := people_in(band, by_band))}

    def _only(self, kept: pd.Series) -> "Populations":
        return Populations(self.name, self.labels.loc[kept], self.people.loc[kept])

    def _sum(self, place: Location, but: object) -> float | None:
        return float(self._collapsed(place, but).people.sum()) or None

    def _collapsed(self, place: Location, but: object) -> "Populations":
        """The rows that count everybody once: a column's total if it has one, and its latest year."""
        rows = self
        for heading in self.labels.columns.drop([but]):
            column = rows.labels[heading]
            names = list(column.unique())
            # A code or a second name stands for the same rows as `but` does, and says nothing more.
            if len(names) < 2 or column.groupby(rows.labels[but]).nunique().max() == 1:
                continue
            own = [name for name in names if is_called(place, name)]
            wholes = own or [name for name in names if is_whole(name, place)]
            countries = [name for name in names if len(name) > 2 and country_code(name)]
            if _YEARS.fullmatch(fold(str(heading))):
                rows = rows._only(column == max(names))
            elif wholes:
                rows = rows._only(column == wholes[0])
            elif 2 * len(countries) > len(names):
                rows = rows._only(column.isin([]))  # they are other places
            elif len(countries) == 1 and rows._is_their_sum(column == countries[0]):
                rows = rows._only(column == countries[0])
            else:
                self._refuse_overlaps(names)
        if rows.labels.duplicated().any():
            repeated = ", ".join(rows.labels[rows.labels.duplicated()].iloc[0])
            raise InputError(f"{self.name} gives the people of '{repeated}' twice. Keep one row for each.")
        return rows

    def _is_their_sum(self, is_own: pd.Series) -> bool:
        return bool(abs(self.people[is_own].sum() / self.people[~is_own].sum() - 1) < 0.03)

    def _refuse_overlaps(self, names: Collection[str]) -> None:
        if pair := overlapping(names):
            raise InputError(f"{self.name} has the age bands '{pair[0]}' and '{pair[1]}', which overlap. Keep one set.")


def read_populations(options: DataOptions) -> Populations | None:
    """Of `--population`, if that names a file."""
    if (name := options.population_file) is None:
        return None
    if not Path(name).is_file():
        raise InputError(f"--population {name}: there is no such file. Give a number, or a table of people.")
    try:
        table = open_table(Path(name), name, DataOptions(), wanted=None)
    except NoHeader:
        raise InputError(f"{name} is no table of people. {_LAYOUTS}") from None
    positions = [at for at, heading in enumerate(table.header) if heading or at == 0]
    cells = table.select(positions)
    # A note has no number, but for the one cell that it fills, and the headings again have none of people.
    has_digits = cells.map(lambda cell: bool(re.search(r"\d", str(cell)))).any(axis=1)
    is_heading = (cells == [table.header[at] for at in positions]).all(axis=1)
    cells = cells.loc[has_digits & ((cells != "").sum(axis=1) > 1) & ~is_heading]
    counted, labelled = _columns(table, cells)
    rows = table.only(table.column(0).index.isin(cells.index))
    numbers = rows.numbers({table.header[at]: at for at in counted}, options.decimal)
    if (lines := numbers.index[(numbers < 0).any(axis=1)]).size:
        raise InputError(f"{name}, line {lines[0]}: a number of people cannot be negative.")
    labels = cells[labelled].rename(columns=dict(enumerate(table.header)))
    if len(counted) > 1:
        labels = pd.concat([labels.assign(_column=str(heading)) for heading in numbers], ignore_index=True)
    people = pd.Series(numbers.to_numpy().T.ravel(), labels.index)
    return Populations(name, labels, people)._only(people > 0)


def _columns(table: Table, cells: pd.DataFrame) -> tuple[list[int], list[int]]:
    """Those of numbers of people, and those of their labels. Without a heading that says so, the table is wide."""
    columns = [int(at) for at in cells.columns]
    numeric = [at for at in columns if len(cells) and (cells[at].map(is_number) | (cells[at] == "")).mean() > 0.5]
    numeric = [at for at in numeric if (cells[at] != "").any()]
    folded = {at: fold(table.header[at]) for at in numeric}
    if scaled := [at for at in numeric if _SCALED.search(folded[at]) and "pop" in folded[at]]:
        raise InputError(f"{table.name}: the column '{table.header[scaled[0]]}' is not in people. Multiply it out.")
    named = [at for at in numeric if getattr(meaning(table.header[at]), "role", "") == "population"]
    named = named or [at for at in numeric if _PEOPLE.fullmatch(folded[at])]
    codes = [at for at in numeric if at not in named and (_LABELS.fullmatch(folded[at]) or at == 0)]
    codes = [at for at in codes if not bands_of([table.header[at]])]
    counted = named or [at for at in numeric if at not in codes]
    labelled = [at for at in columns if at not in numeric or at in codes]
    if not counted or (len(counted) == 1 and not labelled):
        raise InputError(f"{table.name} is no table of people: its columns are {table.listed()}. {_LAYOUTS}")
    if len(named) > 1:
        raise InputError(f"{table.name} has several columns of people: {table.listed(named)}. Keep one.")
    if len(counted) > 1 and all(re.fullmatch(r"(19|20)\d\d", folded[at]) for at in counted):
        return [max(counted, key=lambda at: folded[at])], labelled
    return counted, labelled
