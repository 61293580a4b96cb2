"""The study: everything that decides a run's numbers, from a TOML file and the flags that override it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from ..calibrate import settings
from ..calibrate.fit.settings import FitSettings
from ..calibrate.forecasting.intensive_care import IntensiveCareSettings
from ..data.errors import InputError
from ..data.results import MODEL_FILE
from ..data.run_folder import MANIFEST, Run, read_run
from ..data.toml_files import merged, read_toml, validated
from ..ingest.options import DataOptions
from ..ingest.sources import is_path
from ..models.compartment import catalogue


class Study(settings.Settings):
    seed: int = Field(default=settings.DEFAULT_SEED, ge=0)
    language: Literal["en", "hr"] = "en"
    data: DataOptions = DataOptions()
    model: settings.ModelSettings = settings.ModelSettings()
    fit: FitSettings = FitSettings()
    early_growth: settings.EarlyGrowthSettings = settings.EarlyGrowthSettings()
    history: settings.HistorySettings = settings.HistorySettings()
    recent: settings.RecentSettings = settings.RecentSettings()
    sampler: settings.SamplerSettings = settings.SamplerSettings()
    household: settings.HouseholdSettings = settings.HouseholdSettings()
    intensive_care: IntensiveCareSettings = IntensiveCareSettings()
    forecast: settings.ForecastSettings = settings.ForecastSettings()
    scenarios: tuple[settings.Scenario, ...] = settings.DEFAULT_SCENARIOS

    @field_validator("scenarios")
    @classmethod
    def _distinct(cls, scenarios: tuple[settings.Scenario, ...]) -> tuple[settings.Scenario, ...]:
        if len({scenario.name for scenario in scenarios}) < len(scenarios):
            raise ValueError("two scenarios have the same name")
        return scenarios

    def resolved(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)


def stored_study(run: Run) -> dict[str, Any]:
    """The study of a run, held to its place, its last day, its sources and its own copy of the model."""
    manifest = run.manifest
    if "study" not in manifest:
        raise InputError(f"{run.folder} was not made from a study.")
    origins = {"source": manifest.get("source"), "stringency": manifest.get("stringency_source")}
    data = {key: source["origin"] for key, source in origins.items() if source}
    if manifest.get("as_of"):
        data["as_of"] = manifest["as_of"]
    if manifest["study"]["data"]["country"] and manifest.get("location"):
        data["country"] = [manifest["location"]]
    own = MODEL_FILE in manifest["files"] and manifest["study"]["model"]["name"].lower() not in catalogue()
    return merged(manifest["study"], {"data": data, "model": {"name": str(run.folder / MODEL_FILE)} if own else {}})


def load_study(path: str | Path | None = None, overrides: Mapping[str, Any] | None = None) -> Study:
    """The defaults, under a file, under `overrides`. Paths in the file are relative to the file.

    The file is TOML, or the `manifest.json` of a run that is to be made again.
    """
    content: dict[str, Any] = {}
    if path is not None and Path(path).name == MANIFEST:
        content = stored_study(read_run(Path(path).parent))
    elif path is not None:
        content = read_toml(path := Path(path))
        study = validated(Study, content, path)
        for table, key in (("data", "source"), ("data", "stringency"), ("model", "name")):
            text = getattr(getattr(study, table), key)
            if text and is_path(text) and (table == "data" or Path(text).suffix):
                content[table][key] = str(path.parent / Path(text).expanduser())
        if "fit" in content:
            # In their long form, so that a flag adds to a name's bounds and prior and does not replace them.
            others = [str(path.parent / Path(n).expanduser()) if Path(n).suffix else n for n in study.fit.compare]
            content["fit"] = study.fit.model_dump(by_alias=True, exclude_none=True) | {"compare": others}
    return validated(Study, merged(content, overrides or {}), None)
