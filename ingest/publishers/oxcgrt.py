"""The Oxford COVID-19 Government Response Tracker's stringency index, wide or long. Only national rows are kept."""

import pandas as pd

from ..meaning.sheet import Columns, Sheet
from ..options import DataOptions
from ..tables.cells.dates import readings
from ..tables.table import HeldTable, Table
from .wide import by_day

CREDIT = "Oxford COVID-19 Government Response Tracker: Hale et al. (2021), doi:10.1038/s41562-021-01079-8, CC BY 4.0."


def recognise(table: Table, options: DataOptions, companion: Table | None) -> Sheet | None:
    name, code, level = map(table.find, ("CountryName", "CountryCode", "Jurisdiction"))
    day = table.find("Date")
    index = table.find("StringencyIndex_Average", "StringencyIndex")
    if name is None or code is None or level is None:
        return None
    if day is not None and index is not None:
        table.prepare([name, code, day, index, level], [level])
        rows = table.select([name, code, day, index], level, {"NAT_TOTAL"})
    elif readings(table.header[-1]):
        table.prepare(range(len(table.header)), [level])
        places = pd.MultiIndex.from_frame(table.select([name, code], level, {"NAT_TOTAL"}), names=["name", "code"])
        rows = by_day(table, options, None, level, "NAT_TOTAL").set_axis(places).stack().dropna().reset_index()
    else:
        return None
    long = HeldTable(table, ["CountryName", "CountryCode", "Date", "StringencyIndex"], rows)
    return Sheet(long, Columns((2,), {"stringency": 3}, name=0, code=1), options, "OxCGRT", CREDIT)
