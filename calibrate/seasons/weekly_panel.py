"""Every place's weekly values as they were known on one day, with the newest corrected for late reports."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from ...data.disease import Disease
from ...data.series import Reported

# Weeks are numbered from this Tuesday, so that one which ends on Saturday and one which ends on Sunday are the same.
_WEEK_ZERO = np.datetime64("2000-01-04")
PANEL_WEEKS = 11 * 52
# A value is corrected for so many weeks after it first appears, from the revisions of so many weeks before.
_OPEN_WEEKS, _LEARNED_WEEKS = 3, 40
_PROMPT_DAYS = 21  # a first version that came later than this says nothing of how new weeks are revised
_LARGEST_REVISION = 0.5  # on the log scale; a larger one is a change of unit or of method
_OWN_SAY = 8  # with so many revisions, a place's own count as much as those of all places


def week_number(day: date) -> int:
    return int((np.datetime64(day) - _WEEK_ZERO).astype(int) // 7)


def week_end(number: int, weekday: int) -> date:
    return date.fromisoformat(str(_WEEK_ZERO)) + timedelta(7 * number + (weekday - 1) % 7)


@dataclass(frozen=True, eq=False)
class Versions:
    """One place's leading target: a row for each week and version, in that order."""

    label: str
    weeks: np.ndarray
    ends: np.ndarray
    published: np.ndarray
    values: np.ndarray

    def known(self, day: np.datetime64 | np.ndarray, weeks: np.ndarray) -> np.ndarray:
        """These weeks' values by a day, or each by its own day. NaN is unknown."""
        keys = self.weeks * 100_000 + self.published.astype(int)
        at = np.searchsorted(keys, weeks * 100_000 + np.asarray(day).astype(int), "right") - 1
        return np.where((at >= 0) & (self.weeks[at] == weeks), self.values[at], np.nan)


def versions_of(place: Reported) -> Versions:
    """Daily rows are summed to weeks that end on Saturday, and their revisions are then not followed."""
    column = place.disease.leading.column
    known = place.table[column].dropna()
    days = known.index.to_numpy().astype("datetime64[D]")
    if (np.diff(days).astype(int) % 7).any():
        weeks = known.resample("W-SAT")
        sums = weeks.sum().where(
            weeks.count() >= 5 if (np.diff(days).astype(int) == 1).mean() > 0.5 else weeks.count() > 0
        )
        known = sums.loc[: known.index[-1]].dropna()
        ends = published = known.index.to_numpy().astype("datetime64[D]")
        values = known.to_numpy()
    elif place.versions is None:
        ends = days
        published = days
        values = known.to_numpy()
    else:
        rows = place.versions.sort_values(["date", "as_of"], kind="stable")
        ends, published = (rows[name].to_numpy().astype("datetime64[D]") for name in ("date", "as_of"))
        published = np.maximum(published, ends)
        values = rows[column].to_numpy(dtype=float)
    numbers = (ends - _WEEK_ZERO).astype(int) // 7
    return Versions(place.location.label, numbers, ends, published, np.where(values >= 0, values, np.nan))


@dataclass(frozen=True, eq=False)
class WeeklyPanel:
    """Arrays run over (place, week), and their last week is number `last`."""

    disease: Disease
    labels: list[str]
    last: int
    reported: np.ndarray
    values: np.ndarray  # as they are expected to end up
    doubt: np.ndarray  # the standard deviation of the log of that

    def digest(self) -> str:
        about = f"{self.disease.model_dump_json()} {self.last}".encode()
        return hashlib.sha256(about + np.ascontiguousarray(self.values).tobytes()).hexdigest()[:24]


def weekly_panel(places: Sequence[Versions], disease: Disease, day: date) -> WeeklyPanel:
    """Nothing published after `day` reaches it. Places with no report by then are left out."""
    today = np.datetime64(day)
    last = week_number(day)
    weeks = np.arange(last - PANEL_WEEKS + 1, last + 1)
    rows = [
        (place, place.known(today, weeks)) for place in sorted(places, key=lambda own: own.label) if len(place.weeks)
    ]
    rows = [(place, values) for place, values in rows if np.isfinite(values).any()]
    reported = np.array([values for _, values in rows]).reshape(-1, PANEL_WEEKS)
    offsets = [5.0 if disease.leading.is_whole else 0.02 * float(np.nanmean(values)) + 1e-9 for _, values in rows]
    revisions = [_revisions(place, today, last, offset) for (place, _), offset in zip(rows, offsets, strict=True)]
    shift, doubt = np.zeros((2, *reported.shape))
    pooled = np.hstack([np.empty((_OPEN_WEEKS, 0)), *(own for own, _ in revisions)])
    for row, (own, open_weeks) in enumerate(revisions if pooled.shape[1] >= 10 else ()):
        for week, age in open_weeks.items():
            say = own.shape[1] / (own.shape[1] + _OWN_SAY)
            middle, spread = (
                say * measure(own[age]) + (1 - say) * measure(pooled[age]) if say else measure(pooled[age])
                for measure in (_typical, np.std)
            )
            shift[row, week - last - 1] = middle
            doubt[row, week - last - 1] = spread
    return WeeklyPanel(disease, [place.label for place, _ in rows], last, reported, reported * np.exp(shift), doubt)


def _typical(revisions: np.ndarray) -> float:
    """Between the median, which misses frequent small revisions, and the mean, which one large one sways."""
    return float(np.median(revisions) + np.mean(revisions)) / 2


def _revisions(place: Versions, today: np.datetime64, last: int, offset: float) -> tuple[np.ndarray, dict[int, int]]:
    """(age, week): ln of the settled value over that of each age in weeks. And the age of each week that is open."""
    weeks, firsts = np.unique(place.weeks, return_index=True)
    first_day = place.published[firsts]
    delay = (place.published - place.ends)[firsts].astype(int)
    ages = (today - first_day).astype(int) // 7
    is_prompt = (delay > 0) & (delay <= _PROMPT_DAYS) & (ages >= 0) & (weeks > last - _LEARNED_WEEKS)
    settled = is_prompt & (ages >= _OPEN_WEEKS)
    is_open = is_prompt & (ages < _OPEN_WEEKS)
    early = np.array([place.known(first_day[settled] + 7 * age + 3, weeks[settled]) for age in range(_OPEN_WEEKS)])
    # Settled means some weeks on, so that a later rewriting of the whole history does not count.
    final = place.known(np.minimum(first_day[settled] + 56, today), weeks[settled])
    ratios = np.log((final + offset) / (early + offset))
    usable = (np.abs(ratios) < 4 * _LARGEST_REVISION).all(axis=0)
    open_weeks = dict(zip(weeks[is_open].tolist(), ages[is_open].tolist(), strict=True))
    return ratios[:, usable].clip(-_LARGEST_REVISION, _LARGEST_REVISION), open_weeks
