"""A user's own table, whose columns are recognised by their headings or named by flags."""

import re
from difflib import get_close_matches

from ...data.errors import InputError
from ...data.notices import notice
from ...data.series import Location
from ..options import DataOptions, remedy
from ..places import locate
from ..sheet import Columns, Sheet
from ..tables.dates import readings
from ..tables.headings import fold, is_rate, meaning, words
from ..tables.table import Table

PUBLISHER = "own file"


def recognise(table: Table, options: DataOptions, wanted: dict[str, int] | None = None) -> Sheet:
    """`wanted` names the columns to read, in place of cases and deaths."""
    roles: dict[str, list[int]] = {}
    for at, heading in enumerate(table.header):
        if (found := meaning(heading)) and at not in (wanted or {}).values():
            roles.setdefault(found.role, []).append(at)
    for role in ("date", "cases", "deaths", "location"):
        if heading := getattr(options, f"{role}_column"):
            at = named(table, heading)
            roles = {other: [column for column in columns if column != at] for other, columns in roles.items()}
            roles[role] = [at]
    population = {"population": roles["population"][0]} if roles.get("population") else {}
    measures = population | (_measures(table, roles) if wanted is None else wanted)
    date = _date_columns(table, roles.get("date", []))
    heading = " ".join(words(table.header[date[0]]))
    stated_order = re.search(r"\b(?:(dd mm)|mm dd) [yg]", heading)
    name, code = _place_column(table, roles.get("location", [])), next(iter(roles.get("code", [])), None)
    columns = Columns(
        date,
        measures,
        name,
        # Beside a region's name, a code is that of its country.
        code if name is None else None,
        date_order=stated_order and ("dmy" if stated_order[1] else "mdy"),
        days_to_week_end=6 if re.search("start|begin|commenc|pocetak", heading) else 0,
        stringency_scale=None,
        published=False,
    )
    return Sheet(table, columns, options, PUBLISHER, only_place=_unnamed_place(table, options))


def _measures(table: Table, roles: dict[str, list[int]]) -> dict[str, int]:
    measures = {"stringency": roles["stringency"][0]} if roles.get("stringency") else {}
    measures |= _counts(table, "cases", roles.get("cases", [])) | _counts(table, "deaths", roles.get("deaths", []))
    if not roles.get("cases") and "stringency" not in measures:
        raise no_cases(table)
    if not roles.get("deaths"):
        unread = [h for h in table.header if re.search("death|umrl|preminul", fold(h)) and not meaning(h)]
        table.notices += [notice("ignored_column", column=heading) for heading in unread[:1]]
    return measures


def no_cases(table: Table) -> InputError:
    rates = [heading for heading in table.header if is_rate(heading) and re.search("case|sluca|zaraz", fold(heading))]
    cause = f"'{rates[0]}' is a rate or an average, not a count" if rates else f"its columns are {_listed(table)}"
    return InputError(f"{table.name} has no column of cases: {cause}. Name one with {remedy('cases_column', 'NAME')}.")


def _listed(table: Table, columns: list[int] | None = None) -> str:
    headings = table.header if columns is None else [table.header[at] for at in columns]
    return ", ".join(f"'{heading[:60]}'" for heading in headings[:12]) + (", ..." if len(headings) > 12 else "")


def named(table: Table, heading: str) -> int:
    matches = [at for at, other in enumerate(table.header) if other == heading]
    matches = matches or [at for at, other in enumerate(table.header) if fold(other) == fold(heading)]
    if len(matches) > 1:
        raise InputError(f"{table.name} has {len(matches)} columns headed '{heading}'. Rename all but one.")
    if not matches:
        nearest = get_close_matches(heading, table.header, n=1)
        advice = f"Did you mean '{nearest[0]}'?" if nearest else f"Its columns are {_listed(table)}."
        raise InputError(f"{table.name} has no column '{heading}'. {advice}")
    return matches[0]


def _several(table: Table, role: str, columns: list[int]) -> InputError:
    return InputError(
        f"{table.name}: the columns {_listed(table, columns)} could each be the {role}. "
        f"Choose one with {remedy(f'{role}_column', 'NAME')}."
    )


def _counts(table: Table, measure: str, columns: list[int]) -> dict[str, int]:
    """One column, whose values then show what it holds; or a pair of new and cumulative counts."""
    if len(columns) < 2:
        return dict.fromkeys([measure], *columns) if columns else {}
    stated = {at: getattr(meaning(table.header[at]), "counts", None) for at in columns}
    totals = [at for at in columns if stated[at] == "cumulative"]
    others = [at for at in columns if at not in totals]
    if len(totals) == len(others) == 1:
        return {f"total_{measure}": totals[0]} | (
            {f"new_{measure}": others[0]} if stated[others[0]] in ("new", "daily") else {}
        )
    raise _several(table, measure, others if len(others) > 1 else totals)


def _date_columns(table: Table, headed: list[int]) -> tuple[int, ...]:
    def holds_dates(at: int) -> bool:
        cells = [cell for (cell,) in table.distinct([at]) if cell]
        return sum(bool(readings(cell)) and (at in headed or not cell.isdecimal()) for cell in cells) * 2 >= max(
            len(cells), 1
        )

    parts = [table.find(*names) for names in (("year", "godina"), ("month", "mjesec"), ("day", "dan"))]
    if len(headed) == 1 and fold(table.header[headed[0]]) in ("date", "datum"):
        return (headed[0],)
    dated = [at for at in headed if holds_dates(at)]
    if not dated and None not in parts:
        return tuple(at for at in parts if at is not None)
    dated = dated or [at for at in range(min(len(table.header), 20)) if holds_dates(at)]
    if len(dated) > 1:
        # A date is finer than its week, and a week's total is reported at its end.
        plain = [at for at in dated if re.fullmatch("date|datum|.*end.*|kraj.*", fold(table.header[at]))]
        if len(plain) != 1:
            raise _several(table, "date", dated)
        dated = plain
    if not dated:
        raise InputError(
            f"{table.name} has no column of dates among {_listed(table)}. Name "
            f"one with {remedy('date_column', 'NAME')}."
        )
    return (dated[0],)


def _place_column(table: Table, columns: list[int]) -> int | None:
    names = {at: {cell for (cell,) in table.distinct([at]) if cell} for at in columns}
    varying = [at for at in columns if len(names[at]) > 1]
    if len(varying) > 1:
        raise _several(table, "location", varying)
    return next(iter(varying or [at for at in columns if names[at]]), None)


def _unnamed_place(table: Table, options: DataOptions) -> Location:
    """A table that names no place is of the one that the user names, or else goes by its file's name."""
    if len(options.country) == 1 and fold(options.country[0]) != "all":
        return locate(options.country[0])
    return Location(re.split(r"[/\\]", table.name)[-1].split(".")[0] or "data", None, "region")
