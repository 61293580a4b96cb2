"""Forecasts of counts in the layouts of the European Forecast Hub and of hubverse, for no live hub."""

from collections.abc import Iterator

import pandas as pd

from .hub import Layout, quantile_rows, two_letter_code

# Both want `team-model`, each part without hyphens.
MODEL_ID = "sircast-keep"
LAYOUTS = {
    "hub": Layout(
        "data-processed",
        {
            "forecast_date": "forecast_date",
            "target": "target_with_horizon",
            "target_end_date": "target_end_date",
            "location": "location",
            "type": "output_type",
            "quantile": "output_type_id",
            "value": "value",
        },
    ),
    "hubverse": Layout(
        "model-output",
        {"origin_date": "forecast_date"}
        | {
            name: name
            for name in ("target", "horizon", "location", "target_end_date", "output_type", "output_type_id", "value")
        },
    ),
}


def exported(forecasts: pd.DataFrame, layout: str) -> Iterator[tuple[str, bytes]]:
    rows = quantile_rows(forecasts)
    # A count's name is that of one event, such as "inc case".
    rows["target"] = "inc " + rows["target"].str.removesuffix("s")
    rows["target_with_horizon"] = rows["horizon"].astype(str) + " wk ahead " + rows["target"]
    return LAYOUTS[layout].files(rows, MODEL_ID, two_letter_code)
