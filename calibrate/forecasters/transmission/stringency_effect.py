"""What a change of stringency does to transmission: estimated from all places, then adjusted to one.

Growth in the third and fourth week after a change is regressed on that change. Governments act on what they see, so
the regression holds fixed all that they saw: the level, the growth before, and the growth of the week after, whose
cases were infected before the change. This is a local projection (Jordà 2005).
"""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy.special import ndtri

from ...inference.least_squares import huber_fit
from ..daily_panel import PANEL_DAYS, DailyPanel, PlaceDays

# The prior: no effect at all with this chance, and otherwise a half-normal fall in log transmission of this scale.
CHANCE_OF_NONE, _PRIOR_SCALE = 0.2, 0.7
# How much a place's effect differs from that of all, relative to it.
_BETWEEN_PLACES = 0.4
_FEWEST_CASES = 50  # in a week, for its growth to count
_FEWEST_WEEKS = 20
_OUTLIER = 0.4
_GRID = np.linspace(0, 4, 401)


@dataclass(frozen=True)
class EffectEstimate:
    """An estimate of the fall in log transmission when the index goes from 0 to 1, and the data behind it."""

    value: float = 0.0
    error: float = np.inf
    places: int = 0
    weeks: int = 0
    lowest: float = np.nan  # of the index
    highest: float = np.nan
    # Over four weeks. Only one in a hundred was larger.
    largest_rise: float = 0.0
    largest_fall: float = 0.0


class StringencyEvidence(BaseModel):
    """A run folder keeps it, so that scenarios can be added without the source."""

    model_config = ConfigDict(ser_json_inf_nan="strings")

    effect_everywhere: EffectEstimate = EffectEstimate()
    effect_here: EffectEstimate = EffectEstimate()


@dataclass(frozen=True, eq=False)
class Regression:
    evidence: EffectEstimate
    # How the controls predict growth and the change of stringency, and the scatter of what is left of growth.
    of_growth: np.ndarray | None = None
    of_change: np.ndarray | None = None
    scatter: float = np.inf


@dataclass(frozen=True, eq=False)
class _Weeks:
    growth: np.ndarray  # as a change in log transmission
    change: np.ndarray
    controls: np.ndarray
    samples: PlaceDays


def _weeks_of(panel: DailyPanel) -> _Weeks:
    leading = panel.disease.leading
    places, days = (grid.ravel() for grid in np.mgrid[: len(panel), PANEL_DAYS - 29 : 28 : -7])
    samples = PlaceDays(panel, places, days)
    changes = {weeks: samples.stringency(7 * weeks) - samples.stringency(7 * weeks + 7) for weeks in range(-1, 4)}
    change = changes.pop(0)
    level = samples.log_size(leading) - samples.log_size(leading, 0, 91, False)
    seen = [samples.growth(leading, 7 * weeks) for weeks in range(-1, 3)]
    controls = np.column_stack([np.ones(len(days)), *seen, level, samples.stringency(7), *changes.values()])
    weekly = (samples.growth(leading, -21) + samples.growth(leading, -28)) / 2
    usable = (
        np.isfinite(controls).all(axis=1)
        & np.isfinite(weekly + change)
        & (samples.log_size(leading) > np.log(_FEWEST_CASES))
    )
    growth = weekly * panel.disease.generation_time.mean / 7
    return _Weeks(growth[usable], change[usable], controls[usable], PlaceDays(panel, places[usable], days[usable]))


def regress(panel: DailyPanel) -> Regression:
    weeks = _weeks_of(panel)
    if len(weeks.growth) < _FEWEST_WEEKS or np.count_nonzero(weeks.change) < 3:
        return Regression(EffectEstimate())
    design = np.column_stack([weeks.change, weeks.controls])
    _, weights = huber_fit(design, weeks.growth, np.ones(len(weeks.growth)), _OUTLIER, ridge=1e-9)

    def solved(columns: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(columns * np.sqrt(weights)[:, None], outcomes * np.sqrt(weights))[0]

    of_growth = solved(weeks.controls, weeks.growth)
    of_change = solved(weeks.controls, weeks.change)
    growth = weeks.growth - weeks.controls @ of_growth
    change = weeks.change - weeks.controls @ of_change
    information = max(float(weights @ change**2), 1e-12)
    slope = float((weights * change) @ growth / information)
    left = weights * (growth - slope * change)
    scatter = float(np.sqrt(left @ left / (len(left) - design.shape[1])))
    # A place's weeks are not independent, so errors are summed by place, and never taken to be below the plain one.
    by_place = np.bincount(weeks.samples.places, change * left)
    error = max(float(np.sqrt(by_place @ by_place)) / information, scatter / np.sqrt(information))
    index = weeks.samples.stringency()
    monthly = weeks.samples.stringency() - weeks.samples.stringency(28)
    ends = (*np.quantile(index, [0.01, 0.99]), *np.abs(np.nanquantile(monthly, [0.99, 0.01])))
    evidence = EffectEstimate(-slope, error, len(np.unique(weeks.samples.places)), len(growth), *map(float, ends))
    return Regression(evidence, of_growth, of_change, scatter)


def own_evidence(regression: Regression, panel: DailyPanel) -> EffectEstimate:
    """What the panel's one place adds to the estimate from all. Nothing, if the regression was of this place alone."""
    if regression.of_growth is None or regression.of_change is None or regression.evidence.places < 3:
        return EffectEstimate()
    weeks = _weeks_of(panel)
    growth = (weeks.growth - weeks.controls @ regression.of_growth).clip(-2 * _OUTLIER, 2 * _OUTLIER)
    change = weeks.change - weeks.controls @ regression.of_change
    if (information := float(change @ change)) < 1e-6:
        return EffectEstimate()
    return EffectEstimate(
        float(-change @ growth / information), regression.scatter / np.sqrt(information), 1, len(change)
    )


def effect_draws(everywhere: EffectEstimate, here: EffectEstimate, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced quantiles of the posterior of the effect in all places, and in this one. 0 is no effect."""

    def log_likelihood(evidence: EffectEstimate, effects: np.ndarray) -> np.ndarray:
        return -0.5 * ((effects - evidence.value) / max(evidence.error, 0.02)) ** 2

    prior = np.exp(-0.5 * (_GRID / _PRIOR_SCALE) ** 2) * (_GRID > 0)
    prior = np.where(_GRID > 0, (1 - CHANCE_OF_NONE) * prior / prior.sum(), CHANCE_OF_NONE)
    log_weights = log_likelihood(everywhere, _GRID)
    common = prior * np.exp(log_weights - log_weights.max())
    # A place's effect is the common one times a log-normal factor.
    factors = np.exp(_BETWEEN_PLACES * ndtri((np.arange(41) + 0.5) / 41)) if everywhere.places >= 3 else np.ones(1)
    local = np.outer(_GRID, factors)
    log_weights = log_likelihood(here, local)
    return _quantiles(_GRID, common, count), _quantiles(
        local, common[:, None] * np.exp(log_weights - log_weights.max()), count
    )


def _quantiles(values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    return np.quantile(values.ravel(), (np.arange(count) + 0.5) / count, weights=weights.ravel(), method="inverted_cdf")
