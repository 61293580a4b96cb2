"""The study: everything that decides a run's numbers, from a TOML file and the flags that override it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ..calibrate import settings
from ..calibrate.fit.settings import FitSettings
from ..data.disease import DEFAULT_DISEASE, DISEASE_FILE, load_disease, shipped_diseases
from ..data.errors import InputError
from ..data.hubs.submissions import HubSettings
from ..data.results import MODEL_FILE
from ..data.storage.addresses import without_secrets
from ..data.storage.manifest import Stored
from ..data.storage.run_folder import MANIFEST, Run, read_run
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
    intensive_care: settings.IntensiveCareSettings = settings.IntensiveCareSettings()
    forecast: settings.ForecastSettings = settings.ForecastSettings()
    scenarios: tuple[settings.Scenario, ...] = settings.scenarios_of(load_disease())
    backtest: settings.BacktestSettings = settings.BacktestSettings()
    hub: HubSettings = HubSettings()

    @model_validator(mode="after")
    def _defaults_of_the_disease(self) -> Self:
        """What the study leaves open comes from its disease. A record is not yet frozen while it is made."""
        disease = self.data.declared_disease()
        own = vars(self)
        own["data"] = self.data.model_copy(update={"illness_days": self.data.illness_days or disease.illness_days})
        if "name" not in self.model.model_fields_set:
            own["model"] = settings.ModelSettings(name=disease.model.name, set={**disease.model.set, **self.model.set})
        if "scenarios" not in self.model_fields_set:
            own["scenarios"] = settings.scenarios_of(disease)
        return self

    @field_validator("scenarios")
    @classmethod
    def _distinct(cls, scenarios: tuple[settings.Scenario, ...]) -> tuple[settings.Scenario, ...]:
        if len({scenario.name for scenario in scenarios}) < len(scenarios):
            raise ValueError("two scenarios have the same name")
        return scenarios

    def resolved(self) -> Stored:
        """With every default, and as it may be stored: without the credentials in its addresses."""
        content = self.model_dump(mode="json", by_alias=True)
        addresses = {
            key: text and without_secrets(text) for key in ("source", "stringency") if (text := content["data"][key])
        }
        return merged(content, {"data": addresses})


def stored_study(run: Run) -> Stored:
    """The study of a run, held to its place, its last day, its sources and its own copy of the model."""
    manifest = run.manifest
    if "study" not in manifest:
        raise InputError(f"{run.folder} was not made from a study.")
    origins = {"source": manifest.get("source"), "stringency": manifest.get("stringency_source")}
    data: Stored = {key: source["origin"] for key, source in origins.items() if source}
    if (
        manifest["study"]["data"].get("disease", DEFAULT_DISEASE) not in shipped_diseases()
        and DISEASE_FILE in manifest["files"]
    ):
        data["disease"] = str(run.folder / DISEASE_FILE)
    if manifest.get("as_of"):
        data["as_of"] = manifest["as_of"]
    if manifest["study"]["data"]["country"] and manifest.get("location"):
        data["country"] = [manifest["location"]]
    own = MODEL_FILE in manifest["files"] and manifest["study"]["model"]["name"].lower() not in catalogue()
    return merged(manifest["study"], {"data": data, "model": {"name": str(run.folder / MODEL_FILE)} if own else {}})


def anchor_paths(content: Stored, folder: Path) -> None:
    """In place. A source is a path unless it is a known name or an address; a declaration, if it has an ending."""
    if isinstance(content.get("hub"), str):
        content["hub"] = {"name": content["hub"]}
    sources = [("data", "source"), ("data", "stringency")]
    for table, key in (*sources, ("data", "disease"), ("model", "name"), ("hub", "name"), ("hub", "tasks")):
        text = content[table].get(key) if isinstance(content.get(table), dict) else None
        if text and isinstance(text, str) and is_path(text) and ((table, key) in sources or Path(text).suffix):
            content[table][key] = str(folder / Path(text).expanduser())


def load_study(path: str | Path | None = None, overrides: Mapping[str, object] | None = None) -> Study:
    """The defaults, under a file, under `overrides`. Paths in the file are relative to the file.

    The file is TOML, or the `manifest.json` of a run that is to be made again.
    """
    content: Stored = {}
    if path is not None and Path(path).name == MANIFEST:
        content = stored_study(read_run(Path(path).parent))
    elif path is not None:
        content = read_toml(path := Path(path))
        anchor_paths(content, path.parent)
        study = validated(Study, content, path)
        if "fit" in content:
            # In their long form, so that a flag adds to a name's bounds and prior and does not replace them.
            others = [str(path.parent / Path(n).expanduser()) if Path(n).suffix else n for n in study.fit.compare]
            content["fit"] = study.fit.model_dump(by_alias=True, exclude_none=True) | {"compare": others}
    return validated(Study, merged(content, overrides or {}), None)
