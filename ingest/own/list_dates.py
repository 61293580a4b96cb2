"""The two days of each person in a line list: when they fell ill, and when that became known."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.notices import Notice, notice
from ...data.series import day_of
from ..meaning.row_dates import Dated, at_period_ends, future_rows, read_row_dates, rough_days
from ..meaning.sheet import Columns
from ..meaning.versions import dated_from_report
from ..options import DataOptions, remedy
from ..tables.cells.headings import fold, is_event_date, is_report_date, words
from ..tables.table import Table, listed_lines
from .counted_list import AS_WRITTEN, LONE_REPORT
from .date_columns import ONSET, date_columns, dated_columns, several

_JUDGED_ROWS = 2000
_LONGEST_DELAY_DAYS = 330  # beyond which a year is mistyped
_LONGEST_USUAL_DELAY_DAYS = 60  # a column that lies further from another is of a birth or a download
_MOST_STRAYS = 2
_FEWEST_MISSED = 10  # reports that were due in a silence, for the row after it to be doubted
# What stands for a day of report where no heading says so, the best first.
_KNOWN_BY = ("enter|entry|regist|creat|record|unos", "confirm|result|potvr", "diagnos|^dx", "sampl|specimen|swab|test")
_EARLY_EVENTS = re.compile("diagnos|^dx|hosp|admi|rash")


def list_date_columns(table: Table, headed: list[int], options: DataOptions) -> tuple[tuple[int, ...], int | None]:
    """That of the event and that of the report. Any other that could stand for a missing one is warned of."""
    report = table.named(options.report_date_column) if options.report_date_column else table.find("as_of")
    sample = table.only(np.arange(0, len(table.column(0)), len(table.column(0)) // _JUDGED_ROWS + 1))
    days = {at: rough_days(sample, [at], options.date_order) for at in dated_columns(table)}

    def follows(later: int, earlier: int) -> bool:
        """Where one cannot be read yet, nothing speaks against it."""
        delays = (days[later] - days[earlier]).dt.days.dropna() if earlier in days else pd.Series()
        return delays.empty or ((delays >= 0).mean() >= 0.7 and delays.median() <= _LONGEST_USUAL_DELAY_DAYS)

    def headed_as(pattern: str | re.Pattern[str]) -> list[int]:
        return [at for at in days if at != report and re.search(pattern, fold(table.header[at]))]

    days = {
        at: own for at, own in days.items() if at not in headed_as("birth|born|^dob$|rodenj") and own.nunique() != 1
    }
    reports = [at for at in days if is_report_date(table.header[at])]
    others = [at for at in days if at not in reports and at != report]
    events = [at for at in others if at in headed_as(ONSET)] or [
        at
        for at in others
        if (is_event_date(table.header[at]) or at in headed_as(_EARLY_EVENTS))
        and (sample.column(at) != "").mean() > 0.8
        and all(follows(later, at) for later in reports[:1])
    ]
    if options.date_column:
        event = (table.named(options.date_column),)
    elif events:
        event = (min(events, key=lambda at: sum(follows(at, other) for other in events)),)
    elif len(others) > 1 and not reports and not headed:
        how = f"{remedy('date_column', 'NAME')}, and that of the reports with --report-date-column"
        raise several(table, "date", others, how)
    else:
        event = (reports[0],) if reports else date_columns(table, headed, report)
    if report is None:
        # Of several, first a date of report whose heading begins as that of the event does.
        stem = words(table.header[event[0]])[:1]
        reports.sort(key=lambda at: words(table.header[at])[:1] != stem)
        stand_ins = [at for pattern in ("^(date|datum)$", *_KNOWN_BY) for at in headed_as(pattern)]
        stand_ins = [at for at in stand_ins if (sample.column(at) != "").mean() > 0.8 and follows(at, event[0])]
        is_by_report = event[0] in reports
        report = next((at for at in (*reports, *stand_ins) if at not in event and not is_by_report), None)
    report = None if report in event else report

    unread_onsets = [at for at in table.positions if "onset" in fold(table.header[at]) and table.sample_of(at)]
    unused = [at for at in dict.fromkeys([*days, *unread_onsets]) if at not in event]
    is_by_report_on_purpose = options.date_column and is_report_date(table.header[event[0]])
    if report is None and unused and not is_by_report_on_purpose:
        table.notices.append(notice("unused_dates", column=table.header[event[0]], columns=table.listed(unused)))
    return event, report


def read_list_dates(table: Table, columns: Columns, options: DataOptions) -> tuple[Dated, pd.Series | None]:
    """Each row's event, on the last day of its period, and its report. NaT where a cell is no date."""
    both = [columns.date] if columns.as_of is None else [columns.date, (columns.as_of,)]
    order = options.date_order or columns.date_order
    read = []
    for own in both:
        cells = lambda: [cell for other in both for cell in table.values_of(other[0])]  # noqa: E731
        dated = read_row_dates(table, own, options.period or columns.date_meaning, order, cells, mends_years=True)
        is_filled = table.column(own[0]).str.contains(r"\d")
        if 2 * dated.dates.count() <= is_filled.sum() or not dated.dates.count():
            raise InputError(
                f"{table.name}: the column '{table.header[own[0]]}' holds no dates that sircast can read, as in line "
                f"{(dated.dates.isna() & is_filled).idxmax()}. Write them as YYYY-MM-DD."
            )
        read.append(dated)
    events, *reports = read
    notices = tuple(one for dated in read for one in dated.notices)
    if events.meaning != "day":
        return replace(events, notices=notices), reports[0].dates if reports else None
    heading = " ".join(table.header[at] for at in columns.date)
    ends = at_period_ends(events.dates.dropna(), heading, "", options.period or columns.date_meaning)
    ends = replace(ends, dates=ends.dates.reindex(events.dates.index), notices=notices)
    if not reports or ends.meaning != "week_start":
        return ends, reports[0].dates if reports else None
    # Weeks of report are named as the weeks of the event are.
    are_weeks = ((reports[0].dates - events.dates).dt.days.dropna() % 7 == 0).all()
    return ends, reports[0].dates + pd.Timedelta(days=6 * are_weeks)


def settled_dates(
    events: pd.Series, reports: pd.Series | None, headings: list[str], name: str, options: DataOptions
) -> tuple[pd.DataFrame, list[Notice]]:
    """One place's `date`, and `as_of` if it has reports. A day that is missing or in doubt comes from the other."""
    faults: list[tuple[str, str, pd.Series]] = []
    is_future, notices = future_rows(events, None)
    events = events.mask(is_future)
    if reports is None:
        days = pd.DataFrame({"date": events})
    else:
        reports = reports.mask(future_rows(reports, None)[0])
        is_wrong_event, is_wrong_report = _mistyped(events, reports, headings, name)
        is_lone = _is_lone_report(events, reports)
        faults = [
            ("reported_before_onset", headings[0], is_wrong_event),
            ("mistyped_report", headings[1], is_wrong_report),
            (LONE_REPORT, headings[1], is_lone),
            ("no_onset", headings[0], events.isna() & reports.notna()),
            ("no_report_date", headings[1], events.notna() & reports.isna()),
        ]
        sound_reports = reports.mask(is_wrong_report | is_lone)
        events = dated_from_report(events.mask(is_wrong_event), sound_reports, pd.Series(1.0, events.index))
        # A report in doubt is taken to have come with the usual delay, but no later than the others.
        delay = pd.to_timedelta((sound_reports - events).dt.days.median() // 1, unit="D")
        usual = (events + delay).clip(upper=sound_reports.max())
        written = reports.mask(is_wrong_report, usual).fillna(events)
        days = pd.DataFrame({"date": events, AS_WRITTEN: written, "as_of": written.mask(is_lone, usual)})
    faults.append(("no_usable_date", headings[0], days["date"].isna() & ~is_future))
    refuse_stray_years(days.iloc[:, -1].dropna(), name, options)
    for key, column, rows in faults:
        if rows.any():
            notices.append(notice(key, column=column, count=int(rows.sum()), lines=listed_lines(rows.index[rows])))
    return days, notices


def _mistyped(events: pd.Series, reports: pd.Series, headings: list[str], name: str) -> tuple[pd.Series, pd.Series]:
    """Of two days that cannot both be right, the one that lies further from all the sound rows is wrong."""
    delays = (reports - events).dt.days
    is_sound = delays.between(0, _LONGEST_DELAY_DAYS)
    is_faulty = delays.notna() & ~is_sound
    if is_faulty.sum() > is_sound.sum():
        raise InputError(
            f"{name}: in most rows, '{headings[1]}' lies before '{headings[0]}' or a year after it, as in line "
            f"{is_faulty.idxmax()}. Check the dates in both, or name the right columns with "
            f"{remedy('date_column', 'NAME')} and --report-date-column."
        )

    def days_outside(days: pd.Series) -> pd.Series:
        return (days - days.clip(days[is_sound].min(), days[is_sound].max())).abs().dt.days

    is_the_report = days_outside(reports) > days_outside(events)
    return is_faulty & ~is_the_report, is_faulty & is_the_report


def _is_lone_report(events: pd.Series, reports: pd.Series) -> pd.Series:
    """The newest report sets the day of the data, so that one slip there would make a run of quiet days.

    It is doubted if it is unusually late, and follows a silence unlike any before, in which many reports were due.
    """
    recent = reports[(reports - events).dt.days.between(0, _LONGEST_DELAY_DAYS)]
    days = recent.drop_duplicates().sort_values()
    is_lone = pd.Series(False, reports.index)
    for first_lone, last_other in zip(days.iloc[::-1][:_MOST_STRAYS], days.iloc[::-1][1:], strict=False):
        silence = (first_lone - last_other).days - 1
        before = days[days.between(last_other - pd.Timedelta(weeks=4), last_other)]
        due = silence * recent.between(last_other - pd.Timedelta(days=6), last_other).sum() / 7
        is_after = reports.index.isin(recent.index[recent >= first_lone])
        if due >= _FEWEST_MISSED and silence > before.diff().dt.days.max() and is_after.sum() <= _MOST_STRAYS:
            delays = reports - events
            is_lone |= is_after & (events <= last_other) & (delays > delays[recent.index].quantile(0.9))
    return is_lone


def refuse_stray_years(days: pd.Series, name: str, options: DataOptions) -> None:
    """A row or two that lie a year from all the others, and would lie among them in another year."""
    in_order = days.sort_values()
    for count in range(1, _MOST_STRAYS + 1) if len(days) > 5 * _MOST_STRAYS else ():
        for strays, others in ((in_order[:count], in_order[count:]), (in_order[-count:], in_order[:-count])):
            stray = strays.iloc[0]
            margin = pd.Timedelta(days=_LONGEST_USUAL_DELAY_DAYS)
            years = round((others.median() - stray).days / 365.25)
            is_apart = min(abs(stray - others.iloc[[0, -1]])) > max(others.iloc[-1] - others.iloc[0], 3 * margin)
            would_fit = others.iloc[0] - margin <= stray + pd.DateOffset(years=years) <= others.iloc[-1] + margin
            if is_apart and would_fit and not any(str(day_of(stray)) in text for text in options.accept):
                raise InputError(
                    f"{name}, line {strays.index[0]}: its year seems mistyped, since all other rows run from "
                    f"{day_of(others.iloc[0])} to {day_of(others.iloc[-1])}. Correct it, or give --accept with its "
                    "latest date."
                )
