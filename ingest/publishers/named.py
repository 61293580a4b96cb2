"""What the adapters share: finding columns by their published names, and turning wide tables long."""

import re
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from ...data.errors import InputError
from ..tables.table import Table


def positions(table: Table, headings: Mapping[str, str]) -> dict[str, int]:
    """The position of each measure whose heading the table has."""
    return {measure: at for measure, heading in headings.items() if (at := table.find(heading)) is not None}


class LongTable(Table):
    """A table made from the numbers of a wide one."""

    def __init__(self, like: Table, header: list[str], rows: pd.DataFrame) -> None:
        super().__init__(like.name, header)
        self.notices, self.typed_columns = like.notices, set(range(len(header)))
        self._cells = rows.astype("str").fillna("").set_axis(range(len(header)), axis=1)

    def distinct(self, columns: Sequence[int]) -> list[tuple[str, ...]]:
        return list(self.select(columns).drop_duplicates().itertuples(index=False, name=None))

    def select(self, columns: Sequence[int], key: int | None = None, values: Collection[str] = ()) -> pd.DataFrame:
        return self._cells.loc[slice(None) if key is None else self._cells[key].isin(list(values)), list(columns)]


def refuse_other_measures(table: Table) -> None:
    """For publishers whose files of cases, deaths and recoveries have the same header, and differ only by name."""
    if other := re.search("deaths|recovered", re.split(r"[/\\]", table.name)[-1], re.I):
        raise InputError(
            f"{table.name} holds {other.group().lower()}, going by its name, and not cases. Give the file of cases: "
            "deaths are then read from the file beside it."
        )
