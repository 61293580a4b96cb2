"""The folders of the household commands: run folders of their own kinds."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.csv_text import to_csv
from ..data.errors import InputError
from ..data.run_folder import MANIFEST, Run, check_target, read_run, staged, write_manifest
from ..models.household import HouseholdConfig
from .manifest import versions


def claim(out: Path, kind: str) -> None:
    """Only a folder of the same kind is replaced."""
    check_target(out)
    if (out / MANIFEST).exists() and (found := read_run(out).manifest.get("kind", "run")) != kind:
        raise InputError(f"--out {out} holds a {found.replace('_', ' ')}, which would be lost. Name another folder.")


def describe(kind: str, seed: int, language: str) -> dict[str, Any]:
    return {"kind": kind, "seed": seed, "language": language, "versions": versions(), "notices": []}


def publish(
    out: Path,
    manifest: dict[str, Any],
    config: HouseholdConfig,
    tables: Mapping[str, pd.DataFrame],
    files: Iterable[tuple[str, bytes]],
) -> Run:
    """The whole folder with its report, or none of it."""
    from ..reports import write_reports

    with staged(out) as draft:
        (draft / "config.json").write_bytes(json.dumps(config.content(), indent=1).encode())
        for name, table in tables.items():
            (draft / f"{name}.csv").write_bytes(to_csv(table).encode())
        for name, content in files:
            (draft / name).write_bytes(content)
        write_reports(write_manifest(draft, manifest))
        return replace(write_manifest(draft, manifest), folder=out)
