"""The pipeline's history fit on its own, with the checks that an analyst's fit gets."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ....data.results import StageResult
from ...inference import likelihoods
from ...inference.least_squares import minimise_from
from ...inference.posterior import FAINT
from ...inference.sampler import Execution
from ...settings import SamplerSettings
from ..table.diagnostic_tables import check_predictions, criteria, profile_table, sampling_tables
from ..table.verdicts import Profile, judge_convergence, judge_profiles, trace_profile
from .transmission_fit import fit_stage
from .transmission_model import Parameters, TransmissionModel

_COLUMN = "cases"
_NOISE = "negative_binomial"
_SHOWN = ("R0", "stringency_effect", "reporting_fraction", "noise")
_STIFFNESS = 300.0


def examine_history(model: TransmissionModel, sampler: SamplerSettings, seed: int, execution: Execution) -> StageResult:
    result, fit = fit_stage(model, sampler, seed, execution)
    optimum = fit.modes[0].point
    stored = result.posterior
    (column,) = model.columns
    (means,) = model.expected(fit.points)
    replicated = stored.posterior_predictive[_COLUMN].to_numpy().reshape(-1, len(means)).T
    dates = result.tables["fit"]["date"]
    when = {"time": (dates - dates.iloc[0]).dt.days, "date": dates}
    predictive, residual_verdicts = check_predictions(_COLUMN, column, means, replicated, fit.draws["noise"], when)

    floor = model.least_reporting_fraction
    profiles = [
        _profile(model, optimum, "R0", lambda found: found.log_r0, np.exp, (0, np.inf), 0.05),
        _profile(
            model,
            optimum,
            "reporting_fraction",
            lambda found: logit((found.reporting_fraction - floor) / (1 - floor)),
            lambda z: floor + (1 - floor) * expit(z),
            (floor, 1),
            0.4,
        ),
    ]
    if model.has_effect:
        profiles.append(
            _profile(
                model, optimum, "stringency_effect", lambda found: logit(found.stringency_effect), expit, (0, 1), 0.25
            )
        )
    best = min(profile.deviance.min() for profile in profiles)
    (curve,) = model.expected(optimum[None])
    deviance = -2 * model.log_terms(optimum[None], [curve]).sum()
    draws = {name: fit.draws[name] for name in _SHOWN if name in fit.draws}
    tables = {
        "predictive": predictive.assign(least_squares=curve[:, 0]),
        "profiles": profile_table(profiles, best),
        "comparison": criteria(model.epidemic.model.name, stored, deviance, len(optimum)),
        "observed": pd.DataFrame({"name": [model.epidemic.model.cases], "column": _COLUMN, "noise": _NOISE}),
        **sampling_tables(fit.chains, model.quantities, draws),
    }
    found = (
        *judge_convergence(fit.diagnostics),
        *judge_profiles(profiles, best),
        *residual_verdicts,
        *(notice for notice in result.notices if notice.key != "unconverged"),
    )
    return replace(result, tables={**result.tables, **tables}, notices=found)


def _profile(
    model: TransmissionModel,
    optimum: np.ndarray,
    name: str,
    level_of: Callable[[Parameters], np.ndarray],
    value_of: Callable[[np.ndarray], np.ndarray],
    bounds: tuple[float, float],
    step: float,
) -> Profile:
    """The drift keeps its prior, without which it could make up for anything, and the noise its estimate.

    R0 is no coordinate, so each quantity is held by a stiff spring.
    """
    weekly = model.period.weekly_cases
    noise = np.exp(optimum[-1:])
    steps = len(model.knots) - 1

    def refit(start: np.ndarray, level: float) -> tuple[np.ndarray, float]:
        def residuals(points: np.ndarray) -> np.ndarray:
            found = model.parameters(points)
            prior = model.prior_residuals(points)
            misfit = likelihoods.deviance_residuals(_NOISE, weekly, model.solve(found)[0], noise).T
            spring = _STIFFNESS * (level_of(found) - level)
            return np.column_stack([misfit, prior[:, :steps], FAINT * np.nan_to_num(prior[:, steps:]), spring])

        best = minimise_from(residuals, start, 1e-4)
        return best.point, best.cost

    level = float(level_of(model.parameters(optimum[None]))[0])
    reach = 5 if np.isfinite(bounds[1]) else 2
    levels, deviance = trace_profile(refit, optimum[:-1], level, step, (level - reach, level + reach))
    return Profile(name, bounds, value_of(levels), deviance)
