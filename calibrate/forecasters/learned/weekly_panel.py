"""Every place's clean weeks side by side, with the newest corrected for the revisions that are still to come."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....data.series import Series
from ...forecasting.weeks import week_numbers
from .constants import SeasonalConstants

PANEL_WEEKS = 11 * 52
_DAYS_A_KEY = 100_000  # more than any date's number, so that a week and a date make one sortable key


@dataclass(frozen=True, eq=False)
class PlaceWeeks:
    """One place's leading target, over the weeks of a panel."""

    label: str
    reported: np.ndarray
    revisions: np.ndarray  # (age in weeks, past week): ln of the settled value over the value at that age
    open_ages: dict[int, int]  # by the number of each week that may still be revised


@dataclass(frozen=True, eq=False)
class WeeklyPanel:
    """Arrays run over (place, week), and their last week is number `last`. NaN is unknown."""

    labels: list[str]
    last: int
    values: np.ndarray  # as they are expected to end up
    log_sd: np.ndarray  # the standard deviation of the log of that

    def digest(self) -> str:
        return hashlib.sha256(str(self.last).encode() + np.ascontiguousarray(self.values).tobytes()).hexdigest()[:24]


def weeks_of(places: Iterable[Series], today: np.datetime64, constants: SeasonalConstants) -> list[PlaceWeeks]:
    """Places without a whole week are left out."""
    last = int(week_numbers(np.array(today)))
    found = []
    for series in places:
        weeks = series.weeks()
        positions = week_numbers(weeks.index.to_numpy()) - last + PANEL_WEEKS - 1
        is_inside = (positions >= 0) & (positions < PANEL_WEEKS)
        reported = np.full(PANEL_WEEKS, np.nan)
        reported[positions[is_inside]] = weeks.to_numpy()[is_inside]
        if np.isfinite(reported).any():
            # So that a change among a handful is no large revision.
            offset = 5.0 if series.disease.leading.is_whole else 0.02 * float(np.nanmean(reported)) + 1e-9
            found.append(PlaceWeeks(series.location.label, reported, *_revisions(series, today, offset, constants)))
    return found


def weekly_panel(places: Sequence[PlaceWeeks], last: int, constants: SeasonalConstants) -> WeeklyPanel:
    reported = np.array([place.reported for place in places]).reshape(-1, PANEL_WEEKS)
    log_shift = np.zeros(reported.shape)
    log_sd = np.zeros(reported.shape)
    pooled = np.hstack([np.empty((constants.open_weeks, 0)), *(place.revisions for place in places)])
    if pooled.shape[1] >= constants.fewest_revisions:
        everywhere = _typical_and_sd(pooled)
        for row, place in enumerate(places):
            count = place.revisions.shape[1]
            own_weight = count / (count + constants.pooling_revisions)
            own = _typical_and_sd(place.revisions) if count else everywhere
            shifts, spreads = own_weight * own + (1 - own_weight) * everywhere
            for week, age in place.open_ages.items():
                log_shift[row, week - last - 1] = shifts[age]
                log_sd[row, week - last - 1] = spreads[age]
    return WeeklyPanel([place.label for place in places], last, reported * np.exp(log_shift), log_sd)


def _typical_and_sd(revisions: np.ndarray) -> np.ndarray:
    """By age. The median would miss frequent small revisions, and one large one would sway the mean: so, between."""
    typical = (np.median(revisions, axis=1) + revisions.mean(axis=1)) / 2
    return np.array([typical, revisions.std(axis=1)])


class _Versions:
    """A row for each week and version, in that order."""

    def __init__(self, versions: pd.DataFrame, column: str) -> None:
        ends = versions["date"].to_numpy().astype("datetime64[D]")
        published = np.maximum(versions["as_of"].to_numpy().astype("datetime64[D]"), ends)
        order = np.lexsort((published, ends))
        values = versions[column].to_numpy(dtype=float)[order]
        self.ends = ends[order]
        self.published = published[order]
        self.weeks = week_numbers(self.ends)
        self.values = np.where(values >= 0, values, np.nan)

    def as_of(self, days: np.ndarray, weeks: np.ndarray) -> np.ndarray:
        """Each week's value by its own day. This runs for every place and day, where `merge_asof` is too slow."""
        keys = self.weeks * _DAYS_A_KEY + self.published.astype(int)
        at = np.searchsorted(keys, weeks * _DAYS_A_KEY + days.astype(int), "right") - 1
        return np.where((at >= 0) & (self.weeks[at] == weeks), self.values[at], np.nan)


def _revisions(
    series: Series, today: np.datetime64, offset: float, constants: SeasonalConstants
) -> tuple[np.ndarray, dict[int, int]]:
    """The last two fields of `PlaceWeeks`. The revisions of daily rows are not followed."""
    if series.versions is None or series.own_week_end is None:
        return np.empty((constants.open_weeks, 0)), {}
    versions = _Versions(series.versions, series.disease.leading.column)
    weeks, firsts = np.unique(versions.weeks, return_index=True)
    first_published = versions.published[firsts]
    delays = (first_published - versions.ends[firsts]).astype(int)
    ages = (today - first_published).astype(int) // 7
    is_recent = weeks > week_numbers(np.array(today)) - constants.revision_weeks
    is_prompt = (delays > 0) & (delays <= constants.prompt_days) & (ages >= 0) & is_recent
    is_open = is_prompt & (ages < constants.open_weeks)
    is_settled = is_prompt & ~is_open

    since = first_published[is_settled]
    # Three days on, so that a release which comes a little late still counts for its week.
    early = [versions.as_of(since + 7 * age + 3, weeks[is_settled]) for age in range(constants.open_weeks)]
    settled = versions.as_of(np.minimum(since + constants.settled_days, today), weeks[is_settled])
    ratios = np.log((settled + offset) / (np.array(early) + offset))
    largest = constants.largest_revision
    is_revision = (np.abs(ratios) < 4 * largest).all(axis=0)
    open_ages = dict(zip(weeks[is_open].tolist(), ages[is_open].tolist(), strict=True))
    return ratios[:, is_revision].clip(-largest, largest), open_ages
