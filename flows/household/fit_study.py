"""The study of a household fit: a configuration, what is free in it, and what is observed."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import Field

from ...calibrate.fits.household_place import Observable
from ...calibrate.fits.household_rounds import InversionSettings
from ...calibrate.inference.settings import Free
from ...calibrate.settings import DEFAULT_SEED, Scenario, Settings
from ...data.storage.run_folder import MANIFEST, read_run
from ...data.toml_files import merged, read_toml, validated
from ...ingest.options import DataOptions
from ..study import anchor_paths

KIND = "household_fit"
BASE_FILE = "base.json"


class HouseholdStudy(Settings):
    config: str  # a path from the study's file
    seed: int = Field(default=DEFAULT_SEED, ge=0)
    language: Literal["en", "hr"] = "en"
    data: DataOptions = DataOptions()
    start: date | None = Field(default=None, alias="from")  # day 0; by default three weeks before the first report
    end: date | None = Field(default=None, alias="to")
    observe: tuple[Observable, ...] = Field(default=("deaths",), min_length=1)
    set: dict[str, object] = Field(default_factory=dict)
    free: dict[str, Free] = Field(min_length=1, max_length=30)
    # Fixes r as a run does, in households of three. By default the configuration's r stands, if it gives one.
    attack_rate: float | None = Field(default=None, gt=0, lt=1)
    scenarios: tuple[Scenario, ...] = ()
    sampler: InversionSettings = InversionSettings()


def load_household_study(path: Path, flags: Mapping[str, object]) -> HouseholdStudy:
    """From a TOML file, or from the `manifest.json` of a fit that is to be made again."""
    if path.name == MANIFEST and (stored := read_run(path.parent).manifest.get("household_fit")):
        content = stored | {"config": BASE_FILE}
    else:
        content = read_toml(path)
        anchor_paths(content, path.parent)
        validated(HouseholdStudy, content, path)
    content["config"] = str(path.parent / Path(content["config"]).expanduser())
    return validated(HouseholdStudy, merged(content, flags), None)
