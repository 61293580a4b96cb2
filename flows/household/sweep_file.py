"""The sweep file: a household configuration, and the grid of values to run it over."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ...calibrate.settings import DEFAULT_SEED, Settings
from ...data.errors import InputError
from ...data.storage.manifest import Stored
from ...data.storage.run_folder import MANIFEST, read_run
from ...data.toml_files import read_toml, validated
from ...models.errors import ModelError
from ...models.household import HouseholdConfig, load_config, varied
from ...models.household.simulator import runs_that_fit
from ...models.household.variation import P1, P2, category_key

_MOST_CELLS = 100_000
_MOST_RUNS = 2_000_000
Values = Stored


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e300


def _levels(name: str, given: object) -> list[float]:
    if isinstance(given, dict) and given.keys() == {"from", "to", "step"} and all(map(_is_number, given.values())):
        first = given["from"]
        last = given["to"]
        step = given["step"]
        if step <= 0 or not 0 <= (last - first) / step < _MOST_CELLS:
            raise ValueError(f"'{name}' must rise from 'from' to 'to', by up to {_MOST_CELLS:,} steps above 0")
        given = [round(first + index * step, 14) for index in range(int((last - first) / step + 1e-9) + 1)]
    if not (isinstance(given, list) and given and all(map(_is_number, given))):
        raise ValueError(f"'{name}' must be a list of numbers, or a range such as {{ from = 0, to = 1, step = 0.05 }}")
    return sorted({int(level) if level == int(level) and level < 1e15 else level for level in given})


def _flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """TOML reads an unquoted `simulation.mu` as a table in a table."""
    for key, value in table.items():
        if isinstance(value, dict) and (prefix or key == "simulation") and "step" not in value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


class SweepFile(Settings):
    config: str
    runs: int = Field(default=1, ge=1, le=10_000)  # of each cell
    seed: int = Field(default=DEFAULT_SEED, ge=0)
    language: Literal["en", "hr"] = "en"
    boundary_step: float = Field(default=0.005, ge=0, le=0.5)  # 0 reads the boundary off the grid
    set: Values = Field(default_factory=dict)
    grid: Values

    @field_validator("set", "grid")
    @classmethod
    def _flat(cls, table: Values, info: ValidationInfo) -> Values:
        flat = dict(_flattened(table))
        return {name: _levels(name, given) for name, given in flat.items()} if info.field_name == "grid" else flat

    @field_validator("boundary_step")
    @classmethod
    def _not_too_fine(cls, step: float) -> float:
        if 0 < step < 1e-4:
            raise ValueError("the step must be 0, or 0.0001 at least")
        return step

    @model_validator(mode="after")
    def _usable(self) -> Self:
        cells = math.prod(map(len, self.grid.values()))
        if not self.grid:
            raise ValueError("[grid] needs a value to vary, such as p1 = [0.2, 0.4, 0.6]")
        if cells > _MOST_CELLS or cells * self.runs > _MOST_RUNS:
            raise ValueError(
                f"[grid] has {cells:,} cells of {self.runs:,} run(s); {_MOST_CELLS:,} cells and {_MOST_RUNS:,} runs "
                "are possible. Take larger steps"
            )
        targets = [_target(name) for name in (*self.set, *self.grid)]
        for name in self.grid:
            if targets.count(_target(name)) > 1:
                raise ValueError(f"'{name}' is given twice in [set] and [grid]. Give it once")
        return self


def _target(name: str) -> str:
    """The same for all spellings of a name."""
    return f"{category_key(name)}{name.partition('[')[2]}" if category_key(name) else name.removeprefix("simulation.")


class Sweep(Settings):
    """A file with the configuration that it names."""

    file: SweepFile
    base: HouseholdConfig

    def config(self, values: Values) -> HouseholdConfig:
        return varied(self.base, self.file.set | values)

    @property
    def _mobilities(self) -> list[str]:
        found = [[name for name in self.file.grid if category_key(name) == key] for key in (P1, P2)]
        return [names[0] for names in found if names]

    @property
    def axes(self) -> list[str]:
        """Across and up the maps: p1 and p2 where they vary, then the others in the file's order."""
        names = dict.fromkeys([*self._mobilities, *self.file.grid])
        return sorted(names, key=lambda name: len(self.file.grid[name]) == 1)[:2]

    @property
    def traced(self) -> bool:
        return bool(self.file.boundary_step) and len(self.axes) == 2 and self.axes == self._mobilities

    def _combinations(self, names: list[str]) -> list[Values]:
        return [dict(zip(names, row, strict=True)) for row in product(*(self.file.grid[name] for name in names))]

    @property
    def panels(self) -> list[Values]:
        """A set of maps is drawn for each combination of the other values."""
        return self._combinations([name for name in self.file.grid if name not in self.axes])

    @property
    def cells(self) -> list[Values]:
        return self._combinations(list(self.file.grid))


def _read(path: Path) -> Stored:
    if path.name == MANIFEST and (stored := read_run(path.parent).manifest.get("sweep")):
        return stored | {"config": "config.json"}
    if path.suffix.lower() == ".json":
        raise InputError(
            f"{path} is not a sweep, which is a TOML file. A configuration is for 'sircast household run'."
        )
    return read_toml(path)


def load_sweep(path: Path, flags: Stored) -> Sweep:
    """A value under the flag `set` also takes that name out of the grid. `config` is a path from the file."""
    file = validated(SweepFile, _read(path), path)
    fixed = flags.get("set", {})
    content = file.model_dump() | dict(flags)
    overridden = set(map(_target, fixed))
    for table in ("set", "grid"):
        content[table] = {
            name: value for name, value in getattr(file, table).items() if _target(name) not in overridden
        }
    if not content["grid"]:
        raise InputError(
            f"--set leaves nothing of the grid in {path} to vary. For one cell, use 'sircast household run'."
        )
    file = validated(SweepFile, content | {"set": content["set"] | fixed}, None)
    sweep = Sweep(file=file, base=load_config(path.parent / Path(file.config).expanduser()))
    first = {name: levels[0] for name, levels in file.grid.items()}
    try:
        for name, levels in file.grid.items():
            for level in (*levels[:50], levels[-1]):
                runs_that_fit(sweep.config(first | {name: level}))
    except ModelError as error:
        raise InputError(f"{path}: {error}") from None
    return sweep
