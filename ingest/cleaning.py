"""From reports to a clean daily series with the removed compartment R(t) and its logarithm."""

from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.notices import notice
from ..data.series import SERIES_COLUMNS, Reported, Series, day_of
from .reporting import CleanCounts, clean_counts

# A gap between the last report and `as_of` that a forecast bridges, and one that is worth a warning.
_LONGEST_BRIDGE_DAYS, _PAUSE_DAYS = 28, 14
_LONGEST_SERIES_DAYS = 40_000


def clean(reported: Reported, as_of: date | None = None, illness_days: int = 14) -> Series:
    """Cut at `as_of`, then clean. Cleaning moves counts back in time, so the other order would leak the future."""
    name = reported.location.name
    rows = reported.table if as_of is None else reported.table.loc[: pd.Timestamp(as_of)]
    counted = rows.index[rows["new_cases"].notna()]
    if counted.empty:
        first = reported.table["new_cases"].first_valid_index()
        cause = f"by {as_of}; the first is of {day_of(first)}" if first is not None else "in this source"
        raise InputError(f"There is no report of cases for {name} {cause}.")
    if (rows.index[-1] - counted[0]).days > _LONGEST_SERIES_DAYS:
        raise InputError(
            f"The dates for {name} run from {day_of(counted[0])} to {day_of(rows.index[-1])}. Correct the wrong one."
        )
    # Six days are added in front, over which a first weekly report may be spread.
    days = pd.date_range(counted[0] - pd.Timedelta(days=6), rows.index[-1], name="date")
    daily = rows.reindex(days)
    cases = clean_counts(daily["new_cases"].to_numpy())
    known = np.flatnonzero(np.isfinite(cases.daily))
    span = slice(known[0], known[-1] + 1)
    published_deaths = daily["new_deaths"].to_numpy()
    # Deaths are too few to show a source's rhythm, so a zero is no report on the days when cases had none.
    silent = np.isnan(cases.reports) & (published_deaths == 0)
    deaths = clean_counts(np.where(silent, np.nan, published_deaths), within=span)

    table = pd.DataFrame({"new_cases": cases.daily[span], "new_deaths": deaths.daily[span]}, index=days[span])
    table["total_cases"] = reported.cases_before + table["new_cases"].cumsum()
    table["removed"] = table["total_cases"].shift(illness_days, fill_value=np.nan if reported.cases_before else 0.0)
    table["log_removed"] = np.log(table["removed"].where(table["removed"] > 0))
    published = rows["stringency"].dropna().loc[: table.index[-1]]
    table["stringency"] = published.reindex(table.index, method="ffill")
    carried = table["stringency"].notna() & ~table.index.isin(published.index)
    table["note"] = [_note(cases, deaths, day, bool(flag)) for day, flag in enumerate(carried, span.start)]
    reports = pd.DataFrame(
        {"cases": cases.reports[span], "deaths": deaths.reports[span], "backlog": cases.backlog[span]}, table.index
    )
    reports[["published_cases", "published_deaths"]] = daily[["new_cases", "new_deaths"]].iloc[span].to_numpy()

    last, notices = day_of(table.index[-1]), list(reported.notices)
    silence = ((as_of or day_of(counted[-1])) - last).days
    if silence > _PAUSE_DAYS:
        notices.append(notice("stopped", last=last, days=silence))
    if as_of and silence > _LONGEST_BRIDGE_DAYS:
        notices.append(notice("as_of_moved", as_of=as_of, last=last))
        as_of = None
    if len(published) and (last - day_of(published.index[-1])).days > _PAUSE_DAYS:
        notices.append(notice("old_stringency", last=day_of(published.index[-1]), value=float(published.iloc[-1])))
    table = table.reindex(columns=SERIES_COLUMNS)
    return Series(
        reported.location,
        reported.population,
        as_of or last,
        illness_days,
        table,
        reports,
        replace(reported, table=rows),
        notices=tuple(notices),
    )


def earlier_cuts(series: Series, weeks: int) -> list[Series]:
    """The series as it stood one, two and more weeks before, for as far back as it has reports."""
    cuts = []
    for as_of in (series.as_of - timedelta(weeks=back) for back in range(1, weeks + 1)):
        with suppress(InputError):
            cuts += [cut for cut in [clean(series.published, as_of, series.illness_days)] if cut.as_of == as_of]
    return cuts


def _note(cases: CleanCounts, deaths: CleanCounts, day: int, carried: bool) -> str:
    notes = [
        f"{name} {note}"
        for name, counts in (("cases", cases), ("deaths", deaths))
        for note in counts.notes.get(day, ())
    ]
    return "; ".join(notes + ["stringency carried forward"] * carried)
