"""The learner of daily series: how every place's targets moved over the four weeks after a day like today."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
from scipy.interpolate import make_interp_spline

from ....data.futures import FORECAST_WEEKS, KEEP, Futures, Training
from ....data.known import Known
from ....data.notices import Notice
from ....data.series import Series, day_of
from ....data.storage.cache import remembered
from ....data.targets import Target
from ...inference.randomness import stream
from ...settings import Scenario
from ..daily_panel import OFFSET, PANEL_DAYS, DailyPanel, PlaceDays, daily_panel
from ..draws import paths_through
from ..interface import Setup, training_day, unreadable_notices
from ..weeks import reporting_calendar
from .constants import DailyConstants
from .daily_features import daily_features
from .regression import Examples, QuantileModel, fit_quantile_model


@dataclass(frozen=True, eq=False)
class TargetModel:
    model: QuantileModel
    training: Training


@dataclass(frozen=True)
class DailyLearner:
    constants: DailyConstants = field(default_factory=DailyConstants)
    name: str = "learned"
    reads_other_places: bool = False

    def train(self, known: Known) -> "TrainedDailyLearner":
        known = known.earlier(training_day(known.as_of, self.constants.training_interval_days))
        # A source that has been learned from need not be read. A newer one often has the same past.
        return remembered(("daily source", known.digest, self.constants), lambda: self._train(known))

    def _train(self, known: Known) -> "TrainedDailyLearner":
        panel = daily_panel(known.places.values(), known.disease, known.as_of)
        models = {}
        if len(panel) >= self.constants.fewest_places:
            models = remembered(("daily", panel, self.constants), lambda: _fit_targets(panel, self.constants))
        return TrainedDailyLearner(self.constants, models, unreadable_notices(known))


def _fit_targets(panel: DailyPanel, constants: DailyConstants) -> dict[str, TargetModel]:
    days = np.arange(PANEL_DAYS - 8, PANEL_DAYS - constants.example_days, -constants.stride_days)
    places, positions = np.nonzero(panel.is_report[:, days])
    samples = PlaceDays(panel, places, days[positions])
    fitted = {target.name: _fit_target(samples, target, constants) for target in panel.disease.targets}
    return {name: model for name, model in fitted.items() if model}


def _fit_target(samples: PlaceDays, target: Target, constants: DailyConstants) -> TargetModel | None:
    """None if there are too few examples."""
    has_enough = samples.log_size(target, 0, 28, whole=False) > np.log(constants.fewest_a_week + OFFSET)
    usable = np.flatnonzero(np.isfinite(samples.growth(target)) & has_enough)
    # The regions of one country go through the same weeks, and so count once.
    epidemics = samples.panel.epidemics[samples.places[usable]]
    places = len(np.unique(epidemics))
    weeks = len(np.unique(epidemics * PANEL_DAYS + samples.days[usable])) * constants.stride_days // 7
    if places < constants.fewest_places or weeks < constants.fewest_weeks:
        return None
    usable = usable[:: len(usable) // constants.most_samples + 1]
    examples = _examples(PlaceDays(samples.panel, samples.places[usable], samples.days[usable]), target, constants)
    if np.bincount(examples.horizons, minlength=FORECAST_WEEKS).min() < constants.fewest_weeks / 3:
        return None
    model = fit_quantile_model(examples, constants.levels if target.is_level else constants.counts)
    reliability = weeks / (weeks + constants.fewest_weeks)
    return TargetModel(model, Training(places, weeks, samples.panel.through, reliability))


def _examples(samples: PlaceDays, target: Target, constants: DailyConstants) -> Examples:
    """One for each sample and horizon whose outcome is known."""
    now = samples.log_size(target)
    changes = [samples.log_size(target, back=-7 * week) - now for week in range(1, FORECAST_WEEKS + 1)]
    quarters = samples.days // 91
    needs_held_out = target.is_level or len(np.unique(samples.panel.epidemics[samples.places])) < constants.many_places
    folds = quarters % (constants.folds if needs_held_out else 1)
    rows = np.tile(np.arange(len(now)), FORECAST_WEEKS)
    examples = Examples(
        daily_features(samples, target, constants).rows(rows),
        np.arange(FORECAST_WEEKS).repeat(len(now)),
        np.concatenate(changes),
        np.ones(len(rows)),
        folds[rows],
    )
    return examples.only(np.isfinite(examples.changes))


@dataclass(frozen=True, eq=False)
class TrainedDailyLearner:
    constants: DailyConstants
    models: Mapping[str, TargetModel]  # by target; none where the source has too few places
    notices: tuple[Notice, ...] = ()

    def with_setup(self, setup: Setup) -> "TrainedDailyLearner":
        """A track record needs fewer draws."""
        return replace(self, constants=replace(self.constants, draws=min(self.constants.draws, setup.quick_draws)))

    def predict(
        self, known: Known, place: str, ends: Sequence[date], scenarios: Sequence[Scenario], seed: int
    ) -> Futures:
        """Of the targets that were learned, and that this place has reported in its last two weeks."""
        series = known.places[place]
        weeks = max(math.ceil((ends[-1] - series.last_day).days / 7) + 1, FORECAST_WEEKS)
        days: dict[int, PlaceDays] = {}  # by lead; targets that start from the same day share their features
        kept = {}
        for name, fitted in self.models.items():
            target = series.disease.target(name)
            lead = self._lead_days(series, target)
            if lead is None or not (series.current_cases > 0).any():
                continue
            shift = 0 if -self.constants.longest_lag_days <= lead <= 0 else lead
            if shift not in days:
                days[shift] = _last_day(series, shift)
            today = days[shift]
            if np.isfinite(today.growth(target)).all():
                # The same stream for every target, so that they are high in the same futures.
                rng = np.random.default_rng(stream(seed, "learned", place))
                logs = paths_through(self._quantiles(fitted.model, today, target, weeks), self.constants.draws, rng)
                logs = np.column_stack([np.full(len(logs), today.log_size(target)[0]), logs])
                kept[name] = _levels(logs, series, lead, ends) if target.is_level else _sums(logs, series, target, ends)
        return Futures(
            ends,
            {KEEP: kept},
            skilful_until=series.last_day + timedelta(weeks=FORECAST_WEEKS),
            training={name: self.models[name].training for name in kept or self.models},
            notices=self.notices,
        )

    def _lead_days(self, series: Series, target: Target) -> int | None:
        """By which a level's last report is later than the leading target's. None if they lie too far apart."""
        if not target.is_level:
            return 0
        reports = series.reports_of(target)
        if reports.empty:
            return None
        lead = (day_of(reports.index[-1]) - series.last_day).days
        is_set_aside = any(doubt.target == target.name for doubt in series.doubts)
        longest_lag = self.constants.longest_lag_days + 7 * is_set_aside
        return lead if -longest_lag <= lead <= self.constants.longest_lead_days else None

    def _quantiles(self, model: QuantileModel, today: PlaceDays, target: Target, weeks: int) -> np.ndarray:
        """(week, level), on the log scale. After the fourth week the median stays, and the range widens by chance."""
        features = daily_features(today, target, self.constants).rows(np.zeros(FORECAST_WEEKS, dtype=int))
        changes = model.quantiles(features, np.arange(FORECAST_WEEKS))
        median = changes[-1, changes.shape[1] // 2]
        widening = np.sqrt(np.arange(FORECAST_WEEKS + 1, weeks + 1) / FORECAST_WEEKS)
        return today.log_size(target) + np.vstack([changes, median + np.outer(widening, changes[-1] - median)])


def _last_day(series: Series, lead_days: int) -> PlaceDays:
    """The levels of so many days later or earlier, beside the newest counts that there are."""
    panel = daily_panel([series], series.disease, series.last_day)
    if lead_days:
        later = daily_panel([series], series.disease, series.last_day + timedelta(lead_days))
        levels = {target.name: later.values[target.name] for target in series.disease.targets if target.is_level}
        panel = replace(panel, values=panel.values | levels)
    return PlaceDays(panel, np.zeros(1, dtype=int), np.array([PANEL_DAYS - 1]))


def _levels(logs: np.ndarray, series: Series, lead_days: int, ends: Sequence[date]) -> np.ndarray:
    """(draw, end). `logs` (draw, week) begin with the level's last report, and lie a week apart."""
    days = [max((end - series.last_day).days - lead_days, 0) for end in ends]
    on_the_ends = make_interp_spline(7 * np.arange(logs.shape[1]), logs, k=1, axis=1)(days)
    return (np.exp(on_the_ends) - OFFSET).clip(0)


def _sums(logs: np.ndarray, series: Series, target: Target, ends: Sequence[date]) -> np.ndarray:
    """(draw, end): what those weeks report. `logs` (draw, week) begin with the seven days to the series' end."""
    weeks = logs.shape[1] - 1
    # Within a week, the days follow the growth from the week before. None depends on a later week.
    growth = np.diff(logs, axis=1)[:, :, None]
    shares = np.exp(growth * np.arange(-3, 4) / 7)
    totals = (np.exp(logs[:, 1:]) - OFFSET).clip(0)
    daily = (totals[:, :, None] * shares / shares.sum(axis=2, keepdims=True)).reshape(len(logs), -1)
    calendar = reporting_calendar(series, target, ends, 7 * weeks)
    return (calendar.reported + daily @ calendar.weights[-7 * weeks :]).clip(0)
