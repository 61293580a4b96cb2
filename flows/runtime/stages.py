"""Times a job's stages and shows them. Where there is a Prefect server, the job is a flow and each stage a task.

Prefect takes seconds to import, so nothing here does so before it must.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import pandas as pd
from pydantic import BaseModel

from ...data.errors import DownloadError
from .. import terminal
from .prefect_server import users_server

Result = TypeVar("Result")
_RETRY_SECONDS = 2


class Stages:
    def __init__(self, quiet: bool = False) -> None:
        self.seconds: dict[str, float] = {}
        self.is_quiet = quiet

    def run(self, name: str, label: str, work: Callable[[], Result], retries: int = 0) -> Result:
        with self.shown(name, label):
            return self.timed(name, work, retries)

    def timed(self, name: str, work: Callable[[], Result], retries: int = 0) -> Result:
        started = time.perf_counter()
        result = run_as_task(name, work, retries)
        self.seconds[name] = round(time.perf_counter() - started, 2)
        return result

    @contextmanager
    def shown(self, name: str, label: str) -> Iterator[None]:
        with nullcontext() if self.is_quiet else terminal.working(label):
            yield
        # What is done before a flow starts may still be refused, with one message and nothing else.
        if _is_in_a_flow() and not self.is_quiet:
            terminal.say(f"{label} ({self.seconds[name]:.1f} s)")


def _is_in_a_flow() -> bool:
    context = sys.modules.get("prefect.context")
    return context is not None and hasattr(context, "FlowRunContext") and context.FlowRunContext.get() is not None


def run_as_task(name: str | None, work: Callable[[], Result], retries: int = 0) -> Result:
    """Now, in this thread. Inside a flow, a download that fails in passing is tried `retries` more times."""
    if name is None or not _is_in_a_flow():
        return work()
    from prefect import task
    from prefect.cache_policies import NO_CACHE

    # Prefect's cache keys ignore both which task it is and what a file holds. The work and its result pass Prefect by,
    # since it would search through the one for futures, and keep the other until the flow ends.
    results: list[Result] = []

    @task(
        name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=retries,
        retry_delay_seconds=_RETRY_SECONDS,
        retry_condition_fn=lambda task, task_run, state: isinstance(state.data, DownloadError),
    )
    def run() -> None:
        results.append(work())

    run()
    return results.pop()


def as_flow(name: str, settings: BaseModel, work: Callable[[], Result]) -> Result:
    """Unless a flow is running already. A result that is a table is left as the artifact `scores`."""
    if _is_in_a_flow():
        return work()
    from .orchestration import leave_table, sircast_flow

    @sircast_flow(name)
    def recorded(study: dict[str, object]) -> Result:
        result = work()
        if isinstance(result, pd.DataFrame):
            leave_table("scores", result)
        return result

    return recorded(settings.model_dump(mode="json", by_alias=True))


def recorded_if_served(name: str, settings: BaseModel, work: Callable[[], Result]) -> Result:
    """As a flow only where the user has a Prefect server, to spare them the start of one."""
    return as_flow(name, settings, work) if users_server() else work()
