"""One adapter for each publisher. Each knows its own header, and says which column holds what."""

from ..options import DataOptions
from ..sheet import Sheet
from ..tables.table import Table
from . import croatia, ecdc, jhu, owid, own_file, oxcgrt, who


def recognise(table: Table, options: DataOptions, companion: Table | None = None) -> Sheet:
    """`companion` is the file of deaths that some publishers keep beside their file of cases."""
    return recognise_published(table, options, companion) or own_file.recognise(table, options)


def recognise_published(table: Table, options: DataOptions, companion: Table | None) -> Sheet | None:
    """None also if the user has said how to read the table."""
    if (
        options.cases_column
        or options.date_column
        or options.deaths_column
        or options.location_column
        or options.counts
    ):
        return None
    sheets = (adapter.recognise(table, options, companion) for adapter in (owid, who, ecdc, oxcgrt, jhu, croatia))
    return next(filter(None, sheets), None)
