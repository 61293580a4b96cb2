"""Convergence diagnostics for ensembles of walkers, by ArviZ."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...data.results import arviz

MAX_R_HAT = 1.01
MIN_ESS = 400
# Walkers that never moved would each count as a draw, and ensembles of them would agree. So each must have mixed.
# Where some walkers stick in a tail, the estimate stays near 3 for each, however long they run.
MIN_ESS_PER_WALKER = 3.5


def diagnose(quantities: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """For arrays (ensemble, step, walker, ...): the worst R-hat and effective sample sizes of each quantity.

    R-hat compares whole ensembles, since across single walkers it stays high for ever. The sample sizes take each
    walker as a chain, since interleaved walkers would hide the autocorrelation.
    """
    az = arviz()
    rows = []
    for name, values in quantities.items():
        ensembles, steps, walkers = values.shape[:3]
        r_hat = []
        bulk = []
        tail = []
        for part in np.moveaxis(values.reshape(ensembles, steps, walkers, -1), -1, 0):
            by_walker = part.transpose(0, 2, 1).reshape(-1, steps)
            with np.errstate(all="ignore"):
                r_hat.append(az.rhat(part.reshape(ensembles, -1)))
                bulk.append(az.ess(by_walker, method="bulk"))
                tail.append(az.ess(by_walker, method="tail"))
        needed = max(MIN_ESS, MIN_ESS_PER_WALKER * ensembles * walkers)
        converged = bool(np.max(r_hat) < MAX_R_HAT and np.min(bulk) > needed and np.min(tail) > MIN_ESS)
        rows.append((name, np.max(r_hat), np.min(bulk), np.min(tail), converged))
    return pd.DataFrame(rows, columns=["quantity", "r_hat", "ess_bulk", "ess_tail", "converged"])
