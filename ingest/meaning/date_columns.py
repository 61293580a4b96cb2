"""Which columns of a user's table hold its dates, and what the other columns show of their meaning."""

import re
from datetime import timedelta

import pandas as pd

from ...data.errors import InputError
from ...data.notices import Notice, notice
from ...data.series import day_of
from ..options import DataOptions, DateMeaning, remedy
from ..tables.cells.dates import is_spelt_as_a_date
from ..tables.cells.headings import fold, is_release, is_report_date
from ..tables.cells.periods import Numbered, numbered, period_end
from ..tables.table import Table
from .row_dates import Dated, looks_dated, rough_days

WEEK = "(iso|epi|mmwr|calendar)?(week|tjedan|settimana|semana|semaine|woche|kw)(no|nr|num|number)?"
YEAR = "(iso|epi|mmwr)?year|godina|anno|ano|annee|jahr"
ONSET = "onset|reference|episode|prodrom|symptom|simptom|pocet(ak|ka)bolesti|erkrank"
_CHOOSING_DATES = f"{remedy('date_column', 'NAME')}, and any day of report with --report-date-column"
_FLUVIEW = (("region type", "year", "week"), ("year", "week", "ilitotal"), ("year", "week", "total specimens"))


def several(table: Table, what: str, columns: list[int], how: str = _CHOOSING_DATES) -> InputError:
    return InputError(
        f"{table.name}: the columns {table.listed(columns)} could each be the {what}. Choose one with {how}."
    )


def headed_as(table: Table, pattern: str) -> list[int]:
    """The first column whose heading fits, if any."""
    return [at for at, heading in enumerate(table.header) if re.fullmatch(pattern, fold(heading))][:1]


def holds_dates(table: Table, at: int, may_be_numbers: bool) -> bool:
    """Where no heading speaks of dates, a plain number is not taken for one. Words such as "unknown" have no say."""
    cells = [cell for cell in table.sample_of(at) if any(letter.isdigit() for letter in cell)]
    return 2 * sum(map(looks_dated if may_be_numbers else is_spelt_as_a_date, cells)) >= max(len(cells), 1)


def dated_columns(table: Table) -> list[int]:
    def speaks_of_dates(heading: str) -> bool:
        return is_release(heading) or bool(re.search("date|datum|(onset|reference|report)week", fold(heading)))

    return [at for at in table.positions if holds_dates(table, at, speaks_of_dates(table.header[at]))]


def event_beside_report(table: Table) -> list[int]:
    """The date of onset or of reference, in a table that also has one of report."""
    dated = dated_columns(table)
    reports = [at for at in dated if is_report_date(table.header[at])]
    events = [at for at in dated if at not in reports and re.search(ONSET, fold(table.header[at]))]
    return events[:1] if reports else []


def date_columns(table: Table, headed: list[int], versions: int | None) -> tuple[int, ...]:
    """`headed` are those whose headings speak of dates, and `versions` is that of the days of publication."""
    if len(headed) == 1 and fold(table.header[headed[0]]) in ("date", "datum"):
        return (headed[0],)
    dated = [at for at in headed if at != versions and holds_dates(table, at, True)]
    year = headed_as(table, YEAR)
    month = headed_as(table, "month|mjesec")
    day = headed_as(table, "day|dan")
    week = headed_as(table, WEEK)
    if not dated and year and month and day:
        return (*year, *month, *day)
    unheaded = [at for at in table.positions if at != versions]
    dated = dated or [at for at in unheaded if holds_dates(table, at, False)]
    # The day of a release dates no row that has another date.
    dated = [at for at in dated if not is_release(table.header[at])] or ([] if year and (week or month) else dated)
    if not dated and year and (week or month):
        return (*year, *(week or month))
    if len(dated) > 1:
        # A date is finer than its week, and a week's total is reported at its end.
        plain = [at for at in dated if re.fullmatch("e?date|datum|.*end.*|kraj.*", fold(table.header[at]))]
        if len(plain) != 1:
            raise several(table, "date", dated)
        dated = plain
    if not dated and versions is None:
        how = remedy("date_column", "NAME")
        raise InputError(f"{table.name} has no column of dates among {table.listed()}. Name one with {how}.")
    return (dated[0],) if dated else (versions or 0,)


def shown_meaning(table: Table, columns: tuple[int, ...], options: DataOptions) -> DateMeaning | None:
    """What a date stands for, where the layout or another column leaves no doubt."""
    if len(columns) == 2:
        return "mmwr_week" if any(table.has(*headings) for headings in _FLUVIEW) else None
    at = columns[0]
    if len(columns) > 1 or re.search("end|kraj", fold(table.header[at])):
        return None
    days = rough_days(table, [at], options.date_order)
    steps = days.dropna().drop_duplicates().sort_values().diff().dt.days.dropna()
    if steps.empty or (steps % 7).any() or any(map(numbered, table.sample_of(at))):
        return None
    is_first_day = _has_last_days(table, at, days, options) or _has_own_week_numbers(table, at, days)
    return "week_start" if is_first_day else None


def _has_last_days(table: Table, at: int, days: pd.Series, options: DataOptions) -> bool:
    for other in dated_columns(table):
        heading = table.header[other]
        if other == at or (is_report_date(heading) and "end" not in fold(heading)) or is_release(heading):
            continue
        apart = (rough_days(table, [other], options.date_order) - days).dt.days.dropna()
        # An end may be written as the first day of the next week.
        longest = 7 if re.search("end|to$|until|stop", fold(heading)) else 6
        if len(apart) > 1 and apart.between(6, longest).mean() > 0.8:
            return True
    return False


def _has_own_week_numbers(table: Table, at: int, days: pd.Series) -> bool:
    """Whether each is the Monday of the ISO week beside it, or the Sunday of the MMWR week."""
    for other in headed_as(table, f"(year)?{WEEK}"):
        says_mmwr = bool(re.search("mmwr|epi", fold(table.header[other])))
        weeks = pd.DataFrame({"day": days, "week": table.column(other).str.extract(r"(\d\d?)(?:\.0)?$")[0]})
        begins = []
        for moment, week in weeks.dropna().drop_duplicates().itertuples(index=False) if other != at else ():
            day = day_of(moment)
            in_iso_week = day.isocalendar().week == int(week)
            saturday = day + timedelta(6)
            ends = [period_end(Numbered(year, int(week), None), "mmwr_week") for year in (day.year, saturday.year)]
            begins.append((day.weekday() == 0 and in_iso_week) or (saturday in ends and (says_mmwr or not in_iso_week)))
        return len(begins) > 1 and sum(begins) > 0.8 * len(begins)
    return False


def rows_read(dates: pd.Series, dated: Dated, heading: str) -> Notice:
    """Says which days the rows stand for."""
    days = dates.drop_duplicates().sort_values()
    rhythm = "weekly" if dated.meaning == "day" and days.diff().dt.days.median() == 7 else dated.meaning
    span = {"first": day_of(days.iloc[0]), "last": day_of(days.iloc[-1])}
    return notice(
        "read_rows", count=len(dates), column=heading, rhythm="iso_week" if dated.are_iso_weeks else rhythm, **span
    )
