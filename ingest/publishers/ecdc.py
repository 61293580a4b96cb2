"""The European Centre for Disease Prevention and Control's worldwide CSV and its EU/EEA workbook."""

from ..meaning.sheet import Columns, Sheet
from ..options import DataOptions
from ..places import coded
from ..tables.table import Table
from .columns import positions


def recognise(table: Table, options: DataOptions, companion: Table | None) -> Sheet | None:
    # `dateRep` is month first in one file and day first in the other, so the date is put together from its parts.
    day = positions(table, {part: part for part in ("year", "month", "day")})
    if len(day) < 3 or not table.has("dateRep", "cases", "countriesAndTerritories"):
        return None
    population = next((heading for heading in table.header if heading.lower().startswith("popdata")), "population")
    measures = positions(table, {"new_cases": "cases", "new_deaths": "deaths", "population": population})
    columns = Columns(tuple(day.values()), measures, table.find("countriesAndTerritories"), table.find("geoId"))
    return Sheet(table, columns, options, "ECDC", "European Centre for Disease Prevention and Control.", place_of=coded)
