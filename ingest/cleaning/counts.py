"""Works out which days a source really reported on, and in full, and spreads each report over its days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.changes import Change, Kind

# A run of zeros is no report where the weeks around it ran at a rate that would have put this many cases in it.
_EXPECTED_CASES = 10
# So many reports in a row on one weekday are a weekly rhythm; by chance that happens once in 343 times.
_WEEKLY_STREAK = 4
# A report catches up if it holds, beyond its own days' count, this share of what the gap would have had.
# It is under a half because the days that go unreported, such as holidays, also have fewer tests.
_CATCH_UP_SHARE = 0.3
# With fewer cases than this expected in a gap, a catch-up cannot be told from chance.
_FEWEST_EXPECTED = 20
# A gap of more days than this is missing unless a catch-up shows.
_LONG_GAP_DAYS = 28
# Fewer cases than this in a week say nothing of completeness.
_FEWEST_CASES = 50
# Days that are dated by event are incomplete from where they fall below the first share of what was expected,
# provided that the last day is below the second.
_COMPLETE_SHARE, _LAST_DAY_SHARE = 0.85, 0.6
# Under any other date, each of the last three days must hold at most this share of the day before, weekdays allowed
# for, and the last at most the second share of what was expected. A real drop levels off; late reports do not.
_SLIDE, _END_OF_SLIDE = 0.8, 0.3
_LONGEST_DELAY_DAYS = 14
_LONGEST_BRIDGED_DAYS = 14  # between two reports of a level


@dataclass(eq=False)
class Cleaned:
    """One target's arrays over days, NaN where unknown."""

    reports: np.ndarray
    daily: np.ndarray
    changes: list[Change]

    def __post_init__(self) -> None:
        self.backlog = np.zeros(len(self.daily))

    @property
    def span(self) -> slice:
        """From the first day that a report covers to the last."""
        days = np.flatnonzero(np.isfinite(self.daily))
        return slice(int(days[0]), int(days[-1]) + 1)

    @property
    def report_days(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.reports))


@dataclass(frozen=True, eq=False)
class Habits:
    """What is known beforehand of how a count is reported."""

    # For each day, how many days a report on it covers, where the source says so.
    period_days: np.ndarray | None = None
    from_totals: bool = False  # a report after a gap covers the gap
    zeros_are_reports: bool = False
    silent_days: np.ndarray | None = None  # those on which a zero is no report
    # Only so many days of a run of zeros count as evidence that it is no report.
    longest_doubt: float = np.inf
    earliest: int = 0  # the first report reaches back no further than this day


def clean_counts(published: np.ndarray, accepted: np.ndarray, habits: Habits) -> Cleaned:
    """`published` has a value or NaN for each day, and `accepted` marks the reports that are vouched for."""
    reports = published.astype(float)
    if habits.silent_days is not None:
        reports[habits.silent_days & (published == 0) & ~accepted] = np.nan
    changes = _undo_corrections(reports)
    if habits.period_days is None:
        _blank_off_days(reports)
    missing = _missing_days(reports, np.isnan(published), habits)
    if not habits.zeros_are_reports:
        # Spreading one report can lift the rate beside another run of zeros. At the fixed point, cleaning twice
        # changes nothing.
        while _blank_unlikely_zeros(reports, _spread(reports, missing), habits.longest_doubt, accepted):
            pass
    return _cleaned(reports, missing, changes)


def clean_rates(published: np.ndarray, period_days: np.ndarray | None) -> Cleaned:
    """A rate covers its own period alone: none catches up on a gap, and none corrects an earlier one."""
    reports = np.where(published >= 0, published, np.nan)
    missing = np.isnan(reports) if period_days is None else _outside_periods(reports, period_days)
    return _cleaned(reports, missing, [])


def clean_levels(published: np.ndarray) -> Cleaned:
    """A level, such as occupied beds, runs straight between reports that are at most two weeks apart."""
    reports = np.where(published >= 0, published, np.nan)
    days = np.flatnonzero(np.isfinite(reports))
    daily = pd.Series(reports).interpolate(limit_area="inside").to_numpy(copy=True)
    for at in np.flatnonzero(np.diff(days) > _LONGEST_BRIDGED_DAYS):
        daily[days[at] + 1 : days[at + 1]] = np.nan
    bridged = Change(Kind.INTERPOLATED, np.flatnonzero(np.isfinite(daily) & np.isnan(reports)))
    return Cleaned(reports, daily, [bridged])


def _undo_corrections(reports: np.ndarray) -> list[Change]:
    """Take each negative report off the earlier days in proportion; what they cannot bear comes off the later ones."""
    before = reports.copy()
    owed = 0.0
    corrections = np.flatnonzero(reports < 0)
    for day in corrections.tolist():
        earlier = np.nansum(reports[:day])
        amount = -reports[day]
        if earlier > 0:
            reports[:day] *= max(1 - amount / earlier, 0)
        owed += max(amount - earlier, 0)
        reports[day] = 0
    if owed and (total := np.nansum(reports)) > 0:
        reports *= max(1 - owed / total, 0)
    return [
        Change(Kind.CORRECTED, corrections, -before[corrections]),
        Change(Kind.SCALED, np.flatnonzero(reports < before)),
    ]


def _blank_off_days(reports: np.ndarray) -> None:
    """Where a source reports on one weekday only, the zeros of the other weekdays are no reports."""
    days = np.flatnonzero(reports > 0)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(days) % 7) + 1, [len(days)]])
    for at in np.flatnonzero(np.diff(edges) > 1):
        first = edges[at]
        stop = edges[at + 1]
        streak = days[first:stop]
        # In successive weeks three will do, or two if they are all there is.
        is_long_enough = len(streak) == 3 or len(streak) == len(days)
        if len(streak) >= _WEEKLY_STREAK or (is_long_enough and (np.diff(streak) == 7).all()):
            start = int(days[first - 1]) + 1 if first else 0
            end = streak[-1] if stop < len(days) else len(reports)
            stretch = np.arange(start, end)
            reports[stretch[(stretch - streak[0]) % 7 != 0]] = np.nan


def _missing_days(reports: np.ndarray, blank: np.ndarray, habits: Habits) -> np.ndarray:
    """The days that no report covers, those before the first included."""
    days = np.flatnonzero(np.isfinite(reports))
    if not len(days):
        return np.ones(len(reports), dtype=bool)
    if habits.period_days is not None and not habits.from_totals:
        return _outside_periods(reports, habits.period_days)
    if habits.period_days is not None:
        first_length = habits.period_days[days[0]]
    else:
        starts_weekly = len(days) > 1 and (np.diff(days[:4]) % 7 == 0).all()
        first_length = 7 if starts_weekly else 1
    start = days[0] - first_length + 1
    if days[0] >= habits.earliest:
        start = max(start, habits.earliest)
    missing = np.arange(len(reports)) < start
    if not habits.from_totals:
        missing |= _uncovered_days(reports, _spread(reports, missing), blank)
    return missing


def _outside_periods(reports: np.ndarray, period_days: np.ndarray) -> np.ndarray:
    days = np.flatnonzero(np.isfinite(reports))
    return ~np.isin(np.arange(len(reports)), _covered_days(days - period_days[days] + 1, days))


def _covered_days(starts: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Each start to its day, one range after the other."""
    lengths = days - starts + 1
    return np.arange(lengths.sum()) + np.repeat(days + 1 - lengths.cumsum(), lengths)


def _periods(reports: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every day that a report covers, with that report's day and with how many days it covers."""
    days = np.flatnonzero(np.isfinite(reports))
    barriers = np.append(-1, np.flatnonzero(np.isfinite(reports) | missing))
    lengths = days - barriers[np.searchsorted(barriers, days) - 1]
    return _covered_days(days - lengths + 1, days), np.repeat(days, lengths), np.repeat(lengths, lengths)


def _spread(reports: np.ndarray, missing: np.ndarray) -> np.ndarray:
    covered, reported_on, lengths = _periods(reports, missing)
    daily = np.full(len(reports), np.nan)
    daily[covered] = reports[reported_on] / lengths
    return daily


def _cleaned(reports: np.ndarray, missing: np.ndarray, changes: list[Change]) -> Cleaned:
    """It notes the days that share a report, and those between the first report and the last that have none."""
    covered, _, lengths = _periods(reports, missing)
    holes = np.setdiff1d(np.arange(covered[0], covered[-1]), covered) if len(covered) else covered
    changes += [Change(Kind.SPREAD, covered[lengths > 1], lengths[lengths > 1]), Change(Kind.MISSING, holes)]
    return Cleaned(reports, _spread(reports, missing), changes)


def _blank_unlikely_zeros(reports: np.ndarray, daily: np.ndarray, longest_doubt: float, accepted: np.ndarray) -> bool:
    """Blank the runs of zeros that the weeks before and after make unbelievable; says whether there were any."""
    edges = np.flatnonzero(np.diff(daily == 0, prepend=False, append=False))
    starts = edges[::2]
    stops = edges[1::2]
    sums, known_days = (np.append(0, np.nancumsum(values)) for values in (daily, np.isfinite(daily)))
    week_before = np.maximum(starts - 7, 0)
    week_after = np.minimum(stops + 7, len(daily))
    rate_before = (sums[starts] - sums[week_before]) / 7
    days_after = known_days[week_after] - known_days[stops]
    rate_after = np.where(days_after > 0, (sums[week_after] - sums[stops]) / np.maximum(days_after, 1), np.inf)
    expected = np.minimum(rate_before, rate_after) * np.minimum(stops - starts, longest_doubt)
    unlikely = expected.round(6) >= _EXPECTED_CASES
    vouched = np.append(0, np.cumsum(accepted))
    unlikely &= vouched[stops] == vouched[starts]
    for start, stop in zip(starts[unlikely], stops[unlikely], strict=True):
        reports[start:stop] = np.nan
    return bool(unlikely.any())


def _uncovered_days(reports: np.ndarray, daily: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """The days of gaps after which the next report shows no catch-up.

    `daily` has each report spread over all the days since the one before, and `blank` marks days without a value.
    """
    uncovered = np.zeros(len(reports), dtype=bool)
    days = np.flatnonzero(np.isfinite(reports))
    intervals = np.diff(days)
    padded = np.pad(intervals, 1, constant_values=7)
    is_among_daily_reports = (padded[:-2] == 1) & (padded[2:] == 1)
    for at in np.flatnonzero((intervals > 1) & ((intervals != 7) | is_among_daily_reports)).tolist():
        start = days[at] + 1
        day = days[at + 1]
        own_days = _usual_interval(intervals, at)
        stop = day + 1 - own_days
        if stop <= start or not blank[stop - 1] or (own_days == 1 and _recurs_weekly(reports, start, stop)):
            continue
        if _is_missing(float(reports[day]), daily, start, stop, day):
            uncovered[start:stop] = True
    return uncovered


def _usual_interval(intervals: np.ndarray, at: int) -> int:
    """The days between the reports around a gap: those after it, if the rhythm has slowed."""
    sides = [side for side in (intervals[max(at - 3, 0) : at], intervals[at + 1 : at + 4]) if len(side)]
    if not sides:
        return int(intervals[at])
    usual = max(int(np.sort(side)[(len(side) - 1) // 2]) for side in sides)
    # Only a daily or a weekly rhythm says how many days a report should cover.
    return usual if usual in (1, 7) else int(intervals[at])


def _recurs_weekly(reports: np.ndarray, start: int, stop: int) -> bool:
    """Whether the source skips a weekday of this short gap in the weeks around too, as it may a weekend."""
    if stop - start > 6:
        return False
    others = np.arange(start, stop)[:, None] + np.array([-14, -7, 7, 14])
    known = np.flatnonzero(np.isfinite(reports))
    in_series = (others >= known[0]) & (others <= known[-1])
    skipped = in_series & np.isnan(reports[others.clip(0, len(reports) - 1)])
    return bool((skipped.any(axis=1) & (2 * skipped.sum(axis=1) >= in_series.sum(axis=1))).any())


def _is_missing(report: float, daily: np.ndarray, start: int, stop: int, day: int) -> bool:
    """The gap runs from `start` to before `stop`, and the report's own days from there to `day`."""
    span = np.arange(start, day + 1)
    padded = np.pad(daily, 7, constant_values=np.nan)
    # The same weekday in the week before the gap, and in the week after the report.
    before = padded[start + (span - start) % 7]
    after = padded[day + 8 + (span - day - 1) % 7]
    expected = (np.fmin(before, after) + np.fmax(before, after)) / 2
    if np.isnan(expected).all():
        return False
    expected = np.nan_to_num(expected, nan=float(np.nanmean(expected)))
    in_gap = expected[: stop - start].sum()
    own = expected[stop - start :].sum()
    if in_gap < _FEWEST_EXPECTED:
        return stop - start > _LONG_GAP_DAYS and report < own + _FEWEST_EXPECTED
    return report < own + _CATCH_UP_SHARE * in_gap


def first_incomplete_day(leading: Cleaned, dated_by_event: bool) -> int | None:
    """None if the last days look complete. Weekly reports are left to the detector of leaps."""
    days = leading.report_days
    daily = (leading.daily - leading.backlog)[leading.span]
    is_weekly = len(days) >= 5 and (np.diff(days[-3:]) == 7).all()
    longest = min(_LONGEST_DELAY_DAYS, len(daily) - 14)
    if is_weekly or longest < 1 or np.isnan(daily[-14 - longest :]).any():
        return None
    expected = np.array([_expected(daily, day) for day in range(len(daily) - longest, len(daily))])[::-1]
    seen = daily[::-1][:longest]
    shares = seen / np.maximum(expected, 1e-9)  # the last day first
    if dated_by_event:
        is_suspect = shares[0] < _LAST_DAY_SHARE
    else:
        slides = longest >= 3 and (shares[:2] < _SLIDE * shares[1:3]).all() and shares[2] < _SLIDE
        is_suspect = slides and shares[0] < _END_OF_SLIDE and np.isfinite(leading.reports[leading.span][-14:]).all()
    late = int(np.argmax(np.append(shares >= _COMPLETE_SHARE, True)))
    due = expected[:late].sum()
    # A handful of cases can fall that far by chance.
    is_beyond_chance = due - seen[:late].sum() > 3 * np.sqrt(due) and (dated_by_event or due >= _FEWEST_CASES)
    return int(days[days < leading.span.stop - late][-1]) + 1 if is_suspect and is_beyond_chance else None


def _expected(daily: np.ndarray, day: int) -> float:
    """The same weekday a week earlier, moved on by the growth of the week up to then."""
    last_week = daily[day - 13 : day - 6].sum()
    week_before = daily[max(day - 20, 0) : day - 13]
    growth = last_week / week_before.sum() if len(week_before) == 7 and week_before.sum() > 0 else 1.0
    # Fast growth may have ended since, and a peak must not pass for late reports.
    return float(daily[day - 7] * np.clip(growth, 0.5, 1.25))
