"""One adapter for each publisher. Each knows its own header, and says which column holds what."""

from ..options import DataOptions
from ..sheet import Sheet
from ..table import Table
from . import croatia, ecdc, jhu, owid, own_file, oxcgrt, who

__all__: list[str] = []


def recognise(table: Table, options: DataOptions, companion: Table | None = None) -> Sheet:
    """`companion` is the file of deaths that some publishers keep beside their file of cases."""
    if not (
        options.cases_column
        or options.date_column
        or options.deaths_column
        or options.location_column
        or options.counts
    ):
        for adapter in (owid, who, ecdc, oxcgrt, jhu, croatia):
            if sheet := adapter.recognise(table, options, companion):
                return sheet
    return own_file.recognise(table, options)
