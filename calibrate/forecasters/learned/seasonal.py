"""The learner of seasons: how every place's weeks went on, in every season, from a week like the newest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np

from ....data.errors import NothingToForecast
from ....data.futures import KEEP, Futures, Training
from ....data.known import Known
from ....data.notices import Notice
from ....data.series import Series
from ....data.series.parts import UNKNOWN_PART
from ....data.storage.cache import remembered
from ...inference.randomness import stream
from ...settings import Scenario
from ..draws import paths_through
from ..interface import training_day, unreadable_notices
from ..seasons.calendar import NORTHERN
from ..weeks import week_number
from .constants import SeasonalConstants
from .regression import Examples, QuantileModel, fit_quantile_model, join_examples
from .seasonal_features import (
    PANEL_WEEKS,
    PlaceWeeks,
    ScaledWeeks,
    by_calendar,
    weekly_panel,
    weeks_into_season,
    weeks_of,
)
from .simulated_winters import simulate_winters

_FEWEST_AHEAD = 3  # other places that must have reported a week for it to count as seen
_MANY_PLACES = 5


@dataclass(frozen=True)
class SeasonalLearner:
    constants: SeasonalConstants = field(default_factory=SeasonalConstants)
    name: str = "learned"

    def train(self, known: Known) -> "TrainedSeasonalLearner":
        constants = self.constants
        known = known.earlier(training_day(known.as_of, constants.training_interval_days))
        places, notices = _every_place(known)
        last = week_number(known.as_of)
        panels = {first_week: weekly_panel(own) for first_week, own in by_calendar(places).items()}
        key = "seasonal", list(panels.items()), last, constants
        near, far = remembered(key, lambda: _fit(panels, last, constants))
        training = Training(len(places), sum(int(np.isfinite(place.values).sum()) for place in places), known.as_of)
        return TrainedSeasonalLearner(constants, near, far, training, notices)


def _every_place(known: Known) -> tuple[tuple[PlaceWeeks, ...], tuple[Notice, ...]]:
    """Kept, since the forecasts of all places on a day start from the same weeks."""

    def read() -> tuple[tuple[PlaceWeeks, ...], tuple[Notice, ...]]:
        places = weeks_of(_learned_from(known), week_number(known.as_of))
        return tuple(places), unreadable_notices(known)

    return remembered(("weeks", known.digest), read)


def _learned_from(known: Known) -> list[Series]:
    """A source of a few places also has their parts. Seasons are held out whole, so none counts as new evidence."""
    places = list(known.places.values())
    if len(places) >= _MANY_PLACES:
        return places
    return [*places, *(part for place in places for name, part in place.parts.items() if name != UNKNOWN_PART)]


@lru_cache(maxsize=32)
def _scaled_panel(
    places: tuple[PlaceWeeks, ...], last: int, first_week: int | None, constants: SeasonalConstants
) -> ScaledWeeks:
    return ScaledWeeks(weekly_panel(places), last, first_week, constants)


def _horizon_scales(ahead: np.ndarray, constants: SeasonalConstants) -> np.ndarray:
    return np.sqrt(np.minimum(ahead, constants.spreading_weeks))


def _fit(
    panels: Mapping[int | None, np.ndarray], last: int, constants: SeasonalConstants
) -> tuple[QuantileModel, QuantileModel]:
    """The models of the near weeks and of the far ones. `panels` are by the week in which their places' years begin."""
    rng = np.random.default_rng(stream(0, "seasons"))
    first_week = next(filter(None, panels), NORTHERN)
    in_season = weeks_into_season(np.arange(last - constants.simulated_weeks + 1, last + 1), first_week)
    simulated = simulate_winters(in_season, constants.simulated_places, rng)
    has_winters = list(panels) != [None]
    prior = ScaledWeeks(simulated, last, first_week if has_winters else None, constants, is_real=False)
    real = [ScaledWeeks(panel, last, week, constants) for week, panel in panels.items()]

    def examples(horizons: tuple[int, ...], share: float) -> Examples:
        def examples_of(sources: list[ScaledWeeks]) -> Examples:
            return join_examples([_examples(source, np.array(horizons), share, rng) for source in sources])

        # Winters are no prior for places that have none, unless their own reports are too short for some horizon.
        if not has_winters:
            own = examples_of(real)
            if np.bincount(own.horizons, minlength=len(horizons)).min() >= constants.fewest_examples:
                return own
        return examples_of([prior, *real])

    near = fit_quantile_model(examples(constants.near_weeks, 1.0), constants.near)
    return near, fit_quantile_model(examples(constants.far_weeks, constants.far_share), constants.far)


def _examples(source: ScaledWeeks, horizons: np.ndarray, share: float, rng: np.random.Generator) -> Examples:
    """One for each horizon of a share of the reported weeks, where its outcome is known."""
    constants = source.constants
    places, weeks = np.nonzero(np.isfinite(source.values))
    is_chosen = rng.random(len(places)) < share * min(constants.most_samples / len(places), 1)
    places = np.tile(places[is_chosen], len(horizons))
    weeks = np.tile(weeks[is_chosen], len(horizons))
    steps = np.arange(len(horizons)).repeat(is_chosen.sum())
    outcomes = np.pad(source.values, ((0, 0), (0, horizons[-1])), constant_values=np.nan)[
        places, weeks + horizons[steps]
    ]
    places, weeks, steps, outcomes = (column[np.isfinite(outcomes)] for column in (places, weeks, steps, outcomes))

    ahead = horizons[steps]
    scales = source.scales[places, weeks]
    now = source.roots(source.values[places, weeks], scales)
    changes = (source.roots(outcomes, scales) - now) / _horizon_scales(ahead, constants)
    weights = np.full(len(now), 1.0 if source.is_real else constants.simulated_weight)
    seasons = (weeks + source.last - source.values.shape[1] - (source.first_week or NORTHERN)) // 52
    features = source.features(places, weeks, ahead, rng.choice(constants.leads, len(places)))
    return Examples(features, steps, changes, weights, seasons % constants.folds)


@dataclass(frozen=True, eq=False)
class TrainedSeasonalLearner:
    constants: SeasonalConstants
    near: QuantileModel
    far: QuantileModel
    training: Training
    notices: tuple[Notice, ...] = ()

    def predict(
        self, known: Known, place: str, ends: Sequence[date], scenarios: Sequence[Scenario], seed: int
    ) -> Futures:
        """Of the leading target."""
        series = known.places[place]
        scaled, row = self._panel_with(series, known)
        newest = int(np.flatnonzero(np.isfinite(scaled.values[row]))[-1])
        if PANEL_WEEKS - newest > self.constants.longest_silence_weeks:
            raise NothingToForecast(f"{series.location.name} has reported nothing for a year.")
        first_number = scaled.last - PANEL_WEEKS + 1
        ahead = np.array([week_number(end) for end in ends]) - first_number - newest

        moving = np.random.default_rng(stream(seed, "season", place))
        roots = paths_through(self._quantiles(scaled, row, newest, int(ahead[-1])), self.constants.draws, moving)
        draws = scaled.from_roots(roots[:, ahead - 1], scaled.scales[row, newest])
        leading = series.disease.leading
        if leading.is_whole:
            draws = np.minimum(draws, series.population or np.inf)
        kept = {KEEP: {leading.name: draws}}
        return Futures(ends, kept, training={leading.name: self.training}, notices=self.notices)

    def _panel_with(self, series: Series, known: Known) -> tuple[ScaledWeeks, int]:
        """The places of the same calendar, and the series' row among them."""
        places, _ = _every_place(known)
        if series.location.label not in [place.label for place in places]:
            # An aggregate is not learned from, but can be forecast.
            own = weeks_of([series], week_number(known.as_of))
            if not own:
                raise NothingToForecast(f"{series.location.name} has no whole week of reports by {series.as_of}.")
            places = (*places, *own)
        first_week = next(place.first_week for place in places if place.label == series.location.label)
        alike = by_calendar(places)[first_week]
        row = [place.label for place in alike].index(series.location.label)
        return _scaled_panel(alike, week_number(known.as_of), first_week, self.constants), row

    def _quantiles(self, scaled: ScaledWeeks, row: int, newest: int, count: int) -> np.ndarray:
        """(week, level): the roots of the `count` weeks after the place's newest."""
        constants = self.constants
        lead = min(_lead_of_others(scaled.values, newest), max(constants.leads))
        horizons = np.array([*constants.near_weeks, *constants.far_weeks])
        same = np.ones(len(horizons), dtype=int)
        features = scaled.features(row * same, newest * same, horizons, lead * same)
        is_near = horizons <= constants.near_weeks[-1]
        near_and_far = [
            model.quantiles(features.rows(is_own), np.arange(is_own.sum()))
            for model, is_own in ((self.near, is_near), (self.far, ~is_near))
        ]
        changes = np.vstack(near_and_far) * _horizon_scales(horizons, constants)[:, None]

        weeks_a_place = self.training.weeks / max(self.training.places, 1)
        is_short = min(np.isfinite(scaled.values[row]).sum(), weeks_a_place) < constants.short_history_weeks
        median = changes[:, [changes.shape[1] // 2]]
        near_widening = constants.short_history_widening if is_short else constants.widening
        changes = median + np.where(is_near, near_widening, constants.far_widening)[:, None] * (changes - median)
        each_week = np.column_stack([np.interp(np.arange(1, count + 1), horizons, level) for level in changes.T])
        return scaled.roots(scaled.values[row, newest], scaled.scales[row, newest]) + each_week


def _lead_of_others(values: np.ndarray, newest: int) -> int:
    """How many weeks after a place's newest the other places have reported."""
    if len(values) <= _FEWEST_AHEAD:
        return 0
    reporting = np.isfinite(values[:, newest:]).sum(axis=0)
    return int(np.flatnonzero(reporting >= min(_FEWEST_AHEAD, reporting[0]))[-1])
