"""The keys of a model file, and errors that show the line at fault."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...errors import ModelError, suggest

FORMAT_VERSION = 1


class _FileTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class SettingEntry(_FileTable):
    default: int = Field(ge=1)
    description: str = ""


class ParameterEntry(_FileTable):
    default: object
    unit: str = ""
    description: str = ""
    min: float = 0.0
    max: float = float("inf")


class TransitionEntry(_FileTable):
    source: str | None = Field(default=None, alias="from")
    target: str | None = Field(default=None, alias="to")
    rate: object = None
    repeats: str | None = None
    after: str | None = None
    starts: str | None = None
    stops_when_empty: bool = False


class Entries(_FileTable):
    format_version: int = FORMAT_VERSION
    name: str
    summary: str = ""
    time_unit: Literal["day", "week", "month", "year", "unit"] = "day"
    compartments: list[str] = Field(min_length=1)
    infected: list[str] = Field(min_length=1)
    susceptible: list[str] = []
    counters: list[str] = []
    cases: str | None = None
    settings: dict[str, SettingEntry] = {}
    indices: dict[str, str] = {}
    parameters: dict[str, ParameterEntry] = {}
    definitions: dict[str, str] = {}
    transitions: dict[str, TransitionEntry] = Field(min_length=1)
    start: dict[str, object] = {}


_ENTRY_TYPES = {"settings": SettingEntry, "parameters": ParameterEntry, "transitions": TransitionEntry}


@dataclass(frozen=True)
class ModelFile:
    text: str
    origin: str

    def entries(self) -> Entries:
        try:
            content = tomllib.loads(self.text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            line = re.search(r"at line (\d+)", str(error))
            raise self._error(int(line.group(1)) - 1 if line else None, f"This is not valid TOML: {error}.") from None
        version = content.get("format_version", FORMAT_VERSION)
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise self.error(("format_version",), f"Format version {version} needs a newer sircast. Upgrade it.")
        if isinstance(parameters := content.get("parameters"), dict):
            content["parameters"] = {
                name: entry if isinstance(entry, dict) else {"default": entry} for name, entry in parameters.items()
            }
        try:
            return Entries.model_validate(content)
        except ValidationError as error:
            # A misspelt key also shows as a missing one; the misspelling is the cause.
            fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
            keys = [key for key in fault["loc"] if isinstance(key, str)]
            if fault["type"] == "extra_forbidden":
                fields = (_ENTRY_TYPES[keys[0]] if len(keys) > 1 else Entries).model_fields
                known = [field.alias or name for name, field in fields.items()]
                raise self.error(keys, f"There is no key '{keys[-1]}'. {suggest(keys[-1], known)}") from None
            cause = "is missing" if fault["type"] == "missing" else f"is not valid. {fault['msg']}"
            raise self.error(keys, f"'{'.'.join(keys)}' {cause}.") from None

    def error(self, keys: Sequence[str], cause: str) -> ModelError:
        """An error at the line of a key, such as ("transitions", "onset", "rate"), or of the nearest key above it."""
        lines = self.text.splitlines()
        found = None
        for depth, key in enumerate(keys):
            pattern = re.compile(rf"""(^|[{{,.\[])\s*["']?{re.escape(key)}["']?\s*[=.\]]""")
            first = found or 0
            # A key inside an entry stands before the next table or the next inline entry.
            for number, line in enumerate(lines[first:], first):
                if depth >= 2 and number > first and (line.lstrip().startswith("[") or "{" in lines[first]):
                    break
                if pattern.search(line) and not line.lstrip().startswith("#"):
                    found = number
                    break
        return self._error(found, cause)

    def _error(self, index: int | None, cause: str) -> ModelError:
        lines = self.text.splitlines()
        if index is None or index >= len(lines):
            return ModelError(f"{self.origin}: {cause}")
        return ModelError(f"{self.origin}, line {index + 1}: {cause}\n    {lines[index].strip()[:200]}")

    @contextmanager
    def at(self, *keys: str) -> Iterator[None]:
        """Give any fault found inside the block the line of this key."""
        try:
            yield
        except ModelError as error:
            raise self.error(keys, str(error)) from None
