"""Tells a line list, which has a row for each person, from a table of counts, and counts its people."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.notices import Notice, notice
from ...data.series import Location
from ...data.series.parts import UNKNOWN_PART
from ...data.series.reported import IMPORTED
from ..meaning.row_dates import Dated, are_dated, date_cells, rough_days
from ..meaning.sheet import Columns, PlaceOf, parts_in, rows_by_place
from ..options import DataOptions, remedy
from ..tables.cells.headings import is_event_date, is_total_label, words
from ..tables.cells.numerals import is_number, rough_numbers
from ..tables.table import Table, listed_lines
from ..tables.text_layout import is_remark
from .counted_list import CountedList, CountedPlace, counts_by
from .date_columns import dated_columns, rows_read
from .list_dates import read_list_dates, settled_dates

_NUMBER = "id|uid|no|nr|num|number|serial|rb|redni broj"
_IDENTIFIER = re.compile(f"(.* )?({_NUMBER})|case|patient|person|record|(.* )?(name|ime)")
_OF_A_PERSON = re.compile(
    f"((case|patient|person|client|subject|national|notification) ?)?({_NUMBER})|case|patient|person"
)
_PRIVATE = re.compile(r".*\b((first|last|full|patient) ?name|surname|address|street|phone|e ?mail|prezime|adresa)\b.*")
_PERSONAL = re.compile(r"age( years)?|sex|gender|outcome|dob|spol|ishod|year of birth")
_COUNTED = re.compile(r"(.* )?(n|count|counts|value|total|freq|frequency|broj|cases)")
_FEWEST_REPEATS = 3  # of a column whose heading does not say that it identifies people


def _heading(table: Table, at: int) -> str:
    return " ".join(words(table.header[at]))


def _holds_numbers(table: Table, at: int) -> bool:
    values = table.sample_of(at)
    return 2 * sum(map(is_number, values)) > len(values)


def counts_cases(table: Table, at: int, date: Sequence[int]) -> bool:
    """Under a heading such as `case` may also stand words, or the numbers of rows of which several have one date."""
    if table.sample_of(at) and not any(re.search(r"^\W*\d", cell) for cell in table.sample_of(at)):
        return False
    return not (_is_serial(table, at) and date_cells(table, date).duplicated().any())


def _is_serial(table: Table, at: int) -> bool:
    if len(table.sample_of(at)) < 5 or not _holds_numbers(table, at):
        return False
    numbers = pd.Series(pd.to_numeric(table.column(at), errors="coerce")).dropna()
    return bool((numbers.sort_values().diff() == 1).mean() > 0.7)


def _named_people(table: Table) -> bool:
    """Whether a column of names or addresses differs from row to row, as no column of places does."""
    headed = [
        at
        for at in table.positions
        if _PRIVATE.fullmatch(_heading(table, at)) or _heading(table, at) in ("name", "ime")
    ]
    return any(table.column(at).nunique() > 0.8 * len(table.column(at)) for at in headed)


def is_line_list(table: Table, date: Sequence[int], read: Collection[int], count: int | None) -> bool:
    """It must describe people, and hold no other number that may be a count.

    A column `count` must be of ones, or stand beside names.
    """
    has_ones = (
        count is not None
        and table.column(count).isin(["0", "1"]).mean() > 0.8
        and (table.column(count) == "1").mean() > 0.5
    )
    if count is not None and not (has_ones or (len(table.sample_of(count)) < 10 and _named_people(table))):
        return False
    table = table.only(are_dated(table, date))
    dates = date_cells(table, date)
    dated = dated_columns(table)
    headings = {at: _heading(table, at) for at in table.positions if at not in (*date, *read, *dated, count)}
    # Each place may number its own cases, and a person may have a row for each specimen.
    places = [table.column(at) for at in read]
    shares = {
        at: table.column(at).groupby(places or (dates * 0)).nunique().sum() / max(len(dates), 1) for at in headings
    }
    identifiers = [
        at
        for at, heading in headings.items()
        if (shares[at] > 0.9 and (_IDENTIFIER.fullmatch(heading) or _is_serial(table, at)))
        or (shares[at] > 0.2 and (_OF_A_PERSON.fullmatch(heading) or _PRIVATE.fullmatch(heading)))
    ]
    personal = [at for at, heading in headings.items() if _PERSONAL.fullmatch(heading)]
    has_two_dates = any(at not in date for at in dated)
    if count is not None:
        # In a table of small counts, the labels tell apart the rows of a date.
        labels = table.select(
            [*date, *dated, *read, *(at for at in headings if at not in identifiers and shares[at] < 0.5)]
        )
        return bool(labels.duplicated().any() or (identifiers and (personal or has_two_dates)))
    signs = bool(identifiers) + bool(personal) + has_two_dates
    for at, heading in headings.items():
        may_count = at not in (*identifiers, *personal) and _holds_numbers(table, at)
        if may_count and (_COUNTED.fullmatch(heading) or not identifiers or signs < 2):
            return False
    has_names = any(shares[at] > 0.9 and not _holds_numbers(table, at) for at in headings)
    return signs > 1 or (bool(signs or has_names) and dates.value_counts().nunique() > 1)


def people_in(table: Table, columns: Columns) -> Table:
    """Without the rows that have no date, and are empty, a note, a total or the headings again."""
    date = columns.date
    is_dated = are_dated(table, date) | (columns.as_of is not None and are_dated(table, [columns.as_of]))
    cells = table.only(~is_dated).select(table.positions)
    is_filled = cells != ""
    is_labelled = cells[0].isin([cell for cell in cells[0] if is_total_label(cell) or is_remark(cell)])
    is_heading = cells[date[0]] == table.header[date[0]]
    is_only_a_number = cells.apply(lambda column: column.str.fullmatch(r"\S*\d")).any(axis=1)
    is_a_person = ((is_filled.sum(axis=1) > 1) | is_only_a_number) & ~is_labelled & ~is_heading
    return table.only(is_dated | is_a_person.reindex(is_dated.index, fill_value=False))


def _refuse_personal_groups(table: Table, columns: Columns) -> None:
    """The names of places and of parts are stored and shown."""
    for at in (*columns.of_places, *columns.of_parts):
        sizes = table.column(at).value_counts()
        are_single = len(sizes) > 10 and (sizes == 1).sum() > 0.7 * sizes.sum()
        if are_single or _PRIVATE.fullmatch(_heading(table, at)) or _OF_A_PERSON.fullmatch(_heading(table, at)):
            raise InputError(
                f"{table.name}: the column '{table.header[at]}' tells single people apart, so it can give neither "
                "places nor parts. Choose a coarser one, or leave out --by and --country."
            )


def _identifier_of(table: Table, columns: Columns) -> int | None:
    """The column in which a value stands for one person, if some stand twice."""
    dates = date_cells(table, columns.date)
    others = [at for at in table.positions if at not in (*columns.used, *dated_columns(table))]
    headed = [at for at in others if _OF_A_PERSON.fullmatch(_heading(table, at))]
    for at in headed or others:
        cells = table.column(at)
        has_many = len(table.sample_of(at)) > min(len(cells) / 5, 100) and (
            not headed or cells.str.contains(r"\d").any()
        )
        is_repeated = (cells.duplicated() & (cells != "")) if has_many else pd.Series(False)
        if not is_repeated.any():
            continue
        # Without a heading, the rows of one value must agree in their date, and the date must not give the value.
        agrees = (
            is_repeated.sum() >= _FEWEST_REPEATS
            and (dates == dates.groupby(cells).transform("first"))[cells != ""].all()
        )
        if headed or (agrees and cells.nunique() > 1.2 * dates.nunique()):
            return at
    return None


def _repeated_people(table: Table, columns: Columns, days: pd.DataFrame, at: int, options: DataOptions) -> pd.Series:
    """Of a person's rows the first to be reported counts. Each county or year may number its cases anew."""
    cells = table.column(at)
    in_order = days.sort_values(list(days.columns[::-1]), kind="stable").index
    is_known = (cells != "") & days["date"].notna()

    def repeats(*within: pd.Series) -> pd.Series:
        keys = pd.concat([cells, *within], axis=1).loc[in_order]
        return keys.duplicated(keep="last" if options.duplicates == "last" else "first")[cells.index] & is_known

    is_the_same = repeats(date_cells(table, columns.date))
    is_other = repeats() & ~is_the_same
    if options.duplicates in ("first", "last") or not is_other.any():
        return repeats()
    groupings = [table.column(other) for other in table.positions if 1 < len(table.sample_of(other)) < len(cells) / 4]
    for group in (days["date"].dt.year, *groupings):
        begins_anew = cells.groupby(group).first().nunique() == 1
        if begins_anew and not (repeats(group) & ~is_the_same).any():
            return repeats(group)
    raise InputError(
        f"{table.name}, line {is_other.idxmax()}: the '{table.header[at]}' of an earlier row repeats with another "
        f"date. If it is the same person, give {remedy('duplicates', 'first')}; if not, give --duplicates sum."
    )


def count_people(
    table: Table, columns: Columns, options: DataOptions, only_place: Location, place_of: PlaceOf
) -> CountedList:
    """All that leaves the list: counts by date, by day of report, and by the place and the part that were asked for."""
    _refuse_personal_groups(table, columns)
    dated, reports = read_list_dates(table, columns, options)
    table.refuse_uneven(dated.dates.dropna().index, may_be_short=True)
    identifier = _identifier_of(table, columns)
    rows = {only_place: np.arange(len(dated.dates))}
    if columns.of_places:
        named = table.with_column(columns.of_places[0], table.column(columns.of_places[0]).replace("", UNKNOWN_PART))
        rows = rows_by_place(named, columns, place_of, pd.Series(True, dated.dates.index))
    places = []
    for place, own in rows.items():
        try:
            known = None if reports is None else reports.iloc[own]
            places.append(_counted(place, table.only(own), columns, options, dated, known, identifier))
        except InputError as error:
            places.append(CountedPlace(location=place, fault=str(error)))
    heading = " ".join(table.header[at] for at in columns.date)
    return CountedList(
        places=places,
        period=dated.period,
        dated_by_event=is_event_date(heading),
        notices=[*table.notices, *dated.notices],
    )


def _cases_in(table: Table, columns: Columns, options: DataOptions) -> pd.DataFrame:
    """A row is one case, unless a column says otherwise."""
    leading = options.declared_disease().leading.name
    counts = {name: rough_numbers(table.column(at)) for name, at in columns.measures.items() if name != "population"}
    cases = pd.DataFrame(counts, table.column(0).index)
    return cases.assign(**{leading: cases[leading].fillna(1) if leading in cases else 1.0}).fillna(0)


def _counted(
    place: Location,
    table: Table,
    columns: Columns,
    options: DataOptions,
    dated: Dated,
    reports: pd.Series | None,
    identifier: int | None,
) -> CountedPlace:
    cases = _cases_in(table, columns, options)
    headings = [" ".join(table.header[at] for at in columns.date), table.header[columns.as_of or 0]]
    days, faults = settled_dates(dated.dates[cases.index], reports, headings, table.name, options)
    if days["date"].isna().all():
        raise InputError(f"{table.name} has no row with a date for {place.name}.")
    reasons = pd.Series("", days.index).mask(days["date"].isna(), "no_usable_date")
    if identifier is not None:
        counts_every_row = options.duplicates == "sum"
        cells = table.column(identifier)
        is_repeated = cells.duplicated() & (cells != "")
        if not counts_every_row:
            is_repeated = _repeated_people(table, columns, days, identifier, options)
            reasons = reasons.mask(is_repeated, "repeated_person")
        if is_repeated.any():
            lines = listed_lines(cells.index[is_repeated])
            key = "repeats_counted" if counts_every_row else "repeated_people"
            faults.append(notice(key, column=table.header[identifier], count=int(is_repeated.sum()), lines=lines))

    is_counted = reasons == ""
    held = cases.drop(columns=IMPORTED, errors="ignore")
    left_out = [held.assign(reason=reasons, known=days.iloc[:, -1])[~is_counted]]
    for reason, others in table.left_out:
        others = people_in(others, columns)
        for at in columns.of_places[:1]:
            others = others.only(others.column(at).isin(table.values_of(at)))
        known = rough_days(others, columns.date if columns.as_of is None else [columns.as_of], options.date_order)
        measures = {name: at for name, at in columns.measures.items() if name != IMPORTED}
        theirs = _cases_in(others, Columns(columns.date, measures), options)
        held = pd.concat([held, theirs])
        left_out.append(theirs.assign(reason=reason, known=known))
    names, parts = parts_in(table.only(is_counted), columns, place)
    sizes = rough_numbers(table.column(columns.measures["population"])) if "population" in columns.measures else None
    return CountedPlace(
        location=place,
        parts=parts,
        populations={} if sizes is None else {str(name): own.iloc[-1] for name, own in sizes[sizes > 0].groupby(names)},
        counts=counts_by(cases.join(days).assign(part=names)[is_counted], ["part", *days.columns]),
        held={name: held[name].sum() for name in held.columns},
        left_out=counts_by(pd.concat(left_out), ["reason", "known"]),
        notices=[*_how_it_was_read(days[is_counted], dated, headings, options), *faults],
    )


def _how_it_was_read(days: pd.DataFrame, dated: Dated, headings: list[str], options: DataOptions) -> list[Notice]:
    label = options.declared_disease().leading.label_in()
    return [
        rows_read(days["date"], dated, headings[0]),
        *([notice("read_additions", column=headings[1])] if "as_of" in days else []),
        notice("read_column", column=headings[0], target=label, kind="lines"),
    ]
