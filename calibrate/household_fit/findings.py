"""The result of a household fit: its estimates, its fit over the data, and what the data cannot tell."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from itertools import combinations

import numpy as np
import pandas as pd

from ...data.notices import Notice, notice
from ...data.results import Estimate, StageResult, bands, interval
from ...models.household.variation import P1, category_key
from ..fit.driver import inference_data
from ..fit.free_value import Unknown
from ..priors import against_priors
from .simulated_place import SimulatedPlace
from .summaries import PERIOD_DAYS, period_sums, smoothed_curves

STAGE = "household_fit"
# A posterior this wide, as a share of the prior, has learned little; and values this correlated are not told apart.
_WEAK_SHARE, _TIED = 0.75, 0.9
_FEWEST_INSIDE = 0.75


def household_result(
    place: SimulatedPlace,
    unknowns: Sequence[Unknown],
    members: np.ndarray,
    draws: Mapping[str, np.ndarray],
    best: Mapping[str, float],
    reported: np.ndarray,
    predicted: np.ndarray,
    best_mean: np.ndarray,
) -> StageResult:
    """`predicted` (draw, target, period) includes noise; `best_mean` (target, day) is the mean of runs of `best`."""
    known = np.isfinite(reported)
    last = place.first_day + timedelta(reported.shape[1] - 1)
    labels = (STAGE, f"{place.first_day}/{last}", "household")
    is_level = [name == "icu_beds" for name in place.observed]
    misfit = smoothed_curves(best_mean, known, is_level) - smoothed_curves(reported, known, is_level)
    rows = [Estimate(*labels, "posterior", name, *interval(values)) for name, values in draws.items()]
    rows += [Estimate(*labels, "least_squares", name, value) for name, value in best.items()]
    rows += [
        Estimate(*labels, "least_squares", f"error_{name}", float(np.sqrt(np.mean(own**2))))
        for name, own in zip(place.observed, misfit, strict=True)
    ]
    tables = []
    notices = list(_of_values(members, draws))
    for at, name in enumerate(place.observed):
        days = period_sums(known, known)[at]
        per = np.maximum(days, 1) if is_level[at] else 1
        table = pd.DataFrame(
            {"column": name, "date": pd.date_range(end=last, periods=len(days), freq=f"{PERIOD_DAYS}D")}
        )
        table = table.assign(observed=period_sums(reported, known)[at] / per, **bands(predicted[:, at] / per))
        tables.append(table.assign(best=period_sums(best_mean, known)[at] / per)[days > 0])
        inside = tables[-1]["observed"].between(tables[-1]["lower"] - 1, tables[-1]["upper"] + 1).mean()
        notices += [notice("household_misfit", target=name, share=float(inside))] if inside < _FEWEST_INSIDE else []
    levels = np.random.default_rng(0).permutation(np.linspace(0, 1, 10_001)[1:-1])
    priors = against_priors({own.name: own.value(own.prior_quantiles(levels)) for own in unknowns}, draws)
    posterior = inference_data(1, {name.replace("/", "_"): values for name, values in draws.items()})
    return StageResult(STAGE, tuple(rows), priors | {"predictive": pd.concat(tables)}, tuple(notices), posterior)


def _of_values(members: np.ndarray, draws: Mapping[str, np.ndarray]) -> Iterator[Notice]:
    names = list(draws)
    product = [name for name in draws if "@" not in name and (name == "k_trip" or category_key(name) == P1)]
    if "k_trip" in product and len(product) > 1:
        value, lower, upper = interval(draws["k_trip"] * draws[next(name for name in product if name != "k_trip")])
        yield notice("household_product", value=value, lower=lower, upper=upper)
    else:
        product = []
    for name, spread in zip(names, members.std(axis=0), strict=True):
        if spread > _WEAK_SHARE and name not in product:
            _, lower, upper = interval(draws[name])
            yield notice("household_weak", name=name, lower=lower, upper=upper)
    for first, second in combinations(range(len(names)), 2):
        correlation = float(np.corrcoef(members[:, first], members[:, second])[0, 1])
        if abs(correlation) > _TIED and not {names[first], names[second]} <= {*product}:
            yield notice("household_tied", names=f"{names[first]}, {names[second]}", correlation=correlation)
