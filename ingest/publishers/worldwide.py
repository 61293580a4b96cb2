"""The worldwide files of COVID-19: Our World in Data's, WHO's, ECDC's, Johns Hopkins' and Oxford's stringency."""

import pandas as pd

from ...data.disease import load_disease
from ...data.errors import InputError
from ..meaning.sheet import Columns
from ..options import DataOptions
from ..places import coded
from ..tables.cells.dates import possible_dates
from ..tables.cells.headings import fold, is_rate, meaning, words
from ..tables.table import Table
from .published import Published, by_day, in_one_column, positions, refuse_other_measures, stacked

_OWID = (
    'Our World in Data: Mathieu et al. (2020), "Coronavirus Pandemic (COVID-19)", OurWorldInData.org, CC BY 4.0. '
    "Counts from WHO, or in releases before March 2023 from JHU CSSE or ECDC. "
    "Stringency from OxCGRT: Hale et al. (2021), doi:10.1038/s41562-021-01079-8."
)
_WHO = "World Health Organization, WHO COVID-19 Dashboard, CC BY 4.0."
_ECDC = "European Centre for Disease Prevention and Control."
_JHU = (
    "COVID-19 Data Repository of the Center for Systems Science and Engineering, Johns Hopkins University, CC BY 4.0."
)
_OXCGRT = "Oxford COVID-19 Government Response Tracker: Hale et al. (2021), doi:10.1038/s41562-021-01079-8, CC BY 4.0."
_OWID_MEASURES = {name: name for name in ("new_cases", "total_cases", "new_deaths", "total_deaths", "population")}
_OWID_MEASURES |= {"hospital_beds": "hosp_patients", "icu_beds": "icu_patients", "stringency": "stringency_index"}
_WHO_MEASURES = {
    "new_cases": "New_cases",
    "total_cases": "Cumulative_cases",
    "new_deaths": "New_deaths",
    "total_deaths": "Cumulative_deaths",
}


def owid(table: Table, options: DataOptions, companion: Table | None) -> Published | None:
    """The current compact file, the frozen file and its older releases."""
    for publisher, name, code in (("OWID", "location", "iso_code"), ("OWID compact", "country", "code")):
        measures = positions(table, _OWID_MEASURES)
        if table.has("date", name, code) and measures.keys() & {"new_cases", "total_cases"}:
            columns = Columns((table.named("date"),), measures, table.find(name), table.find(code))
            return Published(options=options, table=table, columns=columns, publisher=publisher, credit=_OWID)
    return None


def owid_chart(table: Table, options: DataOptions, companion: Table | None) -> Published | None:
    if not table.has("Entity") or (day := table.find("Day", "Date")) is None:
        return None
    measures = {}
    refused = []
    counts = [target for target in load_disease().targets if target.kind == "count"]
    for at, heading in enumerate(table.header):
        found = meaning(heading, counts)
        if "stringency" in words(heading):
            # Later exports split the index by vaccination status, and add its weighted average.
            if "stringency" not in measures or "average" in words(heading):
                measures["stringency"] = at
        elif found and found.counts not in (None, "weekly"):
            measures[("total_" if found.counts == "cumulative" else "new_") + found.role] = at
        elif fold(heading) not in ("entity", "code", "day", "date"):
            refused.append(heading)
    if not measures:
        rates = [heading for heading in refused if is_rate(heading) or "weekly" in words(heading)]
        what = "a rate, an average or a rolling sum" if rates else "not a count of cases"
        raise InputError(
            f"{table.name} is an OWID chart export whose column '{(rates or refused or [''])[0]}' is {what}. "
            "sircast needs plain counts: export the daily or cumulative cases, or use --source owid."
        )
    columns = Columns((day,), measures, table.find("Entity"), table.find("Code"))
    return Published(options=options, table=table, columns=columns, publisher="OWID chart", credit=_OWID)


def who(table: Table, options: DataOptions, companion: Table | None) -> Published | None:
    """The daily and the weekly file."""
    if not table.has("Date_reported", "Country_code", "Country", "New_cases"):
        return None
    day = table.named("Date_reported")
    columns = Columns((day,), positions(table, _WHO_MEASURES), table.find("Country"), table.find("Country_code"))
    return Published(options=options, table=table, columns=columns, publisher="WHO", credit=_WHO, place_of=coded)


def ecdc(table: Table, options: DataOptions, companion: Table | None) -> Published | None:
    """`dateRep` is month first in the worldwide CSV and day first in the workbook, so the date's parts are read."""
    if not table.has("year", "month", "day", "dateRep", "cases", "countriesAndTerritories"):
        return None
    population = next((heading for heading in table.header if heading.lower().startswith("popdata")), "population")
    measures = positions(table, {"new_cases": "cases", "new_deaths": "deaths", "population": population})
    day = tuple(map(table.named, ("year", "month", "day")))
    columns = Columns(day, measures, table.find("countriesAndTerritories"), table.find("geoId"))
    return Published(options=options, table=table, columns=columns, publisher="ECDC", credit=_ECDC, place_of=coded)


def jhu(table: Table, options: DataOptions, companion: Table | None) -> Published | None:
    """Running totals, with a column for each day."""
    if (cases := _jhu_totals(table, options)) is None:
        return None
    refuse_other_measures(table)
    deaths = _jhu_totals(companion, options) if companion else None
    totals = pd.DataFrame({"total_cases": cases} | ({} if deaths is None else {"total_deaths": deaths}))
    rows = stacked(table, totals.rename_axis(["country", "date"]))
    columns = Columns((1,), {name: rows.named(name) for name in map(str, totals)}, name=0)
    return Published(options=options, table=rows, columns=columns, publisher="JHU CSSE", credit=_JHU, place_of=coded)


def _has_days(table: Table) -> bool:
    return bool(possible_dates([*filter(None, table.header)][-1]))


def _jhu_totals(table: Table, options: DataOptions) -> pd.Series | None:
    """By country and date: the country's own row, which leaves out overseas territories, else its provinces' sum."""
    province = table.find("Province/State", "Province")
    country = table.find("Country/Region", "Country")
    if province is None or country is None or not _has_days(table):
        return None
    numbers = by_day(table, options, "mdy")
    countries = table.column(country)
    is_national = table.column(province) == ""
    is_used = (is_national | ~is_national.groupby(countries).transform("any")) & numbers.notna().any(axis=1)
    return in_one_column(numbers[is_used].groupby(countries).sum(min_count=1))


def oxcgrt(table: Table, options: DataOptions, companion: Table | None) -> Published | None:
    """The stringency index, wide or long. Only national rows are kept."""
    index = table.find("StringencyIndex_Average", "StringencyIndex")
    is_long = table.has("Date") and index is not None
    if not table.has("CountryName", "CountryCode", "Jurisdiction") or not (is_long or _has_days(table)):
        return None
    name, code, level = map(table.named, ("CountryName", "CountryCode", "Jurisdiction"))
    rows = table.only(table.column(level) == "NAT_TOTAL")
    if is_long and index is not None:
        columns = Columns((table.named("Date"),), {"stringency": index}, name, code)
    else:
        places = pd.MultiIndex.from_frame(rows.select([name, code]))
        values = in_one_column(by_day(rows, options).set_axis(places)).dropna()
        rows = stacked(table, values.rename_axis(["CountryName", "CountryCode", "Date"]).to_frame("StringencyIndex"))
        columns = Columns((2,), {"stringency": 3}, name=0, code=1)
    return Published(options=options, table=rows, columns=columns, publisher="OxCGRT", credit=_OXCGRT)
