"""What earlier releases stored, in today's form. Nothing else knows of them, and no stored file is changed."""

import re
from collections.abc import Callable, Mapping
from datetime import date

import numpy as np
import pandas as pd

from .changes import CHANGE_COLUMNS
from .errors import InputError
from .futures import KEEP
from .results import MODEL_FILE, FittedModel
from .series import Location, day_of
from .storage.folder_contents import OpenFolder
from .storage.manifest import Manifest, Stored

_CAPACITY_FOR_NONE = 200


def is_of_release_1(manifest: Manifest) -> bool:
    """Its runs had the transmission model alone, and named no forecaster."""
    return "forecaster" not in manifest.get("study", {})


def without_retired_keys(study: Stored) -> Stored:
    """`sircast init` and every manifest held `intensive_care.runs`, which has had no effect since release 2."""
    table = study.get("intensive_care")
    if not isinstance(table, Mapping):
        return study
    return study | {"intensive_care": {key: value for key, value in table.items() if key != "runs"}}


def study_in(manifest: Manifest) -> Stored:
    """Release 1 stored a number where no capacity was given."""
    study = manifest["study"]
    if is_of_release_1(manifest) and study.get("intensive_care", {}).get("beds_per_million") == _CAPACITY_FOR_NONE:
        return study | {"intensive_care": {"beds_per_million": None}}
    return study


def model_of_release_1(folder: OpenFolder, stage: str) -> FittedModel:
    """It kept a fit's model beside its posterior, and the model's values in the study."""
    study = folder.manifest["study"]
    try:
        return FittedModel(folder.read(MODEL_FILE).decode(), study["model"]["set"], study[stage])
    except UnicodeDecodeError as error:
        raise InputError(f"{folder.folder} has damaged its {MODEL_FILE} ({error}).") from None


def facts_of_release_1(manifest: Manifest, days: pd.Series) -> dict[str, object]:
    """What `series.json` would hold."""
    label = manifest["location"]
    name = manifest["location_name"]
    return {
        "location": Location(name, label if label != name else None),
        "population": manifest["population"],
        "as_of": date.fromisoformat(manifest["as_of"] or ""),
        "illness_days": manifest["study"]["data"]["illness_days"],
        "first_day": day_of(days.iloc[0]),
        "last_day": day_of(days.iloc[-1]),
    }


def kept_draws_of_release_2(
    folder: OpenFolder, draws_from: Callable[[np.ndarray], np.ndarray] | None = None
) -> dict[str, np.ndarray]:
    """By target: (draw, week). A season stored them from the week before the first, and any other run not at all.

    `draws_from` lays them out from quantiles (week, level). It is given logs, on which the tails are straight.
    """
    if len(draws := folder.table("draws")):
        return {folder.disease().leading.name: draws.to_numpy(dtype=float)[:, 1:]}
    if draws_from is None:
        raise InputError(f"{folder.folder} holds neither a fit nor draws. Run the study again.")
    forecast = folder.table("forecast")
    kept = forecast.loc[forecast["scenario"] == KEEP]
    quantiles = kept.pivot(index=["target", "horizon"], columns="quantile", values="value")
    return {
        str(target): np.expm1(draws_from(np.log1p(rows.to_numpy(dtype=float)))).clip(0)
        for target, rows in quantiles.groupby("target")
    }


def _changes(folder: OpenFolder, table: pd.DataFrame) -> pd.DataFrame:
    """Release 1 stored notes alone, by date, in a wording that is fixed for good."""
    files = folder.manifest["files"]
    if "series.json" in files or "series.csv" not in files:
        return table
    pattern = re.compile(r"(\w+) (corrected|scaled|spread|backlog|carried)\b[^\d;]*(\d*)")
    rows = [
        (day, target, kind, float(amount or 0))
        for day, note in folder.table("series").set_index("date")["note"].dropna().items()
        for target, kind, amount in pattern.findall(note)
    ]
    return pd.DataFrame(rows, columns=CHANGE_COLUMNS) if rows else table


# By name: what completes a table that an earlier folder lacks, or lacks columns of. One that it lacks comes empty.
TABLES: dict[str, Callable[[OpenFolder, pd.DataFrame], pd.DataFrame]] = {"changes": _changes}
