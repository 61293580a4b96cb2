"""Finds the column that says when each row of a user's counts became known, and what its rows then hold."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from ...data.errors import InputError
from ..meaning.date_columns import dated_columns, headed_as
from ..meaning.row_dates import LONGEST_USUAL_DELAY_DAYS, rough_days
from ..meaning.sheet import Columns
from ..meaning.versions import releases_or_additions
from ..options import DataOptions, remedy
from ..tables.cells.headings import fold, is_event_date, is_release, is_report_date, words
from ..tables.cells.numerals import rough_numbers
from ..tables.table import Table

_DELAY = "(reporting)?(delay|lag|kasnjenje)(in)?(days?|weeks?|d|w)?"


@dataclass(frozen=True)
class Publication:
    columns: Columns
    delay_days: int | None = None  # if `as_of` holds delays in place of days, the days that one of them stands for
    adds_up: bool = False


def publication_of(table: Table, columns: Columns, options: DataOptions) -> Publication:
    named = options.report_date_column
    if columns.as_of is not None and not named:
        return Publication(columns)
    taken = (*columns.date, *columns.measures.values())
    others = [table.named(named)] if named else [at for at in dated_columns(table) if at not in taken]
    # Of several, first a date of report whose heading begins as that of the event does.
    stem = words(table.header[columns.date[0]])[:1]
    others.sort(key=lambda at: (not is_report_date(table.header[at]), words(table.header[at])[:1] != stem))
    delays = [] if named else [at for at in headed_as(table, _DELAY) if at not in taken]
    for at in (at for at in (*others, *delays) if at not in columns.date):
        found = _with_the_event_as_date(table, replace(columns, as_of=at), options)
        own = Publication(found, _days_a_delay(table, found, options) if at in delays else None)
        rows = _rough_rows(table, own, options)
        heading = table.header[found.as_of or 0]
        if named or _is_of_publication(heading, rows):
            return replace(own, adds_up=_adds_up(table, found, heading, rows, options))
    return Publication(columns)


def _with_the_event_as_date(table: Table, columns: Columns, options: DataOptions) -> Columns:
    """Counts by two dates belong to the earlier, though only the date of report has a heading that is known."""
    first, *rest = columns.date
    assert columns.as_of is not None
    if rest or options.date_column or not is_report_date(table.header[first]):
        return columns
    turned = replace(columns, date=(columns.as_of,), as_of=first)
    rows = _rough_rows(table, Publication(turned), options)
    is_a_triangle = (rows.groupby(["place", "date"])["as_of"].nunique() > 1).mean() > 0.3
    return turned if is_a_triangle and (rows["as_of"] >= rows["date"]).mean() > 0.9 else columns


def _days_a_delay(table: Table, columns: Columns, options: DataOptions) -> int:
    heading = fold(table.header[columns.as_of or 0])
    if stated := re.search("(days?|d)$|(weeks?|w)$", re.sub("delay|lag", "", heading)):
        return 1 if stated[1] else 7
    dates = rough_days(table, columns.date, options.date_order).dropna().drop_duplicates().sort_values()
    delays = rough_numbers(table.column(columns.as_of or 0)).dropna().drop_duplicates().sort_values()
    return 7 if dates.diff().dt.days.median() == 7 and delays.diff().median() < 7 else 1


def _rough_rows(table: Table, publication: Publication, options: DataOptions) -> pd.DataFrame:
    """`place`, `date`, `as_of` and the first `count`."""
    columns = publication.columns
    assert columns.as_of is not None
    dates = rough_days(table, columns.date, options.date_order)
    if publication.delay_days:
        delays = rough_numbers(table.column(columns.as_of)).clip(-1e4, 1e4)
        published = dates + pd.to_timedelta(delays * publication.delay_days, unit="D")
    else:
        published = rough_days(table, [columns.as_of], options.date_order)
    counted = next(iter(columns.measures.values()))
    place = table.column(columns.of_places[0]) if columns.of_places else ""
    rows = {"place": place, "date": dates, "as_of": published, "count": rough_numbers(table.column(counted))}
    return pd.DataFrame(rows).dropna()


def _is_of_publication(heading: str, rows: pd.DataFrame) -> bool:
    delays = (rows["as_of"] - rows["date"]).dt.days
    # A week may be published before the ISO week of its number has ended.
    if len(rows) < 2 or (delays >= -1).mean() < 0.9:
        return False
    if (rows.groupby(["place", "date"])["as_of"].nunique() > 1).any():
        return True
    moves_with_the_dates = rows["as_of"].nunique() > max(rows["date"].nunique() / 8, 1)
    is_prompt = delays.median() <= LONGEST_USUAL_DELAY_DAYS and moves_with_the_dates
    return bool(is_report_date(heading) and is_prompt and not re.search("end|week|period", fold(heading)))


def _adds_up(table: Table, columns: Columns, heading: str, rows: pd.DataFrame, options: DataOptions) -> bool:
    """The values decide. Where they are too few, the heading or `--duplicates` does."""
    counts = rows.groupby(["place", "date", "as_of"])["count"].sum()
    is_counted = options.declared_disease().leading.kind == "count"
    if not counts.groupby(["place", "date"]).size().max() > 1:
        return is_counted
    shown = releases_or_additions(counts)
    if shown is None and is_report_date(heading) and is_event_date(table.header[columns.date[0]]):
        shown = None if options.duplicates == "last" else "additions"
    if shown is None and (options.duplicates or is_release(heading) or not is_counted):
        return options.duplicates == "sum" and not is_release(heading) and is_counted
    if shown is None:
        raise InputError(
            f"{table.name} has several rows for a date, which differ in '{heading}', and too few to show what they "
            f"hold. If each holds all that was known by then, give {remedy('duplicates', 'last')}; if each holds only "
            "what was newly reported, give --duplicates sum."
        )
    return shown == "additions" and not (is_release(heading) and options.duplicates == "last")
