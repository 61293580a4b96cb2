"""Draws of a season's peak.

A path's highest week is a poor guess while the wave is still far off. So the futures' peaks are drawn towards those of
earlier seasons, by the share of a usual wave that is still to be climbed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..draws import even_levels, ranks_of

# How much peaks differ from season to season, where a place has shown only a few. It counts as three seasons.
_WEEK_SD, _LOG_HEIGHT_SD = 3.5, 0.5
_PRIOR_SEASONS = 3
_NEAR_WEEKS = 4  # from the first open one: the forecast of these counts as climbed
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Peaks:
    """(draw,). Weeks are those of the season, counted from 0."""

    weeks: np.ndarray
    heights: np.ndarray

    @classmethod
    def of(cls, paths: np.ndarray) -> "Peaks":
        """The highest week of each of `paths` (draw, week)."""
        if not paths.shape[1]:
            return cls(np.zeros(len(paths), dtype=int), np.zeros(len(paths)))
        return cls(paths.argmax(axis=1), paths.max(axis=1))

    def where(self, is_kept: np.ndarray, other: "Peaks") -> "Peaks":
        return Peaks(np.where(is_kept, self.weeks, other.weeks), np.where(is_kept, self.heights, other.heights))

    def followed_by(self, paths: np.ndarray, first_week: int) -> "Peaks":
        """Where later `paths`, which begin in that week, go no higher, these stay."""
        later = Peaks.of(paths)
        return self.where(self.heights >= later.heights, Peaks(first_week + later.weeks, later.heights))


def _spread(values: np.ndarray, usual: float) -> float:
    """Of the next season's value around the mean of `values`, which is itself unsure where they are few."""
    squares = ((values - values.mean()) ** 2).sum() + _PRIOR_SEASONS * usual**2
    variance = squares / (len(values) - 1 + _PRIOR_SEASONS)
    return float(np.sqrt(variance * (1 + 1 / len(values))))


def forecast_peaks(paths: np.ndarray, first_open: int, earlier: pd.DataFrame) -> Peaks:
    """`paths` (draw, week of the season) are reports before `first_open`. `earlier` has a column for each season."""
    own = Peaks.of(paths)
    if not earlier.shape[1] or not (usual_height := float(earlier.max().mean())) > 0:
        return own
    earlier_weeks = earlier.idxmax().to_numpy(dtype=float)
    week_sd = _spread(earlier_weeks, _WEEK_SD)
    height_sd = _spread(np.log(earlier.max().to_numpy().clip(0.01 * usual_height)), _LOG_HEIGHT_SD)

    climbed = np.median(paths[:, : first_open + _NEAR_WEEKS - 1].max(axis=1, initial=0)) / usual_height
    usually_to_come = ndtr((earlier_weeks.mean() - first_open) / week_sd)
    weight = max(1 - climbed, 0) * usually_to_come

    scores = ndtri(even_levels(len(paths)))
    usual_weeks = np.maximum(earlier_weeks.mean() + week_sd * scores[ranks_of(own.weeks)], first_open)
    usual_heights = usual_height * np.exp(height_sd * scores[ranks_of(own.heights)])
    weeks = np.round((1 - weight) * own.weeks + weight * usual_weeks).astype(int).clip(max=paths.shape[1] - 1)
    heights = (own.heights + _TINY) ** (1 - weight) * usual_heights**weight
    # A level is at least as likely to be passed at the peak as in any one week.
    heights = np.maximum(heights, np.sort(paths, axis=0).max(axis=1)[ranks_of(heights)])
    so_far = Peaks.of(paths[:, :first_open])
    return Peaks(weeks, heights).where((weeks >= first_open) & (heights > so_far.heights), so_far)


def moved(peaks: Peaks, kept: Peaks, changed: Peaks, so_far: Peaks, first_open: int) -> Peaks:
    """`peaks` under a scenario that moves the paths' highest weeks from `kept` to `changed`."""
    weeks = np.maximum(peaks.weeks + changed.weeks - kept.weeks, first_open)
    heights = peaks.heights * (changed.heights + _TINY) / (kept.heights + _TINY)
    is_unmoved = (changed.weeks == kept.weeks) & (changed.heights == kept.heights)
    is_to_come = (heights > so_far.heights) & (changed.weeks >= first_open)
    return peaks.where(is_unmoved, Peaks(weeks, heights).where(is_to_come, so_far))
