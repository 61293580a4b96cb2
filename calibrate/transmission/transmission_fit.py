"""The history fit and the recent fit: lmfit's least squares, then emcee, on one transmission model."""

from datetime import timedelta

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.notices import Notice, notice
from ...data.results import FITTED_MODEL, MODEL_FILE, FittedModel, StageResult, bands
from ...data.series import Series
from .. import likelihoods
from ..fit.driver import FitLabels, PosteriorFit, fit_posterior, inference_data
from ..priors import against_priors
from ..randomness import stream
from ..sampling.sampler import DRAWS, Execution
from ..settings import DEFAULT_SEED, HistorySettings, ModelSettings, RecentSettings, SamplerSettings, model_of
from .epidemic import Epidemic
from .periods import LEAD_DAYS, FittedWeeks, history_period, recent_period
from .transmission_model import HistoryModel, Priors, RecentModel, TransmissionModel


def fit_history(
    series: Series,
    model: ModelSettings | None = None,
    settings: HistorySettings | None = None,
    sampler: SamplerSettings | None = None,
    seed: int = DEFAULT_SEED,
) -> StageResult:
    """R0 and the effect of stringency, from the first sustained transmission on."""
    posterior = history_model(series, model, settings)
    return fit_stage(posterior, sampler or SamplerSettings(), seed)[0]


def fit_recent(
    series: Series,
    model: ModelSettings | None = None,
    settings: RecentSettings | None = None,
    sampler: SamplerSettings | None = None,
    seed: int = DEFAULT_SEED,
) -> StageResult:
    """The state and the transmission at the end of the last reported day."""
    posterior = recent_model(series, model, settings)
    return fit_stage(posterior, sampler or SamplerSettings(), seed)[0]


def history_model(series: Series, model: ModelSettings | None, settings: HistorySettings | None) -> HistoryModel:
    settings = settings or HistorySettings()
    period = history_period(series, settings)
    priors = Priors(r0=(2.5, 0.5), reportable=(settings.reporting_fraction, 0.7))
    return HistoryModel(_epidemic(series, model, period), period, settings, priors)


def recent_model(series: Series, model: ModelSettings | None, settings: RecentSettings | None) -> RecentModel:
    settings = settings or RecentSettings()
    period = recent_period(series, settings.days)
    priors = Priors(r0=(1.1, 0.5), reportable=(settings.pool, 0.6))
    return RecentModel(_epidemic(series, model, period), period, settings, priors)


def _epidemic(series: Series, model: ModelSettings | None, period: FittedWeeks) -> Epidemic:
    epidemic = Epidemic(model or model_of(series.disease), series)
    if period.weekly_cases.sum() > 0.95 * epidemic.population:
        raise InputError(
            f"{series.location.name} has {period.weekly_cases.sum():,.0f} cases in {period.window}, too many for a "
            f"population of {epidemic.population:,.0f}. Check --population, and that the counts are not running totals."
        )
    return epidemic


def fit_stage(
    model: TransmissionModel, sampler: SamplerSettings, seed: int, execution: Execution | None = None
) -> tuple[StageResult, PosteriorFit]:
    stage = model.stage
    period = model.period
    labels = FitLabels(stage, period.window, model.epidemic.model.name)
    fit = fit_posterior(model, model.starts(), labels, sampler, stream(seed, stage), execution)
    draws = fit.draws

    rng = np.random.default_rng(stream(seed, stage, "draws"))
    (mode,) = fit.modes
    around = rng.multivariate_normal(mode.point, mode.covariance, DRAWS, method="cholesky")
    with np.errstate(all="ignore"):
        normal = model.quantities(np.vstack([mode.point, around]))
    least_squares = {name: (normal[name][0], *np.nanquantile(normal[name], [0.025, 0.975])) for name in fit.intervals}

    parameters = model.parameters(fit.points)
    means, days = model.solve(parameters, susceptible=True)
    predicted = likelihoods.draw_counts(means.T, draws["noise"], rng)
    weeks = pd.date_range(end=period.last, periods=len(means), freq="7D")
    dates = pd.date_range(period.first, period.last)
    effective = (model.daily_r0(parameters) * days.susceptible)[LEAD_DAYS:].T
    if stage == "history":
        effective = effective * _between_knots(draws["drift"], np.random.default_rng(stream(seed, stage, "days")))
    else:
        effective[:, -1] = draws["effective_reproduction_number"]  # the last day's is that at its end
    tables = {
        "fit": pd.DataFrame(
            {"date": weeks, "observed": period.weekly_cases, **bands(means.T), **bands(predicted, "predicted_")}
        ),
        "effective_reproduction_number": pd.DataFrame({"date": dates, **bands(effective)}),
        "diagnostics": fit.diagnostics,
        **against_priors(model.prior_draws(100 * DRAWS, rng), draws),
    }

    knots = pd.to_datetime([period.first + timedelta(int(knot) - LEAD_DAYS) for knot in model.knots])
    posterior = inference_data(
        sampler.ensembles,
        draws,
        {"cases": likelihoods.negative_binomial_terms(period.weekly_cases, means, draws["noise"]).T},
        {"cases": predicted},
        observed_data={"cases": period.weekly_cases},
        coords={"week": weeks, "knot": knots, "compartment": list(model.epidemic.model.compartments)},
        dims={"cases": ["week"], "drift": ["knot"], "state": ["compartment"]},
    )
    settings = model.settings.model_dump(mode="json", by_alias=True)
    fitted = FittedModel(model.epidemic.model.text, model.epidemic.values, settings)
    posterior.posterior.attrs[FITTED_MODEL] = fitted.as_text()
    notices = _of_stringency(period) if stage == "history" else []
    staged = {name: fit.with_stage(table) for name, table in tables.items()}
    files = {MODEL_FILE: model.epidemic.model.text}
    return fit.stage_result(least_squares, staged, [*notices, *fit.convergence_notices], posterior, files), fit


def _between_knots(drift: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(draw, 1): a factor for what straight lines between knots miss on one day.

    A random walk strays from its best straight pieces by a fifteenth of the variance of its steps.
    """
    variance = (np.diff(drift, axis=1) ** 2).mean(axis=1, keepdims=True) / 15
    return rng.lognormal(0, np.sqrt(variance))


def _of_stringency(period: FittedWeeks) -> list[Notice]:
    if period.stringency is None:
        return [notice("no_stringency")]
    return [notice("flat_stringency")] if np.ptp(period.stringency) < 0.1 else []
