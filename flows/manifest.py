"""Says what a folder was made from, for its `manifest.json`."""

import hashlib
import json
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version

from ..calibrate.forecasting.weeks import week_ends
from ..data.notices import Notice
from ..data.results import StageResult
from ..data.series import Provenance, Series
from ..data.storage.code_version import code_digest
from ..data.storage.csv_text import to_csv
from ..data.storage.manifest import FolderKind, Manifest, StoredSource
from ..data.storage.run_folder import file_stems
from ..models.compartment import load_model
from .study import Study

_PACKAGES = ("sircast", "numpy", "scipy", "pandas", "numba", "lmfit", "emcee", "lightgbm", "arviz", "prefect")


def describe(kind: FolderKind, seed: int, language: str, notices: Iterable[Notice] = ()) -> Manifest:
    """What every folder has."""
    versions = {name: version(name) for name in _PACKAGES} | {"python": platform.python_version()}
    about: Manifest = {"kind": kind, "seed": seed, "language": language, "versions": versions, "code": code_digest()}
    return about | of_notices(notices)


def of_notices(notices: Iterable[Notice]) -> Manifest:
    notices = list(notices)
    return {
        "warnings": [str(notice) for notice in notices if notice.is_warning],
        "notices": [{"key": notice.key, "values": notice.values} for notice in notices],
    }


def stored_source(source: Provenance | None) -> StoredSource | None:
    return source and StoredSource(**vars(source))


def of_series(series: Series) -> Manifest:
    return {
        "location": series.location.label,
        "location_name": series.location.name,
        "population": series.population,
        "as_of": series.as_of.isoformat(),
        "source": stored_source(series.source),
        "stringency_source": stored_source(series.stringency_source),
    }


def fingerprint(study: Study, series: Series) -> str:
    """Changes with this place's data, the study and the code, and not when only other places' rows have."""
    # A seasonal forecast starts today, but only moves on with the week.
    start = week_ends(series, 1)[0] if series.disease.seasonal else series.as_of
    settings = study.resolved() | {"data": [series.illness_days, series.population, str(start)]}
    parts = [settings, code_digest(), load_model(study.model.name).text, series.disease.text]
    parts += [to_csv(series.to_frame()), to_csv(series.reports)]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def describe_run(study: Study, series: Series) -> Manifest:
    """What is known before anything is computed."""
    own: Manifest = {"last_report": series.last_day.isoformat(), "study": study.resolved()}
    return (
        describe("run", study.seed, study.language)
        | of_series(series)
        | own
        | {"fingerprint": fingerprint(study, series)}
    )


def of_results(notices: Sequence[Notice], results: Sequence[StageResult]) -> Manifest:
    (forecast,) = (result.tables["forecast"] for result in results if "forecast" in result.tables)
    return of_notices([*notices, *(notice for result in results for notice in result.notices)]) | {
        "converged": all(result.converged for result in results),
        "scenarios": file_stems(forecast["scenario"].unique()),
    }
