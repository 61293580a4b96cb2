"""The stages of a flow: timed, shown as they run, and recorded as Prefect tasks wherever a flow is running."""

import sys
import time
from collections.abc import Callable
from functools import cache
from multiprocessing.pool import ThreadPool
from typing import Self, TypeVar

from ...data.errors import DownloadError
from ...data.results import StageResult
from .. import terminal
from .workers import cores

Result = TypeVar("Result")
_RETRY_SECONDS = 2


class Stages:
    """Stages that are started run side by side on threads. With `threads=0`, each runs when it is first asked for."""

    def __init__(self, threads: int | None = None, quiet: bool = False) -> None:
        self.seconds: dict[str, float] = {}
        self._threads = cores() if threads is None else threads
        self._quiet = quiet
        self._pool = None
        self._started: list[tuple[str, str, Callable[[], object]]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.terminate()

    def run(self, name: str, label: str, work: Callable[[], Result], retries: int = 0) -> Result:
        """Now, in this thread. A download that fails in passing is tried `retries` more times, inside a flow."""
        return self._recorded(name, label, lambda: self._timed(name, work), retries)

    def start(self, name: str, label: str, work: Callable[[], Result]) -> Callable[[], Result]:
        """Gives the function that waits for the result. A stage may only wait for one that was started before it."""
        if self._threads:
            self._pool = self._pool or ThreadPool(self._threads)
            result = self._pool.apply_async(self._timed, (name, work)).get
        else:
            result = cache(lambda: self._timed(name, work))
        self._started.append((name, label, result))
        return result

    def results(self) -> list[StageResult]:
        """Waits for all that were started, and gives what they hand on."""
        found = [self._recorded(name, label, result, 0) for name, label, result in self._started]
        return [result for result in found if isinstance(result, StageResult)]

    def _timed(self, name: str, work: Callable[[], Result]) -> Result:
        started = time.perf_counter()
        result = work()
        self.seconds[name] = round(time.perf_counter() - started, 2)
        return result

    def _recorded(self, name: str, label: str, work: Callable[[], Result], retries: int) -> Result:
        if self._quiet:
            return work()
        with terminal.working(label):
            result = _as_task(name, work, retries) if _is_in_a_flow() else work()
        # What is done before a flow starts may still be refused, with one message and nothing else.
        if _is_in_a_flow():
            terminal.say(f"{label} ({self.seconds[name]:.1f} s)")
        return result


def _is_in_a_flow() -> bool:
    """Prefect takes seconds to import, and no flow can be running without it."""
    context = sys.modules.get("prefect.context")
    return context is not None and hasattr(context, "FlowRunContext") and context.FlowRunContext.get() is not None


def _as_task(name: str, work: Callable[[], Result], retries: int) -> Result:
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
    def recorded() -> Result:
        return work()

    return recorded()
