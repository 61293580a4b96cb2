"""What is compared between a run and the reports."""

import numpy as np
import pandas as pd

PERIOD_DAYS = 14
# Added to a period's count before its logarithm is taken, so that a handful weighs little.
_OFFSET = 20.0


def period_sums(daily: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(..., target, period) from (..., target, day), over the `known` days of fortnights that end on the last day."""
    padding = [(0, 0)] * (daily.ndim - 1) + [(-daily.shape[-1] % PERIOD_DAYS, 0)]
    return np.pad(np.where(known, daily, 0), padding).reshape(*daily.shape[:-1], -1, PERIOD_DAYS).sum(axis=-1)


def log_summaries(daily: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(..., summary), for the periods that have a report."""
    return to_logs(period_sums(daily, known))[..., period_sums(known, known) > 0]


def to_logs(sums: np.ndarray) -> np.ndarray:
    return np.log(sums + _OFFSET)


def from_logs(logs: np.ndarray) -> np.ndarray:
    return np.maximum(np.exp(logs) - _OFFSET, 0)


def smoothed_curves(daily: np.ndarray, known: np.ndarray, is_level: list[bool]) -> np.ndarray:
    """(target, day): the trailing 14-day mean of a count's running total, or of a level (Stipić et al. 2021)."""
    rows = [row if level else row.cumsum() for row, level in zip(np.where(known, daily, 0), is_level, strict=True)]
    return pd.DataFrame(np.transpose(rows)).rolling(PERIOD_DAYS, min_periods=1).mean().to_numpy().T
