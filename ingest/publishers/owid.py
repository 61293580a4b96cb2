"""Our World in Data: the current compact file, the frozen file and its older releases, and chart exports."""

from ...data.disease import load_disease
from ...data.errors import InputError
from ..meaning.sheet import Columns, Sheet
from ..options import DataOptions
from ..tables.cells.headings import fold, is_rate, meaning, words
from ..tables.table import Table
from .columns import positions

CREDIT = (
    'Our World in Data: Mathieu et al. (2020), "Coronavirus Pandemic (COVID-19)", OurWorldInData.org, CC BY 4.0. '
    "Counts from WHO, or in releases before March 2023 from JHU CSSE or ECDC. "
    "Stringency from OxCGRT: Hale et al. (2021), doi:10.1038/s41562-021-01079-8."
)
_MEASURES = {name: name for name in ("new_cases", "total_cases", "new_deaths", "total_deaths", "population")}
_MEASURES |= {"hospital_beds": "hosp_patients", "icu_beds": "icu_patients", "stringency": "stringency_index"}


def recognise(table: Table, options: DataOptions, companion: Table | None) -> Sheet | None:
    if table.has("Entity") and (day := table.find("Day", "Date")) is not None:
        return _chart(table, options, day)
    layouts = (("OWID", "location", "iso_code"), ("OWID compact", "country", "code"))
    for publisher, name, code in layouts:
        measures = positions(table, _MEASURES)
        day = table.find("date")
        if day is not None and table.has(name, code) and measures.keys() & {"new_cases", "total_cases"}:
            return Sheet(
                table, Columns((day,), measures, table.find(name), table.find(code)), options, publisher, CREDIT
            )
    return None


def _chart(table: Table, options: DataOptions, day: int) -> Sheet:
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
    return Sheet(table, columns, options, "OWID chart", CREDIT)
