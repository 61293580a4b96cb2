"""Johns Hopkins University's wide files of cumulative counts, a column for each day."""

import pandas as pd

from ..meaning.sheet import Columns, Sheet
from ..options import DataOptions
from ..places import coded
from ..tables.cells.dates import readings
from ..tables.table import HeldTable, Table
from .columns import refuse_other_measures
from .wide import by_day

CREDIT = (
    "COVID-19 Data Repository of the Center for Systems Science and Engineering, Johns Hopkins University, CC BY 4.0."
)


def _totals(table: Table, options: DataOptions) -> pd.Series | None:
    """By country and date: the country's own row, which leaves out overseas territories, else its provinces' sum."""
    province = table.find("Province/State", "Province")
    country = table.find("Country/Region", "Country")
    if province is None or country is None or not readings(table.header[-1]):
        return None
    names = table.select([province, country])
    numbers = by_day(table, options, "mdy")
    national = names[province] == ""
    used = national | ~national.groupby(names[country]).transform("any")
    return numbers[used].groupby(names[country][used]).sum(min_count=1).stack()  # pyright: ignore[reportReturnType]


def recognise(table: Table, options: DataOptions, companion: Table | None) -> Sheet | None:
    cases = _totals(table, options)
    if cases is None:
        return None
    refuse_other_measures(table)
    deaths = _totals(companion, options) if companion else None
    totals = pd.DataFrame({"total_cases": cases} | ({} if deaths is None else {"total_deaths": deaths}))
    rows = HeldTable(table, ["country", "date", *totals.columns], totals.reset_index())
    columns = Columns((1,), {str(name): 2 + at for at, name in enumerate(totals)}, name=0)
    return Sheet(rows, columns, options, "JHU CSSE", CREDIT, place_of=coded)
