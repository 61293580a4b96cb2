"""A forecast's joint draws as a tidy table, and back."""

import io
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ..forecasting.prediction import Prediction
from .weekly_tables import each_forecast

DRAWS_FILE = "draws.parquet"


def draws_table(prediction: Prediction, ends: Sequence[date]) -> pd.DataFrame:
    """`scenario, target, part, target_end_date, draw, value`. `part` is empty for a whole place."""
    forecasts = list(each_forecast(prediction, ends))
    count = prediction.draw_count

    def by_forecast(labels: list[str]) -> pd.Series:
        codes, distinct = pd.factorize(pd.Series(labels))
        return pd.Series(pd.Categorical.from_codes(codes.repeat(count * len(ends)), pd.Index(distinct)))

    return pd.DataFrame(
        {
            "scenario": by_forecast([scenario for scenario, _, _ in forecasts]),
            "target": by_forecast([target.name for _, target, _ in forecasts]),
            "part": by_forecast([""] * len(forecasts)),
            "target_end_date": np.tile(np.array(ends, dtype="datetime64[s]").repeat(count), len(forecasts)),
            "draw": np.tile(np.arange(count, dtype=np.int32), len(ends) * len(forecasts)),
            "value": np.concatenate([draws.T.ravel() for _, _, draws in forecasts]),
        }
    )


def to_parquet(table: pd.DataFrame) -> bytes:
    content = io.BytesIO()
    table.to_parquet(content, index=False, compression="zstd")
    return content.getvalue()


def weekly_of(content: bytes) -> dict[str, dict[str, np.ndarray]]:
    """`Futures.weekly`, from a `draws_table` as it was stored."""
    try:
        table = pd.read_parquet(io.BytesIO(content))
    except (OSError, ValueError) as error:
        raise InputError(f"The run's {DRAWS_FILE} is damaged ({error}). Run the study again.") from None
    weekly: dict[str, dict[str, np.ndarray]] = {}
    weeks = table["target_end_date"].nunique()
    for (scenario, target), rows in table.groupby(["scenario", "target"], sort=False, observed=True):
        weekly.setdefault(str(scenario), {})[str(target)] = rows["value"].to_numpy().reshape(weeks, -1).T
    return weekly
