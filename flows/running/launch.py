"""Starts the pipeline for a command. Prefect takes seconds to start, so the work begins without waiting for it."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

from ...calibrate.clock import Clock
from ...calibrate.transmission.epidemic import Epidemic
from ...calibrate.transmission.periods import history_period
from ...data.hubs.submissions import Submitter
from ...data.series import Series
from ...data.storage.run_folder import check_target
from ...ingest.sources import resolve
from ...models.compartment.values import set_up
from ..runtime import workers
from ..runtime.stages import Stages
from ..study import Study
from .pipeline import Job, Outcomes, folders_for, read_data, start_run


def read_early(study: Study, stages: Stages) -> Job | None:
    """Raises the faults of a model or a local file now. A download is left to the flow, which can try it again."""
    set_up(study.model.name, Clock(date.min).undated(study.model.set))
    Submitter.of(study.hub, disease := study.data.declared_disease())
    if any(resolve(text).url for text in (study.data.source, study.data.stringency) if text):
        return None
    job = read_data(study, stages)
    first, *others = job.places.values()
    if not others and not isinstance(first, Series):
        raise first
    if not others and isinstance(first, Series) and not disease.seasonal:
        history_period(first, study.history)
        Epidemic(study.model, first)
    return job


def launch(study: Study, out: Path | None, scheduler: str | None) -> Outcomes:
    workers.check_flags(None, scheduler)

    def started(job: Job) -> Callable[[], Outcomes]:
        return start_run(job, folders_for(list(job.places), out), scheduler)

    with Stages() as stages:
        job = read_early(study, stages)
        if job is None and out and len(study.data.country) < 2 and not study.data.wants_all_places:
            check_target(out)
        finish = job and started(job)
        # Only now, since importing Prefect takes seconds in which the stages can run.
        from ..public_flows import leave_findings
        from ..runtime.orchestration import sircast_flow

        @sircast_flow("sircast-run")
        def recorded(study: Study, out: Path | None) -> Outcomes:
            outcomes = (finish or started(read_data(study, stages)))()
            leave_findings(outcomes)
            return outcomes

        return recorded(study, out)
