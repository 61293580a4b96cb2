"""A sweep from its file to its folder: lay out the grid, simulate it, and report."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ...data.errors import InputError
from ...data.storage.home import home_folder
from ...data.storage.manifest import Manifest
from ...data.storage.run_folder import Run, check_target
from ..manifest import describe
from ..output import Content, publish, reserve
from ..runtime import workers
from ..runtime.stages import Stages
from .runs import scale_warning
from .sweep_file import Sweep
from .sweep_jobs import JOURNAL, Results, journal_lines, work_off
from .sweep_tables import Plan

KIND = "household_sweep"


@contextmanager
def alone_in(out: Path) -> Iterator[None]:
    name = hashlib.sha256(os.fsencode(out.resolve())).hexdigest()[:24]
    try:
        held = FileLock(home_folder("locks") / name, thread_local=False).acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another job is writing to {out}. Wait for it, or name another folder.") from None
    with held:
        yield


def _describe(sweep: Sweep) -> Manifest:
    scale = max(sweep.file.grid.get("scale", [sweep.file.set.get("scale", 1)]))
    about = describe(KIND, sweep.file.seed, sweep.file.language, scale_warning(scale))
    return about | {"sweep": sweep.file.model_dump(mode="json"), "axes": sweep.axes, "traced": sweep.traced}


def simulate_plan(plan: Plan, out: Path, threads: int | None = None, scheduler: str | None = None) -> Results:
    reserve(out, _describe(plan.sweep), [JOURNAL])
    return work_off(plan.jobs, out, min(threads or workers.cores(), plan.side_by_side), scheduler)


def publish_plan(plan: Plan, results: Results, out: Path, seconds: dict[str, float]) -> Run:
    manifest = _describe(plan.sweep) | {"population": plan.sweep.config(plan.sweep.cells[0]).population}
    files = [(JOURNAL, journal_lines(results)), ("config.json", plan.sweep.base.to_json())]
    return publish(out, Content(manifest | {"seconds": seconds}, tables=plan.tables(results), files=files))


def run_sweep(sweep: Sweep, out: Path, threads: int | None, scheduler: str | None) -> Run:
    check_target(out, KIND)
    workers.check_flags(threads, scheduler)
    with alone_in(out), Stages() as stages:
        plan = stages.run("plan", "Laying out the grid", lambda: Plan(sweep))
        results = stages.run("simulate", "Simulating", lambda: simulate_plan(plan, out, threads, scheduler))
        return stages.run(
            "reports", "Writing the report", lambda: publish_plan(plan, results, out, dict(stages.seconds))
        )
