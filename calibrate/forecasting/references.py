"""The reference that any forecast should beat: last week again."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.stats import poisson

from ...data.results import QUANTILES
from .weeks import quantile_rows, week_ends


def naive_forecast(observed: pd.DataFrame, location: str, forecast_date: date, weeks: int) -> pd.DataFrame:
    """From one place's `observed_weeks` before the date. The spread is that of past changes, up or down alike."""
    ends, tables = week_ends(forecast_date - timedelta(1), weeks), []
    past = observed[observed["target_end_date"] < pd.Timestamp(forecast_date)]
    for target in sorted({"cases", *past["target"]}):
        known = past[past["target"] == target].set_index("target_end_date")["observed"]
        totals = known.asfreq("7D").to_numpy() if len(known) else np.zeros(1)
        behind = (ends[0] - known.index[-1].date()).days // 7 if len(known) else 1
        quantiles = []
        for ahead in range(behind, behind + weeks):
            changes = totals[ahead:] - totals[:-ahead]
            changes = changes[np.isfinite(changes)]
            if len(changes):
                quantiles.append(totals[-1] + np.quantile(np.append(changes, -changes), QUANTILES))
            else:
                quantiles.append(poisson.ppf(QUANTILES, totals[-1] + 0.5))
        tables.append(quantile_rows(location, "keep", target, forecast_date, np.maximum(quantiles, 0).round()))
    return pd.concat(tables)
