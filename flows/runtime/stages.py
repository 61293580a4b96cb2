"""Makes a plain function a stage of a flow: a Prefect task that is timed, and shown as it runs."""

import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from .. import terminal
from .orchestration import NO_CACHE, task

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_seconds: ContextVar[dict[str, float]] = ContextVar("seconds")
_in_flow = ContextVar("in_flow", default=False)


def start_timing(in_flow: bool = True) -> None:
    """On a cluster's worker, which has neither a Prefect server nor a terminal, stages are only timed."""
    _seconds.set({})
    _in_flow.set(in_flow)


def seconds() -> dict[str, float]:
    """What each stage has taken since `start_timing`."""
    return dict(_seconds.get())


def stage(name: str, label: str, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    # Prefect's cache keys ignore both which task it is and what a file holds. The arguments come in a closure, since
    # Prefect would search through them for futures.
    @task(name=name, cache_policy=NO_CACHE, persist_result=False)
    def recorded(call: Callable[[], Any]) -> Any:
        with terminal.working(label):
            return call()

    def timed(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        def call() -> Result:
            return function(*arguments, **keywords)

        started = time.perf_counter()
        result = recorded(call) if _in_flow.get() else call()
        _seconds.get()[name] = taken = round(time.perf_counter() - started, 2)
        if _in_flow.get():
            terminal.say(f"{label} ({taken:.1f} s)")
        return result

    return timed
