"""The World Health Organization's daily and weekly files."""

from ..meaning.sheet import Columns, Sheet
from ..options import DataOptions
from ..places import coded
from ..tables.table import Table
from .columns import positions

_MEASURES = {
    "new_cases": "New_cases",
    "total_cases": "Cumulative_cases",
    "new_deaths": "New_deaths",
    "total_deaths": "Cumulative_deaths",
}


def recognise(table: Table, options: DataOptions, companion: Table | None) -> Sheet | None:
    day = table.find("Date_reported")
    if day is None or not table.has("Country_code", "Country", "New_cases"):
        return None
    columns = Columns((day,), positions(table, _MEASURES), table.find("Country"), table.find("Country_code"))
    return Sheet(
        table, columns, options, "WHO", "World Health Organization, WHO COVID-19 Dashboard, CC BY 4.0.", place_of=coded
    )
