"""One place's weeks as joint draws: those that were reported, those that are late, and those to come."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri

from ...data.errors import NothingToForecast
from ...data.results import QUANTILES
from ...data.series import Series
from ..randomness import stream
from .season_features import Courses
from .season_lessons import SeasonLessons
from .weekly_panel import PANEL_WEEKS, WeeklyPanel, week_end, week_number

DRAWS = 2000
_LONGEST_SILENCE_WEEKS = 53
# A path's error grows by steps that keep this share of the step before, and forgets this share of itself each week.
_MOMENTUM, _FORGETTING = 0.4, 0.12


@dataclass(frozen=True, eq=False)
class Outlook:
    first: int  # the number of the first week
    weekday: int
    reported: np.ndarray  # (week,), up to the last that has a report
    draws: np.ndarray  # (draw, week), from the same first week on; NaN where a past week is missing

    @property
    def last_reported(self) -> int:
        return self.first + len(self.reported) - 1

    def of(self, ends: Sequence[date]) -> np.ndarray:
        """(draw, end). A week that was skipped takes the draws of the next that was not."""
        columns = [week_number(end) - self.first for end in ends]
        known = np.flatnonzero(np.isfinite(self.draws[0]))
        return self.draws[:, known[np.searchsorted(known, columns)]]

    def end_of(self, number: int) -> date:
        return week_end(number, self.weekday)


def outlook_of(
    series: Series, panel: WeeklyPanel, courses: Courses, lessons: SeasonLessons, until: date, seed: int
) -> Outlook:
    """From two years back to the week of `until`. `courses` are those of the panel."""
    label = series.location.label
    name = series.location.name
    place = panel.labels.index(label) if label in panel.labels else None
    if place is None:
        raise NothingToForecast(f"{name} has no whole week of reports by {series.as_of}.")
    week = int(np.flatnonzero(np.isfinite(panel.values[place]))[-1])
    if PANEL_WEEKS - week > _LONGEST_SILENCE_WEEKS:
        raise NothingToForecast(f"{name} has reported nothing for a year.")
    last = panel.last - (PANEL_WEEKS - 1 - week)
    count = max(week_number(until) - last, 1)
    past = slice(week - 103, week + 1)
    revising, moving = map(np.random.default_rng, stream(seed, "season", label).spawn(2))
    revisions = np.exp(panel.doubt[place, past] * revising.standard_t(4, (DRAWS, 1)).clip(-6, 6) / np.sqrt(2))
    quantiles = lessons.quantiles(courses, place, week, count)
    roots = [
        make_interp_spline(ndtri(QUANTILES), levels, k=1)(scores)
        for levels, scores in zip(quantiles, _normal_scores(count, moving), strict=True)
    ]
    # A newest week that turns out higher lifts the weeks after it too.
    future = courses.as_values(np.array(roots).T, place) * revisions[:, -1:]
    draws = np.hstack([panel.values[place, past] * revisions, future])
    if series.disease.leading.is_whole:
        draws = np.minimum(draws, series.population or np.inf).round()
    return Outlook(last - 103, series.week_ends_on, panel.reported[place, past], draws)


def _normal_scores(weeks: int, rng: np.random.Generator) -> np.ndarray:
    """(week, draw): each week's are evenly spread over the standard normal, in the order of a smooth path's errors."""
    error = np.zeros(DRAWS)
    step = np.zeros(DRAWS)
    scores = np.empty((weeks, DRAWS))
    for week in range(weeks):
        step = _MOMENTUM * step + rng.standard_normal(DRAWS)
        error = (1 - _FORGETTING) * error + step
        scores[week, np.argsort(error)] = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    return scores
