"""The stages of a flow: timed, shown as they run, and each a Prefect task wherever a flow is running."""

import time
from collections.abc import Callable, Sequence
from contextvars import copy_context
from functools import cache
from multiprocessing.pool import ThreadPool
from typing import Self, TypeVar

from ...data.results import StageResult
from .. import terminal
from .tasks import is_in_a_flow, run_as_task
from .workers import cores

Result = TypeVar("Result")


class Stages:
    """Stages that are started run side by side on threads. With `threads=0`, each runs when it is first asked for.

    Unlike those of Prefect's task runner, these threads do not hold up the end of a command after Ctrl-C.
    """

    def __init__(self, threads: int | None = None, quiet: bool = False) -> None:
        self.seconds: dict[str, float] = {}
        self.is_quiet = quiet
        self._threads = cores() if threads is None else threads
        self._pool = None
        self._started: list[tuple[str, str, Callable[[], object]]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.terminate()

    def run(self, name: str, label: str, work: Callable[[], Result], retries: int = 0) -> Result:
        """Now, in this thread. A download that fails in passing is tried `retries` more times, inside a flow."""
        return self._shown(name, label, lambda: self._timed(name, work, retries))

    def start(
        self, name: str, label: str, work: Callable[[], Result], after: Sequence[Callable[[], object]] = ()
    ) -> Callable[[], Result]:
        """Gives the function that waits for the result. `after` are those of the earlier stages that it needs."""

        def in_its_turn() -> Result:
            for earlier in after:
                earlier()
            return self._timed(name, work)

        result: Callable[[], Result]
        if self._threads:
            self._pool = self._pool or ThreadPool(self._threads)
            context = copy_context()  # it holds the flow that is running
            result = self._pool.apply_async(lambda: context.run(in_its_turn)).get
        else:
            result = cache(in_its_turn)
        self._started.append((name, label, result))
        return result

    def results(self) -> list[StageResult]:
        """Waits for all that were started, and gives what they hand on."""
        found = [self._shown(name, label, result) for name, label, result in self._started]
        return [result for result in found if isinstance(result, StageResult)]

    def _timed(self, name: str, work: Callable[[], Result], retries: int = 0) -> Result:
        started = time.perf_counter()
        result = run_as_task(name, work, retries)
        self.seconds[name] = round(time.perf_counter() - started, 2)
        return result

    def _shown(self, name: str, label: str, work: Callable[[], Result]) -> Result:
        if self.is_quiet:
            return work()
        with terminal.working(label):
            result = work()
        # What is done before a flow starts may still be refused, with one message and nothing else.
        if is_in_a_flow():
            terminal.say(f"{label} ({self.seconds[name]:.1f} s)")
        return result
