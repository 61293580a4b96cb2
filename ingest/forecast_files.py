"""Reads quantile forecasts in sircast's layout, the European Forecast Hub's or hubverse's, and files of scores."""

from pathlib import Path

import pandas as pd

from ..data.csv_text import unguarded
from ..data.errors import InputError
from .options import DataOptions, remedy
from .places import country_code
from .tables.dates import read_dates
from .tables.headings import meaning
from .tables.numerals import read_numbers
from .tables.opening import open_table
from .tables.table import Table

_HEADINGS = {
    "location": ("location", "iso_code"),
    "target": ("target",),
    "forecast_date": ("forecast_date", "reference_date", "origin_date"),
    "target_end_date": ("target_end_date", "target_date"),
    "quantile": ("quantile", "output_type_id", "quantile_level"),
    "value": ("value",),
    "wis": ("wis",),
    "wis_log": ("wis_log",),
    "type": ("type", "output_type"),
    "scenario": ("scenario", "scenario_id"),
    "model": ("model", "model_id"),
}
_KEYS = ["location", "target", "forecast_date", "target_end_date"]


def _target(text: str) -> str | None:
    """`cases` for "2 wk ahead inc case"; none for running totals, hospital use and the like."""
    found = meaning(text.rpartition(" ")[2])
    return found.role if found and found.role in ("cases", "deaths") and "cum" not in text.lower() else None


def read_forecasts(path: Path, options: DataOptions, model: str | None = None) -> pd.DataFrame:
    """The quantiles of weekly cases and deaths; or, from a file of scores, `wis` and `wis_log` in their place."""
    table = open_table(path, str(path), DataOptions(**options.model_dump(include={"date_order", "decimal"})))
    columns = {name: at for name, headings in _HEADINGS.items() if (at := table.find(*headings)) is not None}
    numbers = ["wis", "wis_log"] if "wis" in columns else ["quantile", "value"]
    if missing := [name for name in (*_KEYS, *numbers) if name not in columns]:
        raise InputError(f"{path} is not a file of forecasts: it has no column '{missing[0]}'.")
    rows = _chosen(table.select(list(columns.values())).set_axis(list(columns), axis=1), str(path), model)
    rows = rows.assign(target=rows["target"].map({text: _target(text) for text in rows["target"].unique()})).dropna(
        subset="target"
    )
    if rows.empty:
        raise InputError(f"{path} holds no quantile forecasts of weekly cases or deaths for the scenario 'keep'.")
    decimal = "point" if table.typed_columns else options.decimal or ("point" if table.separator == "," else None)
    found = read_numbers(
        rows[numbers], decimal, table.separator == ",", lambda line, name: f"{path}, line {line}, column '{name}'"
    )
    found["location"] = rows["location"].map(
        {text: country_code(text) or unguarded(text) for text in rows["location"].unique()}
    )
    found["target"] = rows["target"]
    dates = read_dates(
        {*rows["forecast_date"], *rows["target_end_date"]}, options.date_order, f"{path}: a column of dates"
    )
    for name in ("forecast_date", "target_end_date"):
        found[name] = pd.to_datetime(rows[name].map(dates))
    # Horizon 1 is the week that holds the forecast date, whatever the file calls it.
    found["horizon"] = (found["target_end_date"] - found["forecast_date"]).dt.days // 7 + 1
    return _checked(found, table)


def _chosen(rows: pd.DataFrame, name: str, model: str | None) -> pd.DataFrame:
    if "type" in rows:
        rows = rows[rows["type"].str.lower() == "quantile"]
    if "scenario" in rows:
        rows = rows[rows["scenario"].isin(["keep", "forecast", ""])]
    models = sorted(set(rows["model"]) - {""}) if "model" in rows else []
    if (model is None and len(models) > 1) or (model is not None and model not in models):
        flags = "--model, or for a reference --reference-model"
        raise InputError(f"{name} holds the model(s) {', '.join(models) or '(unnamed)'}. Choose one with {flags}.")
    return rows[rows["model"] == model] if model else rows


def _checked(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    def refuse(faulty: pd.Series, cause: str) -> None:
        if faulty.any():
            raise InputError(f"{table.name}, line {faulty.idxmax()}: {cause}.")

    refuse(rows.isna().any(axis=1), f"a date or a number is missing. Fill it in, or give {remedy('date_order')}")
    refuse(
        rows["target_end_date"].dt.day_of_week != 5,
        "the target's end date is not a Saturday, as that of a week must be",
    )
    if "quantile" not in rows:
        return rows
    rows = rows.drop_duplicates().sort_values("quantile", kind="stable")
    refuse(~rows["quantile"].between(0, 1, inclusive="neither"), "a quantile's level must lie between 0 and 1")
    refuse(rows.duplicated([*_KEYS, "quantile"]), "this quantile is given twice, with different values")
    forecasts = rows.assign(median=rows["quantile"] == 0.5).groupby(_KEYS)
    refuse(forecasts["value"].diff() < 0, "this quantile is below a lower one of the same forecast")
    refuse(~forecasts["median"].transform("any"), "this forecast has no median (quantile 0.5)")
    return rows
