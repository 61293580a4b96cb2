"""Trains the seasonal learners on every place and season of a source, and asks them about one place."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from ...data.disease import Disease
from ..learning.cache import remembered
from ..learning.learner import Examples, Learner, Recipe, train
from ..randomness import stream
from .season_features import Courses, weeks_into_season
from .simulated_winters import simulate_winters
from .weekly_panel import Versions, WeeklyPanel, weekly_panel

# Weeks after the last report. Those between the far ones are interpolated, and later ones are taken as the last.
_NEAR = np.arange(1, 7)
_FAR = np.array([8, 11, 15, 20, 26, 34, 43, 52])
# Learners are trained anew every fourth Sunday of a fixed calendar.
_TERM_DAYS = 28
_A_SUNDAY = date(2020, 1, 5)
_SIMULATED_PLACES = 6
_SIMULATED_WEEKS = 10 * 52
_SIMULATED_WEIGHT = 0.5
_MOST_SPOTS = 8000
_FOLDS = 3
# How many weeks the other places are ahead of a place, in the examples.
_LEADS = (0, 0, 0, 1, 1, 2, 3, 5)
# Errors that are learned from a few seasons understate those of the next.
_WIDENING = 1.15
# With a shorter history than this, they are mostly those of simulated winters, and understate them more.
_SHORT_HISTORY_WEEKS, _SHORT_HISTORY_WIDENING = 78, 1.35


@dataclass(frozen=True, eq=False)
class SeasonLessons:
    through: date
    near: Learner
    far: Learner
    places: int
    weeks: int  # of real reports

    def quantiles(self, courses: Courses, place: int, week: int, count: int) -> np.ndarray:
        """(week, level): the roots of the `count` weeks after the place's last, which is `week` of the courses."""
        reporting = np.isfinite(courses.values[:, week:]).sum(axis=0)
        lead = int(np.flatnonzero(reporting >= min(3, reporting[0]))[-1]) if len(courses.values) > 3 else 0
        rows = []
        for learner, ahead in ((self.near, _NEAR), (self.far, _FAR)):
            same = np.ones(len(ahead), dtype=int)
            features = courses.features(place * same, week * same, ahead, min(lead, max(_LEADS)) * same)[0]
            rows.append(learner.quantiles(features, np.arange(len(ahead))) * _scale(ahead)[:, None])
        changes = np.vstack(rows)
        horizons = np.append(_NEAR, _FAR)
        middle = changes[:, [changes.shape[1] // 2]]
        is_short = self.weeks < _SHORT_HISTORY_WEEKS * max(self.places, 1)
        changes = middle + (_SHORT_HISTORY_WIDENING if is_short else _WIDENING) * (changes - middle)
        wanted = np.arange(1, count + 1)
        return courses.roots[place, week] + np.column_stack([np.interp(wanted, horizons, level) for level in changes.T])


def _scale(ahead: np.ndarray) -> np.ndarray:
    return np.sqrt(np.minimum(ahead, 8))


def season_term_of(day: date) -> date:
    return day - timedelta((day - _A_SUNDAY).days % _TERM_DAYS)


def learn_seasons(places: Sequence[Versions], disease: Disease, through: date) -> SeasonLessons:
    panel = weekly_panel(places, disease, through)
    return remembered(panel.digest(), lambda: _learn(panel, through))


def _learn(panel: WeeklyPanel, through: date) -> SeasonLessons:
    first_week = panel.disease.season_starts
    rng = np.random.default_rng(stream(0, "seasons"))
    in_season = weeks_into_season(np.arange(panel.last - _SIMULATED_WEEKS + 1, panel.last + 1), first_week)
    sources = [Courses(simulate_winters(in_season, _SIMULATED_PLACES, rng), panel.last, first_week, is_real=False)]
    sources += [Courses(panel.values, panel.last, first_week)] if len(panel.values) else []
    learners = []
    for horizons, share, trees in ((_NEAR, 1.0, 120), (_FAR, 0.3, 50)):
        parts, folds, linears = zip(*(_examples(courses, horizons, share, rng) for courses in sources), strict=True)
        examples = Examples(*(np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])))
        learners.append(
            train(examples, Recipe(linears[0], ridge=0.1, trees=trees, outlier=0.03), np.concatenate(folds))
        )
    return SeasonLessons(through, *learners, places=len(panel.values), weeks=int(np.isfinite(panel.values).sum()))


def _examples(
    courses: Courses, horizons: np.ndarray, share: float, rng: np.random.Generator
) -> tuple[Examples, np.ndarray, int]:
    """With the fold of each, which is its season, and the number of linear features."""
    places, weeks = np.nonzero(np.isfinite(courses.roots))
    chosen = rng.random(len(places)) < share * min(_MOST_SPOTS / len(places), 1)
    places, weeks = (np.tile(own[chosen], len(horizons)) for own in (places, weeks))
    steps = np.arange(len(horizons)).repeat(chosen.sum())
    padded = np.pad(courses.roots, ((0, 0), (0, horizons[-1])), constant_values=np.nan)
    changes = (padded[places, weeks + horizons[steps]] - padded[places, weeks]) / _scale(horizons[steps])
    places, weeks, steps, changes = (own[np.isfinite(changes)] for own in (places, weeks, steps, changes))
    features, linear = courses.features(places, weeks, horizons[steps], rng.choice(_LEADS, len(places)))
    # Errors are counted in people, so the weeks with many matter more.
    weights = (courses.roots[places, weeks] + 0.1).clip(0, 1.2) ** 2 * (1 if courses.is_real else _SIMULATED_WEIGHT)
    seasons = (weeks + courses.last - courses.roots.shape[1] - courses.first_week) // 52
    return Examples(features, steps, changes, weights), seasons % _FOLDS, linear
