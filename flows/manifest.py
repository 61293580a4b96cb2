"""Says what a run was made from, for its `manifest.json`."""

import hashlib
import json
import platform
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from ..data.csv_text import to_csv
from ..data.results import StageResult
from ..data.run_folder import file_stems
from ..data.series import Series
from ..models.compartment import load_model
from .study import Study

_PACKAGES = ("sircast", "numpy", "scipy", "pandas", "numba", "lmfit", "emcee", "arviz", "prefect")


def versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES} | {"python": platform.python_version()}


def fingerprint(study: Study, series: Series) -> str:
    """Changes when this place's data or the study do, and not when only other places' rows have."""
    settings = study.resolved() | {"data": [series.illness_days, series.population, str(series.as_of)]}
    parts = [settings, load_model(study.model.name).text, to_csv(series.to_frame()), to_csv(series.reports)]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def describe_run(study: Study, series: Series, results: Sequence[StageResult]) -> dict[str, Any]:
    notices = [*series.notices, *(notice for result in results for notice in result.notices)]
    (forecast,) = (result.tables["forecast"] for result in results if "forecast" in result.tables)
    return {
        "kind": "run",
        "location": series.location.label,
        "location_name": series.location.name,
        "population": series.population,
        "as_of": series.as_of.isoformat(),
        "last_report": series.last_day.isoformat(),
        "seed": study.seed,
        "converged": all(result.converged for result in results),
        "warnings": [str(notice) for notice in notices if notice.is_warning],
        "notices": [asdict(notice) for notice in notices],
        "scenarios": file_stems(forecast["scenario"].unique()),
        "source": series.source and asdict(series.source),
        "stringency_source": series.stringency_source and asdict(series.stringency_source),
        "study": study.resolved(),
        "fingerprint": fingerprint(study, series),
        "versions": versions(),
    }
