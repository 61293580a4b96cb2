"""A sweep of the household simulator as a Prefect flow."""

from pathlib import Path

from ...data.run_folder import Run
from ..runtime.orchestration import flow
from ..runtime.stages import seconds, stage, start_timing
from .sweep_file import Sweep
from .sweep_tables import Plan
from .sweeping import publish_plan, simulate_plan

lay_out = stage("plan", "Laying out the grid", Plan)
simulate = stage("simulate", "Simulating", simulate_plan)
publish = stage("reports", "Writing the report", publish_plan)


@flow(name="sircast-sweep", persist_result=False)
def sweep_households(sweep: Sweep, out: Path, threads: int | None, scheduler: str | None) -> Run:
    start_timing()
    plan = lay_out(sweep)
    return publish(plan, simulate(plan, out, threads, scheduler), out, seconds())
