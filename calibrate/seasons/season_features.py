"""What a seasonal learner is told: a place's recent course, the other places', and those of earlier seasons."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from .weekly_panel import week_end, week_number

# Values are divided by a high week of their place, and their fourth root is taken, as in Ray et al. (2025).
_POWER, _FLOOR = 0.25, 0.01
_SCALE_WEEKS = 3 * 52
_EARLIER_SEASONS = 8
_AHEAD = 110  # weeks beyond the last, for which the calendar and the earlier seasons are laid out


def season_start(day: date, first_week: int) -> int:
    """The number of the first week of the season that holds this day's week."""
    starts = (week_number(date.fromisocalendar(year, first_week, 7)) for year in range(day.year + 1, day.year - 2, -1))
    return next(start for start in starts if start <= week_number(day))


def weeks_into_season(numbers: np.ndarray, first_week: int) -> np.ndarray:
    return np.array([number - season_start(week_end(number, 6), first_week) for number in numbers.tolist()])


@dataclass(frozen=True, eq=False)
class Courses:
    """Places' weekly values on one scale. Arrays run over (place, week), and their last week is number `last`."""

    values: np.ndarray
    last: int
    first_week: int  # of a season
    is_real: bool = True

    @cached_property
    def scales(self) -> np.ndarray:
        """(place, 1)"""
        known = [row[np.isfinite(row)][-_SCALE_WEEKS:] for row in self.values]
        return np.array([[max(np.quantile(row, 0.95), 0.2 * row.max(), 1e-6)] for row in known])

    @cached_property
    def roots(self) -> np.ndarray:
        return (self.values / self.scales + _FLOOR) ** _POWER

    def as_values(self, roots: np.ndarray, place: int) -> np.ndarray:
        return np.maximum(roots.clip(0) ** (1 / _POWER) - _FLOOR, 0) * self.scales[place]

    @cached_property
    def _calendar(self) -> tuple[np.ndarray, np.ndarray]:
        """For each week and those ahead: its place in the season, and its distance in weeks from Christmas."""
        numbers = np.arange(self.last - self.values.shape[1] + 1, self.last + _AHEAD + 1)
        ends = [week_end(number, 6) for number in numbers.tolist()]
        from_christmas = [(end - date(end.year - (end.month < 7), 12, 29)).days / 7 for end in ends]
        return weeks_into_season(numbers, self.first_week), np.array(from_christmas)

    @cached_property
    def _earlier(self) -> np.ndarray:
        """The median of the same week in earlier seasons, for each week and those ahead."""
        padded = np.pad(self.roots, ((0, 0), (54 * _EARLIER_SEASONS, _AHEAD)), constant_values=np.nan)
        weeks = np.arange(54 * _EARLIER_SEASONS, padded.shape[1])
        years = np.array([padded[:, weeks - round(52.18 * back)] for back in range(1, _EARLIER_SEASONS + 1)])
        return _median(years)

    @cached_property
    def _so_far(self) -> tuple[np.ndarray, np.ndarray]:
        """The season's sum and its highest root up to each week."""
        total = np.nan_to_num(self.values / self.scales)
        highest = np.nan_to_num(self.roots)
        for week in np.flatnonzero(self._calendar[0][1 : total.shape[1]] > 0) + 1:
            total[:, week] += total[:, week - 1]
            highest[:, week] = np.maximum(highest[:, week], highest[:, week - 1])
        return total, highest

    def _common_change(self, roots: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """The places' median change between two weeks."""
        pairs, back = np.unique(start * 10_000 + stop, return_inverse=True)
        first = (pairs // 10_000).clip(0, roots.shape[1] - 1)
        second = (pairs % 10_000).clip(0, roots.shape[1] - 1)
        return _median(roots[:, second] - roots[:, first])[back]

    def features(
        self, places: np.ndarray, weeks: np.ndarray, ahead: np.ndarray, lead: np.ndarray
    ) -> tuple[np.ndarray, int]:
        """For the change from `weeks` to so many `ahead`, when the other places have reported `lead` weeks more.

        Also gives how many of the first features suit a linear regression.
        """
        roots = self.roots
        (in_season, from_christmas) = self._calendar
        target = weeks + ahead
        recent = np.array([roots[places, (weeks - back).clip(0)] for back in range(9)])
        now = recent[0]
        steps = -np.diff(recent, axis=0)
        roughness = (np.nansum(np.abs(np.diff(steps, axis=0)), axis=0) + 0.05) / (
            np.isfinite(steps[1:]).sum(axis=0) + 1
        )
        common = [self._common_change(roots, (weeks - back - 1).clip(0), (weeks - back).clip(0)) for back in range(3)]
        seen = np.minimum(lead, ahead)
        meanwhile = self._common_change(roots, weeks, weeks + seen)
        newest = self._common_change(roots, weeks + (seen - 1).clip(0), weeks + seen) * (ahead > seen)
        earlier = self._earlier
        usual_change = earlier[places, target] - earlier[places, weeks]
        usual_step = earlier[places, weeks] - earlier[places, (weeks - 1).clip(0)]
        total, highest = (own[places, weeks] for own in self._so_far)
        trends = [*steps[:4], now - recent[6], *common]
        smoothness = 0.04 / (roughness + 0.04) - 0.5
        linear = [
            *trends,
            *(trend * smoothness for trend in trends[:3]),
            *(trend * (now - 0.7) for trend in (steps[0], steps[1], common[0])),
            meanwhile,
            newest,
            usual_change,
            usual_step,
            self._common_change(earlier, weeks, target),
            (earlier[places, target] - now) / 2,
            (now - _median(roots)[weeks]) / 2,
            (now - 0.7) / 2,
            (now - 0.7).clip(0) ** 2,
            # Where the year's own curve is heading.
            (np.cos(2 * np.pi * (in_season[target] - 25) / 52) - np.cos(2 * np.pi * (in_season[weeks] - 25) / 52)) / 8,
        ]
        others = [
            in_season[weeks],
            from_christmas[weeks],
            from_christmas[target],
            total,
            highest - now,
            roughness,
            seen,
        ]
        return np.column_stack([*linear, *others, np.full(len(now), self.is_real)]), len(linear)


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis, of what is known. NumPy's own is slow, and warns where nothing is."""
    ordered = np.sort(values, axis=0)
    known = np.isfinite(values).sum(axis=0, keepdims=True)
    below, above = (np.take_along_axis(ordered, middle, 0) for middle in ((known - 1).clip(0) // 2, known // 2))
    return (below + above)[0] / 2
