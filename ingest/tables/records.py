"""Reads a JSON list of records as a table."""

import json

from ...data.errors import InputError
from .table import SmallTable


def read_records(text: str, name: str) -> SmallTable:
    """A record that holds a list of records, as koronavirus.hr's days hold counties, gives a row for each of those."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}.") from None
    if not _is_records(content):
        raise InputError(f"{name} is JSON, but not a list of records. Save the table as CSV.")
    rows = []
    for record in content:
        inner = next((value for value in record.values() if _is_records(value)), [{}])
        rows += [
            {key: value for key, value in (record | part).items() if not isinstance(value, list | dict)}
            for part in inner
        ]
    header = list(dict.fromkeys(key for row in rows for key in row))
    cells = ([("" if row.get(key) is None else str(row[key])) for key in header] for row in rows)
    table = SmallTable(name, header, enumerate(cells, 1))
    table.typed_columns = {
        at for at, key in enumerate(header) if not any(isinstance(row.get(key), str) for row in rows)
    }
    return table


def _is_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)
