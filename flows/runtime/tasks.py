"""Runs work as Prefect tasks wherever a flow is running, and as plain calls elsewhere."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from ...data.errors import DownloadError

if TYPE_CHECKING:
    from prefect import Task

Result = TypeVar("Result")
# Starts a named piece of work, and gives the future of its end.
Submit = Callable[[str, Callable[[], None]], Future[object]]
_RETRY_SECONDS = 2


def is_in_a_flow() -> bool:
    """Prefect takes seconds to import, and no flow can be running without it."""
    context = sys.modules.get("prefect.context")
    return context is not None and hasattr(context, "FlowRunContext") and context.FlowRunContext.get() is not None


def _task(name: str, work: Callable[[], Result], retries: int = 0) -> "Task[[], Result]":
    from prefect import task
    from prefect.cache_policies import NO_CACHE
    from prefect.client.schemas import State

    def failed_in_passing(task: object, task_run: object, state: State) -> bool:
        return isinstance(state.data, DownloadError)

    # Prefect's cache keys ignore both which task it is and what a file holds. The work comes in a closure, since
    # Prefect would search through its arguments for futures.
    @task(
        name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=retries,
        retry_delay_seconds=_RETRY_SECONDS,
        retry_condition_fn=failed_in_passing,
    )
    def run() -> Result:
        return work()

    return run


def run_as_task(name: str, work: Callable[[], Result], retries: int = 0) -> Result:
    """Now, in this thread. Inside a flow, a download that fails in passing is tried `retries` more times."""
    return _task(name, work, retries)() if is_in_a_flow() else work()


@contextmanager
def task_runner(threads: int, as_tasks: bool) -> Iterator[Submit]:
    """Leaving the block waits for what has begun."""
    if not (as_tasks and is_in_a_flow()):
        with ThreadPoolExecutor(threads) as executor:
            yield lambda _, work: executor.submit(work)
        return
    from prefect.task_runners import ThreadPoolTaskRunner

    with ThreadPoolTaskRunner(threads) as runner:

        def submit(name: str, work: Callable[[], None]) -> Future[object]:
            return runner.submit(_task(name, work), {}).wrapped_future

        yield submit
