"""What the user is told about a clean series: where it stops, and what is missing, left out or doubted."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from ...data.changes import Kind
from ...data.disease import Disease
from ...data.notices import Notice, notice
from ...data.series import Series, day_of
from ...data.targets import Target
from .counts import Cleaned

_OLD_STRINGENCY_DAYS = 14


def forecast_start(disease: Disease, last_report: date, as_of: date | None) -> date:
    """The day after which a forecast starts: `as_of`, unless reports ended long before it."""
    longest = disease.surveillance.bridged_days
    return as_of if as_of and (as_of - last_report).days <= longest else last_report


def cleaning_notices(
    series: Series, cleaned: dict[str, Cleaned], days: pd.DatetimeIndex, last_report: date, as_of: date | None
) -> Iterator[Notice]:
    """`cleaned` holds each target over `days`."""
    disease = series.disease
    rows = series.published.table
    silence = ((as_of or day_of(rows[disease.leading.column].last_valid_index())) - last_report).days
    if silence > disease.surveillance.pause_days:
        yield notice("stopped", last=last_report, days=silence)
    if as_of and forecast_start(disease, last_report, as_of) != as_of:
        yield notice("as_of_moved", as_of=as_of, last=last_report)
    if last_report > series.last_day:
        yield notice("incomplete", days=(last_report - series.last_day).days, last=series.last_day)
    stringency = rows["stringency"].dropna().loc[: series.dates[-1]]
    if len(stringency) and (series.dates[-1] - stringency.index[-1]).days > _OLD_STRINGENCY_DAYS:
        yield notice("old_stringency", last=day_of(stringency.index[-1]), value=float(stringency.iloc[-1]))
    is_outside = (days < series.dates[0]) | (days > pd.Timestamp(last_report))
    for target in disease.targets:
        yield from _about_changes(target, cleaned[target.name], days)
        if target.kind == "count" and (count := np.nansum(cleaned[target.name].daily[is_outside])) >= 1:
            yield notice("outside_days", target=target.label_in(), count=round(count))


def _about_changes(target: Target, cleaned: Cleaned, days: pd.DatetimeIndex) -> Iterator[Notice]:
    name = target.label_in()
    for change in cleaned.changes:
        if not len(change.days):
            continue
        first = day_of(days[change.days[0]])
        last = day_of(days[change.days[-1]])
        if change.kind == Kind.MISSING:
            yield notice("missing_days", target=name, days=len(change.days), first=first, last=last)
        elif change.kind == Kind.MISREPORT:
            yield notice("misreports", target=name, count=len(change.days), last=last)
        elif change.kind == Kind.REDEFINED:
            factor = float(np.atleast_1d(change.amounts)[-1])
            yield notice("redefined", target=name, last=last, factor=factor)
