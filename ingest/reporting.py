"""Works out which days a source really reported on, and spreads each report over the days that it covers."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

# A run of zeros is no report where the weeks around it ran at a rate that would have put this many cases in it.
_EXPECTED_CASES = 10
# So many reports in a row on one weekday are a weekly rhythm; by chance that happens once in 343 times.
_WEEKLY_STREAK = 4
# A backlog is this many times the busiest other day within two weeks, and at least this large.
_BACKLOG_FACTOR, _BACKLOG_CASES = 5, 100


@dataclass(frozen=True)
class CleanCounts:
    """Arrays over days, NaN where unknown."""

    reports: np.ndarray
    daily: np.ndarray
    backlog: np.ndarray
    notes: dict[int, list[str]]


def clean_counts(published: np.ndarray, within: slice | None = None) -> CleanCounts:
    """`published` has a value or NaN for each day. Days outside `within` count for their corrections alone."""
    reports, notes = published.astype(float), defaultdict(list)
    _undo_corrections(reports, notes)
    if within:
        reports[: within.start] = reports[within.stop :] = np.nan
    _blank_off_days(reports)
    first = max(_first_covered(reports), within.start if within else 0)
    # Spreading one report can lift the rate beside another run of zeros; at the fixed point, cleaning is idempotent.
    while _blank_unlikely_zeros(reports, _spread(reports, first)):
        pass
    daily, backlog = _spread(reports, first), np.zeros(len(reports))
    days = np.flatnonzero(np.isfinite(reports))
    for start, day in zip(np.append(first, days[:-1] + 1), days, strict=False):
        if day > start:
            for covered in range(start, day + 1):
                notes[covered].append(f"spread over {day - start + 1} days")
        if daily[day] >= _BACKLOG_CASES:
            before, after = daily[max(start - 14, first) : start], daily[day + 1 : min(day + 15, days[-1] + 1)]
            # With no later report to go by, a leap in a weekly total may be real growth.
            judged = len(before) >= 7 and (len(after) >= 7 or day - start < 6)
            if judged and daily[day] > _BACKLOG_FACTOR * max(before.max(), after.max(initial=0)):
                backlog[start : day + 1] = daily[day] - np.append(before[-7:], after[:7]).mean()
                notes[day].append("backlog flagged")
    return CleanCounts(reports, daily, backlog, dict(notes))


def _undo_corrections(reports: np.ndarray, notes: dict[int, list[str]]) -> None:
    """Take each negative report off the earlier days in proportion; what they cannot bear comes off the later ones."""
    before, owed = reports.copy(), 0.0
    for day in np.flatnonzero(reports < 0).tolist():
        earlier, amount = np.nansum(reports[:day]), -reports[day]
        if earlier > 0:
            reports[:day] *= max(1 - amount / earlier, 0)
        owed, reports[day] = owed + max(amount - earlier, 0), 0
        notes[day].append(f"corrected by -{amount:.0f}")
    if owed and (total := np.nansum(reports)) > 0:
        reports *= max(1 - owed / total, 0)
    for day in np.flatnonzero(reports < before).tolist():
        notes[day].append("scaled for a correction")


def _blank_off_days(reports: np.ndarray) -> None:
    """Where a source reports on one weekday only, the zeros of the other weekdays are no reports."""
    days = np.flatnonzero(reports > 0)
    for streak in np.split(days, np.flatnonzero(np.diff(days) % 7) + 1):
        # In successive weeks three will do, or two if they are all there is.
        brief = (len(streak) == 3 or len(streak) == len(days) == 2) and (np.diff(streak) == 7).all()
        if len(streak) >= _WEEKLY_STREAK or brief:
            earlier, later = days[days < streak[0]], days[days > streak[-1]]
            stretch = np.arange(earlier[-1] + 1 if len(earlier) else 0, streak[-1] if len(later) else len(reports))
            reports[stretch[(stretch - streak[0]) % 7 != 0]] = np.nan


def _first_covered(reports: np.ndarray) -> int:
    """The first report covers a week if the next ones follow at weekly steps, else its own day."""
    days = np.flatnonzero(np.isfinite(reports))
    if not len(days):
        return len(reports)
    return max(days[0] - 6, 0) if len(days) > 1 and not (np.diff(days[:4]) % 7).any() else days[0]


def _spread(reports: np.ndarray, first: int) -> np.ndarray:
    daily, days = np.full(len(reports), np.nan), np.flatnonzero(np.isfinite(reports))
    if len(days):
        lengths = np.diff(days, prepend=first - 1)
        daily[first : days[-1] + 1] = np.repeat(reports[days] / lengths, lengths)
    return daily


def _blank_unlikely_zeros(reports: np.ndarray, daily: np.ndarray) -> bool:
    """Blank the runs of zeros that the weeks before and after make unbelievable; says whether there were any."""
    edges = np.flatnonzero(np.diff(daily == 0, prepend=False, append=False))
    found = False
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        before, after = (week[np.isfinite(week)] for week in (daily[max(start - 7, 0) : start], daily[stop : stop + 7]))
        rates = [before.sum() / 7, *([after.mean()] if len(after) else [])]
        if min(rates) * (stop - start) >= _EXPECTED_CASES:
            reports[start:stop], found = np.nan, True
    return found
