"""The tables behind a fit's diagnostics report, which an analyst's fit and the history fit share."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ....data.results import InferenceData, arviz, bands
from ...sampling.sampler import Chains, Quantities
from .profiles import Profile

_RANK_BINS = 20
_PAIR_DRAWS = 400


def predictive(
    column: str,
    when: Mapping[str, object],
    values: np.ndarray,
    means: np.ndarray,
    replicated: np.ndarray,
    residuals: np.ndarray,
) -> pd.DataFrame:
    """The last three are (observation, draw)."""
    found = {**bands(means.T), **bands(replicated.T, "predicted_"), "residual": np.median(residuals, axis=1)}
    return pd.DataFrame({"column": column, **when, "observed": values, **found})


def sampling(chains: Chains, quantities: Quantities, draws: Mapping[str, np.ndarray]) -> dict[str, pd.DataFrame]:
    """Traces, ranks and joint draws of the quantities in `draws`."""
    ensembles, length, size = chains.trace.shape
    traced = quantities(chains.trace.reshape(-1, size))
    steps = {
        "ensemble": np.repeat(np.arange(1, ensembles + 1), length),
        "step": np.tile(chains.trace_steps, ensembles),
        "warm_up": np.tile(np.arange(length) < length - chains.points.shape[1], ensembles),
    }
    ranks = []
    for name, values in draws.items():
        bins = ((rankdata(values, "ordinal") - 1) * _RANK_BINS // len(values)).reshape(ensembles, -1)
        for ensemble, own in enumerate(bins, 1):
            counts = np.bincount(own.astype(int), minlength=_RANK_BINS)
            ranks += [(name, ensemble, at + 1, count / counts.mean()) for at, count in enumerate(counts)]
    joint = pd.DataFrame(draws)
    return {
        "traces": pd.concat(pd.DataFrame({"quantity": name, **steps, "value": traced[name]}) for name in draws),
        "ranks": pd.DataFrame(ranks, columns=["quantity", "ensemble", "bin", "ratio"]),
        "pairs": joint[:: max(len(joint) // _PAIR_DRAWS, 1)],
    }


def profile_table(profiles: Sequence[Profile], best: float) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame({"quantity": p.name, "value": p.values, "deviance": p.deviance - best}) for p in profiles
    )


def leave_one_out(posterior: InferenceData) -> pd.Series:
    """ArviZ's warnings become verdicts, so they are not printed here."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return arviz().loo(posterior, pointwise=True, reff=1.0)


def criteria(model: str, loo: pd.Series, least_deviance: float, unknowns: int) -> pd.DataFrame:
    """One row of `comparison.csv`."""
    row = {
        "model": model,
        "unknowns": unknowns,
        "aic": least_deviance + 2 * unknowns,
        "elpd_loo": loo.elpd_loo,
        "se": loo.se,
        "p_loo": loo.p_loo,
        "unreliable_points": int((loo.pareto_k > loo.good_k).sum()),
    }
    return pd.DataFrame([row])
