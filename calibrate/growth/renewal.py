"""The effective reproduction number by the renewal method of Cori et al. (2013): a check that needs no fitted model."""

import numpy as np
import pandas as pd
from scipy.stats import gamma

from ...data.disease import Disease
from ...data.results import StageResult
from ...data.series import Series

_WINDOW = np.ones(7)
_PRIOR_SHAPE = 1.0
_PRIOR_SCALE = 5.0
# With fewer cases in the window, the estimate's coefficient of variation is above 0.3.
_ENOUGH_CASES = 12
# Before that many days, too much of the infectiousness lies before the series.
_FIRST_DAY = 14


def serial_interval(disease: Disease) -> np.ndarray:
    """The share of infections that follow their source's by 1, 2, ... days. Those of the same day count as 1."""
    shares = disease.generation_time.shares(60)
    return np.append(shares[:2].sum(), shares[2:])


def estimate_renewal(series: Series) -> StageResult:
    """For the week to each day. The interval allows for Poisson noise only, so with many cases it is too narrow."""
    cases = series.current_cases
    infectiousness = np.convolve(cases, np.append(0, serial_interval(series.disease)))[: len(cases)]
    new, exposed = (np.convolve(values, _WINDOW)[: len(cases)] for values in (cases, infectiousness))
    posterior = gamma(_PRIOR_SHAPE + new, scale=1 / (1 / _PRIOR_SCALE + exposed))
    levels = {"value": 0.5, "lower": 0.025, "upper": 0.975}
    table = pd.DataFrame({"date": series.dates, **{name: posterior.ppf(level) for name, level in levels.items()}})
    table["too_few"] = np.minimum(new, exposed) < _ENOUGH_CASES
    return StageResult("renewal", tables={"renewal": table.iloc[_FIRST_DAY:]})
