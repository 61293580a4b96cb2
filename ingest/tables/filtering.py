"""Keeps the rows of a table that hold given values in given columns."""

from collections.abc import Collection, Mapping, Sequence

from ...data.errors import InputError
from ...data.notices import notice
from .cells.headings import fold
from .table import HeldTable, Table, quoted


def where(table: Table, conditions: Sequence[str]) -> Table:
    """Each condition is COLUMN=VALUE. Of several on one column any may hold; of those on different columns, all."""
    wanted: dict[int, list[str]] = {}
    for condition in conditions:
        heading, _, value = (part.strip() for part in condition.partition("="))
        at = table.named(heading)
        present = [cell for (cell,) in table.distinct([at])]
        # `60+` and `<60` differ in their signs alone, so only case is forgiven where there are digits.
        matches = [cell for cell in present if cell.casefold() == value.casefold()]
        if not matches and not any(letter.isdigit() for letter in value):
            matches = [cell for cell in present if fold(cell) and fold(cell) == fold(value)]
        if not matches:
            raise InputError(f"{table.name}: no row has '{value}' under '{heading}', which holds {quoted(present)}.")
        wanted.setdefault(at, []).extend(matches)
    if not wanted:
        return table
    kept = keep_rows(table, wanted)
    kept.notices.append(notice("read_where", conditions=", ".join(conditions)))
    return kept


def keep_rows(table: Table, wanted: Mapping[int, Collection[str]]) -> Table:
    first = next(iter(wanted))
    columns = range(len(table.header))
    table.prepare(columns, [first])
    rows = table.select(columns, first, wanted[first])
    for at, values in wanted.items():
        rows = rows.loc[rows[at].isin(list(values))]
    if rows.empty:
        raise InputError(f"{table.name}: no row meets the conditions on {table.listed(list(wanted))} together.")
    kept = HeldTable(table, table.header, rows)
    kept.separator = table.separator
    kept.typed_columns = table.typed_columns
    kept.short_lines = table.short_lines
    kept.long_lines = table.long_lines
    return kept
