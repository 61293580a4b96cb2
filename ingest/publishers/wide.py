"""Reads tables that have a column for each day or for each place."""

import pandas as pd

from ...data.errors import InputError
from ..options import DataOptions
from ..tables.cells.dates import read_dates
from ..tables.cells.numerals import read_numbers
from ..tables.large_table import uneven_row
from ..tables.table import Table


def numbers_in(table: Table, cells: pd.DataFrame, options: DataOptions) -> pd.DataFrame:
    """All cells as numbers. They hold one measure, so they are read as one column."""
    if uneven := (table.short_lines | table.long_lines) & {*cells.index}:
        raise uneven_row(table.name, min(uneven), len(table.header))
    column = pd.DataFrame({"all": cells.to_numpy().ravel()}, index=cells.index.repeat(cells.shape[1]), dtype="str")
    decimal = "point" if table.typed_columns.issuperset(cells.columns) else options.decimal
    numbers = read_numbers(column, decimal, table.separator == ",", lambda line, _: f"{table.name}, line {line}")
    return pd.DataFrame(numbers.to_numpy().reshape(cells.shape), index=cells.index, columns=cells.columns)


def by_day(
    table: Table, options: DataOptions, order: str | None, key: int | None = None, value: str = ""
) -> pd.DataFrame:
    """The columns headed by a date, as numbers under ISO dates. `order` settles an ambiguous heading."""
    where = f"{table.name}: the row of headings"
    try:
        dates = read_dates(table.header, options.date_order, where)
    except InputError:
        dates = read_dates(table.header, order, where)
    columns = {at: dates[heading].isoformat() for at, heading in enumerate(table.header) if heading in dates}
    return numbers_in(table, table.select(list(columns), key, {value}), options).rename(columns=columns)
