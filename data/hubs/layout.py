"""Writes quantile forecasts as a hub's files: one for each forecast date."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from ..storage.csv_text import to_csv


@dataclass(frozen=True)
class Layout:
    folder: str
    columns: Mapping[str, str]  # in order: each heading, and the column of sircast's rows that fills it

    def files(self, rows: pd.DataFrame, model_id: str, code_of: Callable[[str], str]) -> Iterator[tuple[str, bytes]]:
        """By their paths, `FOLDER/MODEL/DATE-MODEL.csv`."""
        codes = {label: code_of(label) for label in rows["location"].unique()}
        rows = rows.assign(location=rows["location"].map(codes)).astype({"horizon": "Int64"})
        for day, own in rows.groupby("forecast_date"):
            table = own.reindex(columns=list(self.columns.values())).set_axis(list(self.columns), axis=1)
            yield f"{self.folder}/{model_id}/{str(day)[:10]}-{model_id}.csv", to_csv(table).encode()


def quantile_rows(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The rows of `forecast.csv`, with hubverse's two columns."""
    levels = {level: f"{level:g}" for level in forecasts["quantile"].unique()}
    return forecasts.assign(output_type="quantile", output_type_id=forecasts["quantile"].map(levels))
