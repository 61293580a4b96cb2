"""The epidemic at the end of the last reported day, from which every forecast starts."""

from dataclasses import dataclass, fields

import numpy as np

from ...data.errors import InputError
from ...data.results import MODEL_FILE, StageResult
from ...data.series import Series
from ...models.compartment.language.declaration import declare
from ..least_squares import FitFailed
from ..randomness import stream
from ..sampling.sampler import DRAWS
from ..settings import DEFAULT_SEED, ModelSettings, RecentSettings
from .epidemic import Epidemic
from .transmission_fit import recent_model

# If fewer of the quick draws than this can be solved, a normal distribution does not describe the posterior.
_LEAST_SHARE_SOLVED = 0.25


@dataclass(frozen=True, eq=False)
class CurrentState:
    """Joint draws of the recent fit, and the model that they belong to. Each array's first axis runs over the draws."""

    epidemic: Epidemic
    state: np.ndarray  # (draw, compartment), counting only the people who would be reported
    effective_reproduction_number: np.ndarray
    growth_rate: np.ndarray  # a day
    pool: np.ndarray  # the share of the population that could still become reported cases
    noise: np.ndarray  # of a week's reports: their relative spread beyond Poisson's

    def __len__(self) -> int:
        return len(self.noise)

    @property
    def reporting_fraction(self) -> np.ndarray:
        """`state.T / reporting_fraction` is the state of the whole population, as `Epidemic.advance` takes it."""
        model = self.epidemic.model
        return self.state[:, np.isin(model.compartments, model.living)].sum(axis=1) / self.epidemic.population


_DRAWN = [field.name for field in fields(CurrentState) if field.name != "epidemic"]


def epidemic_of(series: Series, fit: StageResult, model: ModelSettings | None = None) -> Epidemic:
    """The model that a history or a recent fit was made with. A `model` that is named again must be the same."""
    fitted = fit.fitted_model
    if fitted is None:
        raise InputError(f"The stage '{fit.stage}' is no fit of transmission. Give the result of fit_recent.")
    epidemic = Epidemic(ModelSettings(set=dict(fitted.values)), series, declare(fitted.declaration, MODEL_FILE))
    if model is not None:
        named = Epidemic(model, series)
        if (named.model.compartments, named.values) != (epidemic.model.compartments, epidemic.values):
            raise InputError(
                f"The {fit.stage} fit was made with another model, or other values, than the '{model.name}' given now. "
                "A fit carries its model, so leave this one out."
            )
    return epidemic


def sampled_state(series: Series, recent: StageResult, model: ModelSettings | None = None) -> CurrentState:
    """From the result of `fit_recent`, or from that stage of a run folder."""
    epidemic = epidemic_of(series, recent, model)
    if recent.stage != "recent":
        raise InputError(f"A forecast starts from the result of fit_recent, but was given the {recent.stage} fit.")
    return CurrentState(epidemic, **{name: recent.draws(name) for name in _DRAWN})


def quick_state(
    series: Series,
    model: ModelSettings | None = None,
    settings: RecentSettings | None = None,
    seed: int = DEFAULT_SEED,
    draws: int = DRAWS,
) -> CurrentState:
    """The recent fit without emcee: up to `draws` draws from the normal distribution around its optimum.

    Raises FitFailed if the optimiser does not succeed, and another InputError if the series cannot be fitted at all.
    """
    posterior = recent_model(series, model, settings)
    rng = np.random.default_rng(stream(seed, "recent", "normal"))
    try:
        (mode,) = posterior.modes_from(posterior.starts())
        points = rng.multivariate_normal(mode.point, mode.covariance, draws, method="cholesky")
    except np.linalg.LinAlgError:
        raise FitFailed(f"The best fit to {posterior.period.window} has no covariance.") from None
    with np.errstate(all="ignore"):
        points = points[np.isfinite(posterior.log_density(points))]
        if len(points) < _LEAST_SHARE_SOLVED * draws:
            raise FitFailed(f"The model cannot be solved around its best fit to {posterior.period.window}.")
        found = posterior.quantities(points)
    return CurrentState(posterior.epidemic, **{name: found[name] for name in _DRAWN})
