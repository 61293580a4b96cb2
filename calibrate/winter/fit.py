"""The stage that fits a winter: lmfit's least squares, then emcee."""

from dataclasses import dataclass, fields
from datetime import timedelta

import numpy as np
import pandas as pd

from ...data.contacts import Contacts
from ...data.notices import notice
from ...data.results import StageResult, bands
from ...data.series import Series
from ..fit.driver import FitLabels, fit_posterior, inference_data, with_half_the_ensembles
from ..fit.posterior import Mode
from ..least_squares import FitFailed
from ..randomness import stream
from ..seasons.calendar import calendar_of
from ..settings import DEFAULT_SEED, SamplerSettings
from .groups import Groups
from .model import MODEL, Winter, WinterValues
from .posterior import WinterPosterior, seasons_by_group

STAGE = "winter"
_LOOKS_AHEAD = timedelta(weeks=10)  # so that from late spring on, the winter is the next one
_FEWEST_WEEKS = 6  # of this season, where there is no earlier one
_KEPT_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class FittedWinter:
    winter: Winter
    draws: WinterValues

    @property
    def is_by_age(self) -> bool:
        return len(self.winter.groups) > 1

    @classmethod
    def of(cls, series: Series, stage: StageResult, mixing: pd.DataFrame) -> "FittedWinter":
        """From the stage's result, as it is handed on or stored."""
        stored = stage.posterior.posterior
        values = {field.name: stored[field.name].to_numpy() for field in fields(WinterValues)}
        pooled = {name: own.reshape(-1, *own.shape[2:]) for name, own in values.items()}
        draws = WinterValues(**{name: own[:: max(len(own) // _KEPT_DRAWS, 1)].T for name, own in pooled.items()})
        return cls(Winter(series, Groups.from_table(mixing), int(stored.attrs["first_week"])), draws)


def posterior_of(series: Series, contacts: Contacts | None) -> WinterPosterior | None:
    """None where neither this season nor an earlier one has enough weeks, or where the place has no season."""
    calendar = calendar_of(series).centred
    if not calendar.has_season:
        return None
    winter = Winter(series, Groups.of(series, contacts), calendar.start(series.as_of + _LOOKS_AHEAD))
    reported, earlier = seasons_by_group(winter)
    is_known = np.nansum(earlier) > 0 or (reported > 0).any(axis=0).sum() >= _FEWEST_WEEKS
    return WinterPosterior(winter, reported, earlier) if is_known else None


def best_fit(posterior: WinterPosterior) -> Mode:
    return posterior.modes_from(posterior.starts())[0]


def fit_winter(
    series: Series, contacts: Contacts | None = None, sampler: SamplerSettings | None = None, seed: int = DEFAULT_SEED
) -> StageResult:
    """Where the winter cannot be fitted, the result has only a notice."""
    unfitted = StageResult(STAGE, notices=(notice("no_winter_fit"),))
    posterior = posterior_of(series, contacts)
    if posterior is None:
        return unfitted
    winter = posterior.winter
    sampler = sampler or SamplerSettings()
    if len(winter.groups) == 1:
        sampler = with_half_the_ensembles(sampler)
    labels = FitLabels(STAGE, f"{winter.week_ends[0] - timedelta(6)}/{winter.week_ends[-1]}", MODEL)
    try:
        fit = fit_posterior(posterior, posterior.starts(), labels, sampler, stream(seed, STAGE))
    except FitFailed:
        return unfitted

    values, onsets = posterior.solved(fit.points)
    variables = fit.draws | {field.name: getattr(values, field.name).T for field in fields(values)}
    stored = inference_data(
        sampler.ensembles,
        variables,
        coords={"group": list(winter.groups.names)},
        dims={name: ["group"] for name, own in variables.items() if own.ndim > 1},
    )
    stored.posterior.attrs["first_week"] = winter.start
    tables = {
        "winter_fit": _fit_table(posterior, winter.reported(values, onsets)),
        "mixing": winter.groups.table(),
        "diagnostics": fit.with_stage(fit.diagnostics),
    }
    notices = [notice("default_mixing")] if contacts is None and len(winter.groups) > 1 else []
    at_best = posterior.quantities(fit.modes[0].point[None])
    return fit.stage_result(at_best, tables, [*notices, *fit.convergence_notices], stored)


def _fit_table(posterior: WinterPosterior, reports: np.ndarray) -> pd.DataFrame:
    winter = posterior.winter
    return pd.concat(
        pd.DataFrame({"group": name, "date": winter.week_ends, "observed": observed, **bands(own.T)})
        for name, observed, own in zip(winter.groups.names, posterior.reported, reports, strict=True)
    )
