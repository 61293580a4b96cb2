"""What every place's past teaches about the next four weeks, and what that says of one place today."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
from pydantic import BaseModel, ConfigDict

from ...data.series import Reported, Series
from ...data.targets import Target
from .cache import remembered
from .features import Spots, features_of
from .learner import Examples, Learner, Recipe, train
from .panel import PANEL_DAYS, Panel, panel_of
from .stringency_effect import Evidence, Regression, own_evidence, regress

LEARNED_WEEKS = 4
# Learners are trained anew every eighth Sunday. The calendar is fixed, so no forecast depends on a backtest's range.
_TERM_DAYS = 56
_A_SUNDAY = date(2020, 1, 5)
# An example is taken every so many days, which turns through the week.
_STRIDE_DAYS, _EXAMPLE_DAYS, _MOST_SPOTS = 5, 730, 16_000
_LONGEST_LEAD_DAYS = 21
_FEWEST_PLACES = 5
_FEWEST_WEEKS = 300
# With this many weeks of examples a learner has half of its full say.
_HALF_SAY_WEEKS, _FULL_SAY = 300, 0.68
# The typical size of a change grows with the horizon by this power.
_SCALES = np.arange(1, LEARNED_WEEKS + 1) ** 0.8


class Advice(BaseModel):
    """What is expected of one target, going by the other places."""

    quantiles: list[list[float]]  # (week, level): of ln(value + OFFSET), for weeks that run from the last reported day
    weight: float  # its say, beside the transmission model's
    places: int
    weeks: int
    lead_days: int = 0  # by which a level's last report, and so these weeks, are later than the leading target's


class Guidance(BaseModel):
    """All that a forecast takes from other places. A run folder keeps it, so that scenarios can be added later."""

    model_config = ConfigDict(ser_json_inf_nan="strings")

    through: date | None = None
    advice: dict[str, Advice] = {}  # by target
    effect_everywhere: Evidence = Evidence()
    effect_here: Evidence = Evidence()


@dataclass(frozen=True, eq=False)
class _Trained:
    learner: Learner
    places: int
    weeks: int


@dataclass(frozen=True, eq=False)
class Lessons:
    through: date
    trained: dict[str, _Trained] = field(default_factory=dict)  # by target
    regression: Regression | None = None
    digest: str = ""  # of the data behind them

    def guidance(self, series: Series) -> Guidance:
        panel = panel_of([series.published], series.last_day, series.as_of)
        if not len(panel.population):
            return Guidance()
        leads = {name: _lead_days(series, series.disease.target(name)) for name in self.trained}
        # Targets that look out from the same day share its panel, and the features that are computed from it.
        days = {
            lead: Spots(_with_newer_levels(panel, series, lead), np.zeros(1, dtype=int), np.array([PANEL_DAYS - 1]))
            for lead in set(leads.values())
        }
        advice = {}
        for name, trained in self.trained.items():
            target = series.disease.target(name)
            lead = leads[name]
            today = days[lead]
            now = today.size(target)
            features = features_of(today, target)[0].repeat(LEARNED_WEEKS, axis=0)
            if np.isfinite(now + today.growth(target)).all():
                quantiles = now + _SCALES[:, None] * trained.learner.quantiles(features, np.arange(LEARNED_WEEKS))
                weight = _FULL_SAY * trained.weeks / (trained.weeks + _HALF_SAY_WEEKS)
                advice[name] = Advice(
                    quantiles=quantiles.tolist(),
                    weight=weight,
                    places=trained.places,
                    weeks=trained.weeks,
                    lead_days=lead,
                )
        regression = self.regression or regress(panel)
        here = own_evidence(regression, panel)
        return Guidance(through=self.through, advice=advice, effect_everywhere=regression.evidence, effect_here=here)


def _lead_days(series: Series, target: Target) -> int:
    """Where cases come once a week and beds every day, the beds are the newer news."""
    if not target.is_level or (reports := series.reports_of(target)).empty:
        return 0
    lead = (reports.index[-1].date() - series.last_day).days
    return lead if 0 < lead <= _LONGEST_LEAD_DAYS else 0


def _with_newer_levels(panel: Panel, series: Series, lead_days: int) -> Panel:
    """The levels of so many days later, beside the newest counts that there are."""
    if not lead_days:
        return panel
    later = panel_of([series.published], series.last_day + timedelta(lead_days), series.as_of)
    levels = {target.name: later.values[target.name] for target in series.disease.targets if target.is_level}
    return replace(panel, values=panel.values | levels)


def term_of(day: date) -> date:
    """The last day of data that the learners of this day have seen."""
    return day - timedelta((day - _A_SUNDAY).days % _TERM_DAYS)


def learn(places: Sequence[Reported], through: date) -> Lessons:
    """With too few places there are no learners, and the effect of stringency is the forecast place's own."""
    if len(places) < 3 or len((panel := panel_of(places, through)).population) < 3:
        return Lessons(through)
    return remembered(panel.digest(), lambda: _learn(panel))


def _learn(panel: Panel) -> Lessons:
    days = np.arange(PANEL_DAYS - 8, PANEL_DAYS - _EXAMPLE_DAYS, -_STRIDE_DAYS)
    places, at = np.nonzero(panel.is_report[:, days])
    trained = {target.name: _train(Spots(panel, places, days[at]), target) for target in panel.disease.targets}
    regression = regress(panel)
    learned = {name: own for name, own in trained.items() if own}
    return Lessons(panel.through, learned, regression if regression.evidence.places >= 3 else None, panel.digest())


def _train(spots: Spots, target: Target) -> _Trained | None:
    usable = np.flatnonzero(np.isfinite(spots.growth(target)) & (spots.size(target, 0, 28, False) > np.log(5)))
    count = len(np.unique(spots.places[usable]))
    weeks = len(usable) * _STRIDE_DAYS // 7
    if count < _FEWEST_PLACES or weeks < _FEWEST_WEEKS:
        return None
    usable = usable[:: len(usable) // _MOST_SPOTS + 1]
    spots = Spots(spots.panel, spots.places[usable], spots.days[usable])
    features, linear = features_of(spots, target)
    changes = [(spots.size(target, -7 * week - 7) - spots.size(target)) / scale for week, scale in enumerate(_SCALES)]
    # A rough series says less of how an epidemic moves.
    weights = 1 / (spots.roughness(target) + 0.1)
    examples = Examples(
        np.tile(features, (LEARNED_WEEKS, 1)),
        np.arange(LEARNED_WEEKS).repeat(len(features)),
        np.concatenate(changes),
        np.tile(weights / weights.mean(), LEARNED_WEEKS),
    )
    is_known = np.isfinite(examples.changes)
    examples = examples.only(is_known)
    if np.bincount(examples.horizons, minlength=LEARNED_WEEKS).min() < _FEWEST_WEEKS / 3:
        return None
    if not target.is_level:
        return _Trained(train(examples, Recipe(linear, ridge=3.0, trees=80, outlier=0.2)), count, weeks)
    # Few places report levels, and a learner flatters itself on so few, so its errors are taken on other quarters.
    quarters = np.tile(spots.days // 91 % 3, LEARNED_WEEKS)[is_known]
    return _Trained(train(examples, Recipe(linear, ridge=1.0, trees=20, outlier=0.1), quarters), count, weeks)
