"""Tells a gap whose count comes with the next report from one whose count is missing."""

import numpy as np

# A report catches up if it holds, beyond its own days' count, this share of what the gap would have had.
# It is under a half because the days that go unreported, such as holidays, also have fewer tests.
_CATCH_UP_SHARE = 0.3
# With fewer cases than this expected in a gap, a catch-up cannot be told from chance.
_FEWEST_EXPECTED = 20
# A gap of more days than this is missing unless a catch-up shows.
_LONG_GAP_DAYS = 28


def uncovered_days(reports: np.ndarray, daily: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """The days of gaps after which the next report shows no catch-up.

    `daily` has each report spread over all the days since the one before, and `blank` marks days without a value.
    """
    uncovered = np.zeros(len(reports), dtype=bool)
    days = np.flatnonzero(np.isfinite(reports))
    intervals = np.diff(days)
    for at in np.flatnonzero((intervals > 1) & (intervals != 7) | _is_lone_week(intervals)).tolist():
        start = days[at] + 1
        day = days[at + 1]
        own_days = _usual_interval(intervals, at)
        stop = day + 1 - own_days
        if stop <= start or not blank[stop - 1] or (own_days == 1 and _recurs_weekly(reports, start, stop)):
            continue
        if _is_missing(float(reports[day]), daily, start, stop, day):
            uncovered[start:stop] = True
    return uncovered


def _is_lone_week(intervals: np.ndarray) -> np.ndarray:
    """Six days without a report, between daily reports."""
    padded = np.pad(intervals, 1, constant_values=7)
    return (intervals == 7) & (padded[:-2] == 1) & (padded[2:] == 1)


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
