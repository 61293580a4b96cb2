"""What a learner is told of a place on a day: how each target has been moving, and where it stands."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...data.targets import Target
from .panel import Panel

# Added to a week's count or to a level before its logarithm is taken, so that a handful makes no trend.
OFFSET = 3.0
_LARGEST_GROWTH = 1.5  # a week, on the log scale


@dataclass(frozen=True, eq=False)
class Spots:
    """Places on days, and the panel's values around them."""

    panel: Panel
    places: np.ndarray
    days: np.ndarray
    _sizes: dict[tuple[str, int, int, bool], np.ndarray] = field(default_factory=dict)  # many features share them

    @cached_property
    def _sums(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        return {
            name: (np.nancumsum(values, axis=1), np.cumsum(np.isfinite(values), axis=1))
            for name, values in self.panel.values.items()
        }

    def _at(self, array: np.ndarray, back: int) -> np.ndarray:
        days = self.days - back
        inside = (days >= 0) & (days < array.shape[1])
        return np.where(inside, array[self.places, days.clip(0, array.shape[1] - 1)], np.nan)

    def size(self, target: Target, back: int = 0, days: int | None = None, whole: bool = True) -> np.ndarray:
        """ln of a week's count, or of a level, on average over `days` days that end `back` days before."""
        key = target.name, back, days or (1 if target.is_level else 7), whole
        if key not in self._sizes:
            self._sizes[key] = self._size(target, *key[1:])
        return self._sizes[key]

    def _size(self, target: Target, back: int, days: int, whole: bool) -> np.ndarray:
        total, known = (
            self._at(sums, back) - np.nan_to_num(self._at(sums, back + days)) for sums in self._sums[target.name]
        )
        mean = np.where(known >= (days if whole else 1), total / np.maximum(known, 1), np.nan)
        return np.log(mean.clip(0) * (1 if target.is_level else 7) + OFFSET)

    def growth(self, target: Target, back: int = 0, days: int | None = None) -> np.ndarray:
        """Against the same days a week before."""
        change = self.size(target, back, days) - self.size(target, back + 7, days)
        return change.clip(-_LARGEST_GROWTH, _LARGEST_GROWTH)

    def roughness(self, target: Target) -> np.ndarray:
        """How much the weekly growth has jumped about."""
        jumps = np.abs(np.diff([self.growth(target, 7 * weeks) for weeks in range(7)], axis=0))
        return (np.nansum(jumps, axis=0) + 0.3) / (np.isfinite(jumps).sum(axis=0) + 1)

    def stringency(self, back: int = 0) -> np.ndarray:
        return self._at(self.panel.stringency, back)


def features_of(spots: Spots, target: Target) -> tuple[np.ndarray, int]:
    """(spot, feature), and how many of the first features suit a linear regression."""
    leading = spots.panel.disease.leading
    now = spots.size(target)
    trends = _trends(spots, target)
    if target != leading:
        lag = round(target.delay.mean + (target.stay.mean / 2 if target.stay else 0))

        def ratio(back: int, days: int) -> np.ndarray:
            return spots.size(target, back, days, False) - spots.size(leading, back + lag - 3, days + 6, False)

        still_to_come = spots.size(leading) - spots.size(leading, lag - 3, 13)
        today = now - spots.size(leading, lag - 3, 13)
        trends += [
            *_trends(spots, leading),
            still_to_come,
            *((today - ratio(7, days)).clip(-2, 2) for days in (7, 28, 84)),
        ]
        if target.is_level:
            # Intensive care follows the wards more closely than it follows the cases.
            others = [other for other in spots.panel.disease.targets if other.is_level and other != target]
            trends += [spots.growth(other, back) for other in others for back in (0, 7)]
    roughness = spots.roughness(target)
    size = np.log(spots.panel.population[spots.places] / 1e5)
    year = spots.size(target, 0, 364, False)
    quarter = spots.size(target, 0, 91, False)
    highest = np.fmax.reduce([spots.size(target, 14 * fortnights) for fortnights in range(26)])
    policy = [spots.stringency() - spots.stringency(days) for days in (14, 28, 56)]
    standing = [(now - year).clip(-4, 4) / 4, (now - highest).clip(-6) / 6, (now - size - 3).clip(-6) / 6, *policy]
    # A smooth series' trend is worth more than a rough one's.
    smoothness = 0.15 / (roughness + 0.15) - 0.4
    linear = [*trends, *(trend * smoothness for trend in trends), *standing]
    return np.column_stack([*linear, now, roughness, quarter - size, spots.stringency()]), len(linear)


def _trends(spots: Spots, target: Target) -> list[np.ndarray]:
    weekly = [spots.growth(target, 7 * weeks) for weeks in range(4)]
    longer = (spots.size(target, 28) - spots.size(target, 56)).clip(-4, 4) / 4
    if target.is_level:
        last_days = [(spots.size(target) - spots.size(target, back)).clip(-1, 1) for back in (1, 3)]
        return [*weekly, longer, *last_days, spots.growth(target, 0, 4), spots.growth(target, 3)]
    return [*weekly, longer, spots.growth(target, 0, 2), spots.growth(target, 0, 4), spots.growth(target, 3)]
