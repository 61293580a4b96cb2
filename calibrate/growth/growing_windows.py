"""Marijan's (2021) tables 2.6 and 2.7: what the two parabolas give as their window grows by one report at a time."""

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.series import Series, day_of
from ..settings import EarlyGrowthSettings
from .early_growth import growth_windows
from .growth_curves import fit_quadratic

_PARABOLAS = {"quadratic": False, "log_quadratic": True}  # whether each is fitted to the logarithm


def growing_windows(
    series: Series, settings: EarlyGrowthSettings, shortest: int, curvature_factor: float
) -> pd.DataFrame:
    """Least squares on the first `shortest` days of each window and on every longer stretch, impossible values too."""
    if shortest > settings.days:
        raise InputError(f"--grow-from {shortest} is longer than the window of {settings.days} days. Raise --days.")
    rows = []
    for start, reported in growth_windows(series, settings)[0]:
        removed = np.cumsum(series.leading_counts[start:])[reported - start]
        times = reported - start + 1
        for model, logarithmic in _PARABOLAS.items():
            for days in times[(times >= shortest) & (np.cumsum(removed > 0) >= 3)]:
                parabola = fit_quadratic(
                    removed[times <= days],
                    logarithmic=logarithmic,
                    times=times[times <= days],
                    recovery_rate=1 / series.illness_days,
                    curvature_factor=curvature_factor,
                )
                found = {"removed0": parabola.removed0, "infectious0": parabola.infectious0, "R0": parabola.r0}
                is_valid = parabola.c1 > 0 and parabola.r0 > 0
                rows.append(
                    {"from": day_of(series.dates[start]), "model": model, "days": days, **found, "valid": is_valid}
                )
    return pd.DataFrame(rows)
