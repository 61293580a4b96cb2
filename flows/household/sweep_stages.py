"""A sweep from its file to its folder: the stages as plain functions, and the start of their flow."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...data.errors import InputError
from ...data.home import home_folder
from ...data.run_folder import Run, check_target
from .. import folders, terminal
from ..runtime import prefect_server, workers
from .sweep_file import Sweep
from .sweep_jobs import JOURNAL, journal_lines, work_off
from .sweep_tables import Plan

KIND = "household_sweep"


@contextmanager
def _alone_in(out: Path) -> Iterator[None]:
    name = hashlib.sha256(os.fsencode(out.resolve())).hexdigest()[:24]
    try:
        held = FileLock(home_folder("locks") / name, thread_local=False).acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another sweep is writing to {out}. Wait for it, or name another folder.") from None
    with held:
        yield


def _describe(sweep: Sweep) -> dict[str, Any]:
    about = folders.describe(KIND, sweep.file.seed, sweep.file.language)
    return about | {"sweep": sweep.file.model_dump(mode="json"), "axes": sweep.axes, "traced": sweep.traced}


def simulate_plan(plan: Plan, out: Path, threads: int | None = None, scheduler: str | None = None) -> dict[str, Any]:
    folders.reserve(out, _describe(plan.sweep), [JOURNAL])
    return work_off(plan.jobs, out, min(threads or workers.cores(), plan.side_by_side), scheduler)


def publish_plan(plan: Plan, results: dict[str, Any], out: Path, seconds: dict[str, float]) -> Run:
    manifest = _describe(plan.sweep) | {"population": plan.sweep.config(plan.sweep.cells[0]).population}
    files = [(JOURNAL, journal_lines(results)), ("config.json", plan.sweep.base.to_json())]
    return folders.publish(out, manifest | {"seconds": seconds}, plan.tables(results), files)


def run_sweep(sweep: Sweep, out: Path, threads: int | None, scheduler: str | None) -> Run:
    check_target(out, KIND)
    with _alone_in(out):
        with terminal.working("Starting"):
            workers.check_flags(threads, scheduler)
            server = prefect_server.start()
            from .sweep_flow import sweep_households

            if server:
                server.wait()
        with prefect_server.connected(server):
            return sweep_households(sweep, out, threads, scheduler)
