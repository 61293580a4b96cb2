"""Sets priors beside posteriors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from ..data.results import bands


def against_priors(
    priors: Mapping[str, np.ndarray], draws: Mapping[str, np.ndarray], zoom: bool = False
) -> dict[str, pd.DataFrame]:
    """The tables `priors` and `densities`, from draws of each. `zoom` shows only the posterior's neighbourhood."""
    names = [name for name in priors if name in draws]
    densities = []
    for name in names:
        low, high = np.quantile(np.append(priors[name][: len(draws[name])], draws[name]), [0.002, 0.995])
        if zoom:
            first, last = np.quantile(draws[name], [0.005, 0.985])
            low = max(min(low, first), 1.7 * first - 0.7 * last)
            high = min(max(high, last), 1.7 * last - 0.7 * first)
        edges = np.linspace(low, high, 61)
        heights = {
            kind: gaussian_filter1d(
                np.histogram(values[name], edges)[0] / (len(values[name]) * (edges[1] - edges[0])), 1.5
            )
            for kind, values in (("prior", priors), ("posterior", draws))
        }
        densities.append(pd.DataFrame({"quantity": name, "value": (edges[1:] + edges[:-1]) / 2, **heights}))
    summary = pd.DataFrame({"quantity": names, **bands(np.column_stack([priors[name] for name in names]))})
    return {"priors": summary, "densities": pd.concat(densities)}
