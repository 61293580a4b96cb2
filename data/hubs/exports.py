"""Forecasts in the layouts of the European Forecast Hub and of hubverse."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pycountry

# Both want `team-model`, each part without hyphens.
MODEL_ID = "sircast-keep"
LAYOUTS = {"hub": "data-processed", "hubverse": "model-output"}


def exported(forecasts: pd.DataFrame, layout: str) -> Iterator[tuple[Path, pd.DataFrame]]:
    """A file for each forecast date, as `FOLDER/MODEL/DATE-MODEL.csv`. Countries get their two-letter codes."""
    codes = {
        label: getattr(pycountry.countries.get(alpha_3=label), "alpha_2", label)
        for label in forecasts["location"].unique()
    }
    rows = forecasts.assign(location=forecasts["location"].map(codes), type="quantile")
    # A count's name is that of one event, such as "inc case". Neither layout has a place for levels.
    rows["target"] = "inc " + rows["target"].str.removesuffix("s")
    if layout == "hub":
        rows["target"] = rows["horizon"].astype(str) + " wk ahead " + rows["target"]
        columns = {
            name: name
            for name in ("forecast_date", "target", "target_end_date", "location", "type", "quantile", "value")
        }
    else:
        columns = {"forecast_date": "origin_date"} | {
            name: name for name in ("target", "horizon", "location", "target_end_date")
        }
        columns |= {"type": "output_type", "quantile": "output_type_id", "value": "value"}
    for day, table in rows.groupby("forecast_date"):
        yield (
            Path(LAYOUTS[layout], MODEL_ID, f"{str(day)[:10]}-{MODEL_ID}.csv"),
            table[list(columns)].rename(columns=columns),
        )
