"""Reads the sheet of an xlsx workbook that holds the table."""

import re
import warnings
from datetime import date
from itertools import islice
from typing import IO, Any

import openpyxl
import pandas as pd

from ...data.errors import InputError
from ..options import remedy
from .cells.headings import fold
from .cells.numerals import is_number
from .table import Table, table_of
from .text_layout import HEADER_SEARCH_ROWS, NAMED, Wanted, clean_cell, find_header, no_header, refuse_data_above


def _text(cell: Any) -> str:
    """Excel stores 5.98% as 0.0598, and only the cell's format says so."""
    value = cell.value
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * value:.12g}%"
    return "" if value is None else str(value)


def read_workbook(stream: IO[bytes], name: str, sheet_name: str | None, wanted: Wanted) -> Table:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            return _read(openpyxl.load_workbook(stream, read_only=True, data_only=True), name, sheet_name, wanted)
        except (KeyError, SyntaxError, TypeError) as error:
            raise InputError(f"{name} is a damaged workbook ({error}). Save it again.") from None


def _read(book: openpyxl.Workbook, name: str, sheet_name: str | None, wanted: Wanted) -> Table:
    sheets = [sheet for sheet in book.worksheets if sheet_name is None or fold(sheet.title) == fold(sheet_name)]
    if not sheets:
        raise InputError(f"{name} has no sheet '{sheet_name}'. Its sheets are: {', '.join(book.sheetnames)}.")
    headed = []
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs write a wrong size, which would cut the table short
        start = [[*map(_text, row)] for row in islice(sheet.iter_rows(), HEADER_SEARCH_ROWS)]
        if found := find_header(start, wanted):
            headed.append((found[0] if found[0] == NAMED else min(found[0], 2), sheet, start[: found[1] + 1]))
    if not headed:
        raise no_header(name)
    best = [entry for entry in headed if entry[0] == max(score for score, _, _ in headed)]
    if len(best) > 1:
        titles = ", ".join(sheet.title for _, sheet, _ in best)
        raise InputError(f"{name} has several sheets of data ({titles}). Choose one with {remedy('sheet', 'NAME')}.")
    _, sheet, top = best[0]
    refuse_data_above(list(enumerate(top, 1)), len(top) - 1, name)
    header = [*map(clean_cell, top[-1])]
    rows = [row[: len(header)] for row in islice(sheet.iter_rows(), len(top), None)]
    cells = pd.DataFrame([[*map(_text, row)] for row in rows], range(len(top) + 1, len(top) + 1 + len(rows)))
    table = table_of(name, header, cells.reindex(columns=range(len(header))))
    texts = {(at, cell.value) for row in rows for at, cell in enumerate(row) if isinstance(cell.value, str)}
    table.typed_columns = {*table.positions} - {at for at, text in texts if is_number(text)}
    return table
