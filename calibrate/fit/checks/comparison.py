"""Ranks fits of several models to the same values, by ArviZ's leave-one-out cross-validation and by AIC."""

import warnings
from collections.abc import Mapping

import pandas as pd

from ....data.notices import notice
from ....data.results import StageResult, arviz
from .diagnostic_tables import leave_one_out

# Differences in expected log density below this are small whatever their standard error.
_SMALL_DIFFERENCE = 4.0


def compare(fits: Mapping[str, StageResult]) -> StageResult:
    """The table `comparison`, best first, with all the fits' estimates."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ranked = arviz().compare({name: leave_one_out(fit.posterior) for name, fit in fits.items()})
    own = pd.concat(fits[name].tables["comparison"].assign(model=name) for name in ranked.index)
    table = own.assign(
        rank=range(1, len(own) + 1),
        elpd_difference=ranked["elpd_diff"].to_numpy(),
        difference_se=ranked["dse"].to_numpy(),
        weight=ranked["weight"].to_numpy(dtype=float).round(4),
        aic_rank=own["aic"].rank(method="min").astype(int),
        verdicts=[sum(own.is_warning for own in fits[name].notices) for name in ranked.index],
    ).reset_index(drop=True)
    best, *others = rows = table.to_dict("records")
    found = [
        notice("unreliable_loo", model=r["model"], count=r["unreliable_points"]) for r in rows if r["unreliable_points"]
    ]
    for row in others:
        difference = row["elpd_difference"]
        error = row["difference_se"]
        if difference < max(2 * error, _SMALL_DIFFERENCE):
            found.append(
                notice("close_models", best=best["model"], model=row["model"], difference=difference, error=error)
            )
    if best["aic_rank"] > 1:
        found.append(notice("criteria_differ", loo=best["model"], aic=min(rows, key=lambda row: row["aic"])["model"]))
    estimates = tuple(row._replace(model=name) for name in ranked.index for row in fits[name].rows)
    converged = all(fit.converged for fit in fits.values())
    return StageResult("comparison", estimates, {"comparison": table}, tuple(found), converged=converged)
