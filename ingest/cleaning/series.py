"""From reports to a clean daily series of every target, with the removed compartment R(t) and its logarithm."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from ...data.changes import Change, Doubt, Kind, tabulate
from ...data.errors import InputError, NothingToForecast
from ...data.series import Outside, Reported, Series, backlog_column, day_of, series_columns, total_column
from ...data.series.cleaned import filled_in_column
from ...data.targets import Target
from ..tables.cells.units import stated_unit
from .counts import Cleaned, Habits, clean_counts, clean_rates
from .doubts import Evidence, judged
from .elsewhere import Elsewhere
from .incomplete import incomplete_days
from .levels import clean_levels
from .notices import cleaning_notices, forecast_start

_LONGEST_SERIES_DAYS = 40_000
# So many days are added in front, over which a first weekly or monthly report may be spread.
_LEAD_IN_DAYS = 30
_LEAST_JUDGED_SHARE = 0.3  # of its final count that the newest week usually has; with less, it says too little


def clean(
    reported: Reported,
    as_of: date | None = None,
    illness_days: int | None = None,
    elsewhere: Callable[[], Elsewhere] | None = None,
    corrections: pd.DataFrame | None = None,
) -> Series:
    """Cut at `as_of`, then clean. Cleaning moves counts back in time, so the other order would leak the future.

    `elsewhere` is called only if the place's own past leaves a report in doubt. `corrections` estimate what
    the reports lack for late parts. They lie beside the reports, and are judged and fitted together with them.
    """
    known = reported if as_of is None else reported.known_on(as_of)
    disease = known.disease
    days, published = _published_by_day(known, reported, as_of)
    completed, filled_in = _completed(corrections, known, days, published)
    own_week_end = _own_week_end(known, days, published[disease.leading.column])
    cleaned = _clean_targets(known, days, completed, own_week_end is not None)
    as_reported = (
        cleaned if completed is published else _clean_targets(known, days, published, own_week_end is not None)
    )
    last_report = day_of(days[_covered(cleaned[disease.leading.name]).stop - 1])
    newest_share = _newest_share(known, as_of) if known.adds_up or own_week_end is None else 1.0
    # Where versions show how the last days fill up, the nowcast completes them.
    is_nowcast = own_week_end is not None or (known.versions is not None and (known.adds_up or newest_share < 1))
    cleaned, trusted = _without_incomplete_days(known, days, cleaned, is_nowcast)

    def growth_elsewhere(target: Target, end: date) -> float:
        return elsewhere().growth(known.location.label, target.name, end, as_of or date.max) if elsewhere else 0.0

    cleaned, doubts = _without_doubtful_reports(known, days, completed, cleaned, newest_share, growth_elsewhere)
    trusted = slice(trusted.start, _last_report(cleaned[disease.leading.name]) + 1)
    shown = _shown_days(known, cleaned, as_reported)
    stringency, carried = _stringency(known, days)

    changes = [(name, change) for name, own in cleaned.items() for change in own.changes] + [("stringency", carried)]
    changes += filled_in
    if own_week_end is not None:
        changes = [(name, change) for name, change in changes if change.kind != Kind.SPREAD]
    change_table, notes = tabulate([(name, _within(change, shown)) for name, change in changes], days)
    illness_days = illness_days or disease.illness_days
    columns = {target.column: as_reported[target.name].daily for target in disease.targets}
    columns |= _totals(known, columns[disease.leading.column], illness_days) | {"stringency": stringency, "note": notes}
    table = pd.DataFrame({name: columns[name] for name in series_columns(disease)}, index=days)
    reports = _reports_table(known, days, published, cleaned)
    for target in disease.targets:
        if completed[target.column] is not published[target.column]:
            reports[filled_in_column(target)] = cleaned[target.name].daily - np.nan_to_num(columns[target.column])

    outside = np.r_[shown.start : trusted.start, trusted.stop : shown.stop]
    series = Series(
        known.location,
        known.population,
        day_of(days[trusted.stop - 1]),
        illness_days,
        table.iloc[trusted],
        reports.iloc[trusted],
        known,
        changes=change_table,
        outside=Outside(table.iloc[outside], reports.iloc[outside]) if len(outside) else None,
        own_week_end=own_week_end,
        doubts=doubts,
    )
    notices = (*known.notices, *cleaning_notices(series, cleaned, days, last_report, as_of))
    return replace(series, as_of=forecast_start(disease, last_report, as_of), notices=notices)


def _published_by_day(
    known: Reported, reported: Reported, as_of: date | None
) -> tuple[pd.DatetimeIndex, dict[str, np.ndarray]]:
    """Every day of the source, and each target's column over those days."""
    rows = known.table
    leading = known.disease.leading
    name = known.location.name
    if rows[leading.column].isna().all():
        first = reported.table[leading.column].first_valid_index()
        cause = "in this source" if first is None else f"by {as_of}; the first is of {day_of(first)}"
        if first is not None and as_of and day_of(first) <= as_of:
            cause = f"that had been published by {as_of}"
        raise NothingToForecast(f"There is no report of {leading.label_in()} for {name} {cause}.")
    columns = [target.column for target in known.disease.targets]
    values = rows.reindex(columns=columns).to_numpy(dtype=float)
    first_row = int(np.argmax(np.isfinite(values).any(axis=1)))
    dates = rows.index.to_numpy().astype("datetime64[D]")[first_row:]
    positions = (dates - dates[0]).astype(int) + _LEAD_IN_DAYS
    if positions[-1] > _LONGEST_SERIES_DAYS:
        raise InputError(f"The dates for {name} run from {dates[0]} to {dates[-1]}. Correct the wrong one.")
    by_day = np.full((len(columns), positions[-1] + 1), np.nan)
    by_day[:, positions] = values[first_row:].T
    days = pd.date_range(end=rows.index[-1], periods=positions[-1] + 1, name="date")
    return days, dict(zip(columns, by_day, strict=True))


def _completed(
    corrections: pd.DataFrame | None, known: Reported, days: pd.DatetimeIndex, published: dict[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], list[tuple[str, Change]]]:
    """The reports with their corrections. One whose correction is unknown is none."""
    completed = published
    changes = []
    for target in known.disease.targets:
        if corrections is not None and target.column in corrections and (corrections[target.column] != 0).any():
            amounts = corrections[target.column].reindex(days, fill_value=0.0).to_numpy()
            completed = completed | {target.column: published[target.column] + amounts}
            changed = np.flatnonzero(np.nan_to_num(amounts))
            changes.append((target.name, Change(Kind.FILLED_IN, changed, amounts[changed])))
    return completed, changes


def _own_week_end(known: Reported, days: pd.DatetimeIndex, leading: np.ndarray) -> int | None:
    """The weekday of all reports, where a seasonal disease or a rate comes in a table of weeks."""
    reported = np.flatnonzero(np.isfinite(leading))
    keeps_weeks = known.disease.surveillance.keeps_own_weeks or not known.disease.leading.is_whole
    if not keeps_weeks or known.period == "month" or (np.diff(reported) % 7).any():
        return None
    return day_of(days[reported[0]]).weekday()


def _clean_targets(
    known: Reported, days: pd.DatetimeIndex, published: dict[str, np.ndarray], has_own_weeks: bool
) -> dict[str, Cleaned]:
    period_days = None
    if known.period == "month":
        period_days = days.to_series().dt.days_in_month.to_numpy()
    elif known.period == "week" or has_own_weeks:
        period_days = np.full(len(days), 7)
    elif known.adds_up and (np.diff(known.table.index.to_numpy()) == np.timedelta64(1, "D")).all():
        period_days = np.ones(len(days), dtype=int)

    def clean_target(target: Target, habits: Habits) -> Cleaned:
        accepted = _ruled(known, target, days, is_accepted=True)
        excluded = np.flatnonzero(
            _ruled(known, target, days, is_accepted=False) & np.isfinite(published[target.column])
        )
        values = published[target.column].copy()
        values[excluded] = np.nan
        if target.is_level:
            own = clean_levels(values, accepted)
        elif not target.is_whole:
            own = clean_rates(values, period_days)
        else:
            # A total would put an excluded count into the next report.
            from_totals = target.name in known.from_totals and not len(excluded)
            own = clean_counts(values, replace(habits, from_totals=from_totals, accepted=accepted | known.counts_lines))
        return replace(own, changes=(*own.changes, Change(Kind.EXCLUDED, excluded, published[target.column][excluded])))

    first, *others = known.disease.targets
    zeros_are_reports = has_own_weeks or known.adds_up or known.disease.is_outbreak
    habits = Habits(period_days, zeros_are_reports=zeros_are_reports)
    leading = clean_target(first, habits)
    if np.isnan(leading.daily).all():
        raise NothingToForecast(f"There is no usable report of {first.label_in()} for {known.location.name}.")
    cleaned = {first.name: leading}
    # A zero beside a report of cases is most likely meant, however long the zeros have lasted.
    habits = replace(habits, longest_doubt=7, earliest=_covered(leading).start)
    # Deaths are too few to show a source's rhythm, so a zero is no report on the days when cases had none.
    habits = replace(habits, silent_days=np.isnan(leading.reports))
    cleaned |= {target.name: clean_target(target, habits) for target in others}
    return cleaned


def _ruled(known: Reported, target: Target, days: pd.DatetimeIndex, is_accepted: bool) -> np.ndarray:
    """The days on which the user has accepted, or has excluded, a target's report."""
    ruled = np.zeros(len(days), dtype=bool)
    for ruling in known.rulings:
        if ruling.target == target.name and ruling.is_accepted == is_accepted:
            ruled |= (days >= pd.Timestamp(ruling.first)) & (days <= pd.Timestamp(ruling.last))
    return ruled


def _without_doubtful_reports(
    known: Reported,
    days: pd.DatetimeIndex,
    published: dict[str, np.ndarray],
    cleaned: dict[str, Cleaned],
    newest_share: float,
    growth_elsewhere: Callable[[Target, date], float],
) -> tuple[dict[str, Cleaned], tuple[Doubt, ...]]:
    if known.period == "month" or known.counts_lines or newest_share < _LEAST_JUDGED_SHARE:
        return cleaned, ()
    verdicts = {}
    for target in known.disease.targets:
        values = np.where(_ruled(known, target, days, is_accepted=False), np.nan, published[target.column])
        accepted = _ruled(known, target, days, is_accepted=True)
        evidence = Evidence(
            target, days, values, _ceiling(target), newest_share, accepted, partial(growth_elsewhere, target)
        )
        verdicts[target.name] = judged(cleaned[target.name], evidence)
    doubts = tuple(doubt for _, doubt in verdicts.values() if doubt)
    return {name: own for name, (own, _) in verdicts.items()}, doubts


def _newest_share(known: Reported, as_of: date | None) -> float:
    """How much the last three weeks had when each was the newest, over what they have now. 1 if nearly all."""
    if known.versions is None or not len(known.table):
        return 1.0
    column = known.disease.leading.column
    day = as_of or day_of(known.versions["as_of"].max())
    then = now = 0.0
    for weeks in (1, 2, 3):
        earlier = known.alone().known_on(day - timedelta(weeks=weeks)).table[column].dropna()
        if len(earlier):
            newest = earlier.loc[earlier.index[-1] - pd.Timedelta(days=6) :]
            then += newest.sum()
            now += known.table[column].reindex(newest.index).sum()
    return then / now if then < 0.95 * now else 1.0


def _ceiling(target: Target) -> float:
    """All of those whom a rate is of. Among a few tests, a percentage may well be 100."""
    if target.kind == "percentage":
        return 100.001
    unit = stated_unit(target.unit_in()) if target.kind == "rate" else None
    return unit.per if unit and unit.per else np.inf


def _last_report(cleaned: Cleaned) -> int:
    return int(np.flatnonzero(np.isfinite(cleaned.reports))[-1])


def _covered(cleaned: Cleaned) -> slice:
    """From the first day that a report covers to the last."""
    days = np.flatnonzero(np.isfinite(cleaned.daily))
    return slice(int(days[0]), int(days[-1]) + 1)


def _without_incomplete_days(
    known: Reported, days: pd.DatetimeIndex, cleaned: dict[str, Cleaned], is_nowcast: bool
) -> tuple[dict[str, Cleaned], slice]:
    """Marks the last days of every count if those of the leading one look incomplete; also gives the trusted days."""
    target = known.disease.leading
    leading = cleaned[target.name]
    span = _covered(leading)
    if target.kind != "count" or is_nowcast:
        return cleaned, span
    count = incomplete_days(leading.reports[span], (leading.daily - leading.backlog)[span], known.dated_by_event)
    if not count or _ruled(known, target, days, is_accepted=True)[span][-count:].any():
        return cleaned, span
    stop = span.start + int(np.flatnonzero(np.isfinite(leading.reports[span][:-count]))[-1]) + 1
    marked = dict(cleaned)
    for other in known.disease.targets:
        if not other.is_level:
            own = cleaned[other.name]
            doubtful = stop + np.flatnonzero(np.isfinite(own.daily[stop:]))
            believed = np.where(np.arange(len(own.reports)) < stop, own.reports, np.nan)
            changes = (*own.changes, Change(Kind.INCOMPLETE, doubtful))
            marked[other.name] = replace(own, reports=believed, changes=changes)
    return marked, slice(span.start, stop)


def _shown_days(known: Reported, cleaned: dict[str, Cleaned], as_reported: dict[str, Cleaned]) -> slice:
    """The days of the leading target, widened to take in anything above zero that another target reports."""
    span = _covered(cleaned[known.disease.leading.name])
    days = np.flatnonzero(np.any([own.daily > 0 for own in (*cleaned.values(), *as_reported.values())], axis=0))
    return slice(int(days.min(initial=span.start)), int(days.max(initial=span.stop - 1)) + 1)


def _within(change: Change, span: slice) -> Change:
    kept = (change.days >= span.start) & (change.days < span.stop)
    return Change(change.kind, change.days[kept], np.broadcast_to(change.amounts, kept.shape)[kept])


def _stringency(known: Reported, days: pd.DatetimeIndex) -> tuple[np.ndarray, Change]:
    """Each day's last published value, and the days to which it had to be carried."""
    column = known.table["stringency"].to_numpy(dtype=float)
    published_days = known.table.index.to_numpy()[np.isfinite(column)].astype("datetime64[D]")
    wanted_days = days.to_numpy().astype("datetime64[D]")
    count_so_far = np.searchsorted(published_days, wanted_days, side="right")
    values = np.append(np.nan, column[np.isfinite(column)])[count_so_far]
    has_its_own = count_so_far > np.searchsorted(published_days, wanted_days, side="left")
    return values, Change(Kind.CARRIED, np.flatnonzero(np.isfinite(values) & ~has_its_own))


def _totals(known: Reported, daily: np.ndarray, illness_days: int) -> dict[str, np.ndarray]:
    """The running total, and the removed compartment: the total of `illness_days` earlier."""
    first, last = np.flatnonzero(np.isfinite(daily))[[0, -1]]
    total, removed = np.full((2, len(daily)), np.nan)
    total[first : last + 1] = known.cases_before + np.nancumsum(daily[first : last + 1])
    # It is unknown when the cases from before the source's first row were reported.
    earlier = np.full(illness_days, np.nan if known.cases_before else 0.0)
    removed[first : last + 1] = np.append(earlier, total[first:])[: last + 1 - first]
    log_removed = np.log(np.where(removed > 0, removed, np.nan))
    return {total_column(known.disease): total, "removed": removed, "log_removed": log_removed}


def _reports_table(
    known: Reported, days: pd.DatetimeIndex, published: dict[str, np.ndarray], cleaned: dict[str, Cleaned]
) -> pd.DataFrame:
    """In the order of `reported.csv`, where any target after the second stands at the end."""

    def believed(targets: tuple[Target, ...]) -> dict[str, np.ndarray]:
        return {target.name: cleaned[target.name].reports for target in targets}

    def as_published(targets: tuple[Target, ...]) -> dict[str, np.ndarray]:
        return {f"published_{target.name}": published[target.column] for target in targets}

    first = known.disease.targets[:2]
    further = known.disease.targets[2:]
    backlog = {"backlog": cleaned[known.disease.leading.name].backlog}
    columns = believed(first) | backlog | as_published(first) | believed(further) | as_published(further)
    for target in known.disease.targets[1:]:
        if cleaned[target.name].backlog.any():
            columns[backlog_column(known.disease, target)] = cleaned[target.name].backlog
    return pd.DataFrame(np.column_stack(list(columns.values())), days, list(columns))
