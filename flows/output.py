"""Writes the run folders that hold no pipeline run: those of backtests and of the household simulator."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.csv_text import to_csv
from ..data.home import write_whole
from ..data.run_folder import MANIFEST, Run, read_run, staged, write_manifest
from .manifest import versions


def describe(kind: str, seed: int, language: str) -> dict[str, Any]:
    return {"kind": kind, "seed": seed, "language": language, "versions": versions(), "notices": []}


def reserve(out: Path, manifest: dict[str, Any], names: Iterable[str]) -> None:
    """Mark as sircast's the files in which a long job will keep its finished pieces. Earlier results stay for now."""
    if not (out / MANIFEST).exists():
        with staged(out, manifest["kind"]) as draft:
            write_manifest(draft, manifest)
    stored = read_run(out).manifest
    stored["files"] = sorted({*stored["files"], *names})
    write_whole(out / MANIFEST, json.dumps(stored, indent=1).encode())


def publish(
    out: Path, manifest: dict[str, Any], tables: Mapping[str, pd.DataFrame], files: Iterable[tuple[str, bytes]]
) -> Run:
    """The whole folder with its report, or none of it."""
    from ..reports import write_reports

    with staged(out, manifest["kind"]) as draft:
        for name, content in chain(((f"{name}.csv", to_csv(table).encode()) for name, table in tables.items()), files):
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        write_reports(write_manifest(draft, manifest))
        return replace(write_manifest(draft, manifest), folder=out)
