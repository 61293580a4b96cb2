"""Croatian sources: the public health institute HZJZ, viborc.com, and koronavirus.hr's files by county."""

from dataclasses import replace

import pandas as pd

from ...data.series import Location
from ..meaning.row_dates import are_dated
from ..meaning.sheet import Columns
from ..options import DataOptions
from ..places import CROATIA
from ..tables.cells.headings import fold
from ..tables.table import Table
from .published import Published, asks_for_parts, in_one_column, positions, refuse_other_measures, stacked

_GOVERNMENT = "Government of the Republic of Croatia, koronavirus.hr."
_NATIONAL = (
    (
        "HZJZ",
        "Croatian Institute of Public Health (HZJZ). Its deaths are those in hospital.",
        "datum",
        {
            "new_cases": "pozitivne osobe",
            "total_cases": "pozitivne osobe kumulativno",
            "new_deaths": "preminuli u bolnici",
        },
    ),
    (
        "viborc.com",
        "viborc.com, CC BY 4.0.",
        "Date",
        {"new_cases": "NewCases", "total_cases": "TotalCases", "total_deaths": "TotalDied"},
    ),
)
# HZJZ does not count intensive care, so its ventilated patients stand for it.
_BEDS = {"hospital_beds": "ukupno hospitaliziranih", "icu_beds": "ukupno na respiratoru"}


def _county(name: str, code: str) -> Location:
    # The daily files write dots for the hyphens and spaces of the counties' names.
    if fold(name) in ("hrvatska", "croatia"):
        return CROATIA
    return Location(name.replace("Grad.", "Grad ").replace(".", "-"), None, "region", CROATIA.code)


def croatian_nation(table: Table, options: DataOptions, companion: Table | None) -> Published | None:
    for publisher, credit, heading, measures in _NATIONAL:
        if table.has(heading, *measures.values()):
            order = "dmy" if publisher == "HZJZ" else None
            columns = Columns((table.named(heading),), positions(table, measures | _BEDS), date_order=order)
            return Published(
                options=options, table=table, columns=columns, publisher=publisher, credit=credit, only_place=CROATIA
            )
    return None


def croatian_counties(table: Table, options: DataOptions, companion: Table | None) -> Published | None:
    if table.has("Datum", "Zupanija", "broj_zarazenih", "broj_umrlih"):
        counts = _cumulative_by_county(table, options)
    elif (cases := _daily_by_county(table, options)) is not None:
        refuse_other_measures(table)
        deaths = _daily_by_county(companion, options) if companion else None
        counts = pd.DataFrame({"new_cases": cases} | ({} if deaths is None else {"new_deaths": deaths}))
    else:
        return None
    counts = counts.rename_axis(["date", "county"]).rename(lambda name: _county(name, "").name, level="county")
    rows = stacked(table, counts)
    columns = Columns((0,), {name: rows.named(name) for name in map(str, counts)}, name=1)
    return Published(
        options=options,
        table=rows,
        columns=replace(columns, name=None, part=1) if asks_for_parts(options, "county", "zupanija") else columns,
        publisher="koronavirus.hr",
        credit=_GOVERNMENT,
        only_place=CROATIA,
        place_of=_county,
        by="county",
    )


def _daily_by_county(table: Table, options: DataOptions) -> pd.Series | None:
    day = table.find("Datum", "date")
    if day is None or not table.has("Hrvatska", "Grad Zagreb", "Istarska"):
        return None
    rows = table.only(are_dated(table, [day]) & ~table.select(table.positions).duplicated())
    table.refuse_uneven(rows.lines)
    counties = {at: heading for at, heading in enumerate(table.header) if heading and at != day}
    numbers = rows.numbers_of_one_measure(list(counties), options.decimal).rename(columns=counties)
    return in_one_column(numbers.set_axis(rows.column(day)))


def _cumulative_by_county(table: Table, options: DataOptions) -> pd.DataFrame:
    counts = table.numbers(
        positions(table, {"total_cases": "broj_zarazenih", "total_deaths": "broj_umrlih"}), options.decimal
    )
    days = table.column(table.named("Datum")).str[:10].rename("date")
    # The newest entry comes first, and a day may have been entered twice.
    counts = counts.groupby([days, table.column(table.named("Zupanija")).rename("county")]).first()
    by_date = counts.groupby("date")
    national = by_date.sum()[by_date.size() == by_date.size().max()]
    return pd.concat([counts, national.assign(county="Hrvatska").set_index("county", append=True)])
