"""Shares work out: to this machine's threads or processes, or to an existing Dask cluster.

Named work runs as Prefect tasks inside a flow. Each task sends its piece to a worker and ends when that does, so
Prefect starts the pieces, and holds their times and failures.
"""

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from multiprocessing.pool import ThreadPool
from typing import Any, TypeVar

from ...data.errors import InputError
from . import cluster
from .processes import Processes
from .tasks import Submit, run_as_task, task_runner

Item = TypeVar("Item")
Result = TypeVar("Result")
# Gives each item with its result, in the order in which they finish.
Mapper = Callable[[Callable[[Item], Result], Sequence[Item]], Iterator[tuple[Item, Result]]]
AnyMapper = Mapper[Any, Any]
_MOST_UNDER_WAY = 512


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_flags(workers: int | None, scheduler: str | None) -> None:
    """Refuse, before any work, a cluster that cannot be used."""
    if scheduler is not None and workers:
        raise InputError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    if scheduler is not None:
        with cluster.connected(scheduler):
            pass


@contextmanager
def threads(count: int | None = None) -> Iterator[AnyMapper]:
    """Leaving the block drops whatever has not finished."""
    with ThreadPool(count or cores()) as local:
        yield lambda function, items: local.imap_unordered(lambda item: (item, function(item)), items)


@contextmanager
def pool(
    workers: int | None,
    scheduler: str | None = None,
    processes: bool = False,
    task: str | None = None,
    keep_errors: bool = False,
) -> Iterator[AnyMapper]:
    """Leaving the block drops whatever has not finished.

    `task` names the pieces to Prefect. With `keep_errors`, the error of a piece is given as its result.
    """
    count = workers or cores()
    if not scheduler and count == 1:
        yield partial(_one_by_one, task, keep_errors)
    elif not scheduler and not processes:
        with threads(count) as mapped:
            yield mapped
    else:
        with ExitStack() as stack:
            distant = stack.enter_context(cluster.connected(scheduler)) if scheduler else Processes(count)
            submit = stack.enter_context(task_runner(_MOST_UNDER_WAY, as_tasks=task is not None))
            stack.enter_context(closing(distant))  # first of all, so that the tasks have nothing to wait for
            if isinstance(distant, cluster.Cluster):
                distant.warn_if_empty()
            yield partial(_side_by_side, distant, submit, task or "", keep_errors)


def _one_by_one(
    task: str | None, keep_errors: bool, function: Callable[[Item], Result], items: Sequence[Item]
) -> Iterator[tuple[Item, Result | Exception]]:
    for item in items:
        try:
            result = run_as_task(task, partial(function, item)) if task else function(item)
        except Exception as error:
            if not keep_errors:
                raise
            result = error
        yield item, result


def _side_by_side(
    distant: Processes | cluster.Cluster,
    submit: Submit,
    task: str,
    keep_errors: bool,
    function: Callable[[Item], Result],
    items: Sequence[Item],
) -> Iterator[tuple[Item, Result | Exception]]:
    """Only as many pieces are under way as the workers can take, which spares memory."""
    import cloudpickle  # it also carries a user's classes, which a worker could not import

    waiting = deque(range(len(items)))
    under_way: dict[Future[object], int] = {}
    # Results pass Prefect by, since it would keep them all until the flow ends.
    outcomes: dict[int, Result | Exception] = {}

    def send(index: int) -> None:
        try:
            outcomes[index] = distant.call(partial(_unpacked_call, cloudpickle.dumps((function, items[index]))))
        except Exception as error:
            outcomes[index] = error
            raise

    def fill_the_slots() -> None:
        while waiting and len(under_way) < min(distant.slots(), _MOST_UNDER_WAY):
            index = waiting.popleft()
            under_way[submit(task, partial(send, index))] = index

    fill_the_slots()
    while under_way:
        for future in wait(under_way, return_when=FIRST_COMPLETED).done:
            index = under_way.pop(future)
            if index not in outcomes:
                raise ChildProcessError(f"Prefect did not run a task '{task}': {future.result()}")
            outcome = outcomes.pop(index)
            has_lost_its_workers = isinstance(outcome, ChildProcessError | ConnectionError)
            if isinstance(outcome, Exception) and (has_lost_its_workers or not keep_errors):
                raise outcome
            fill_the_slots()
            yield items[index], outcome


def _unpacked_call(packed: bytes) -> Any:
    function, item = pickle.loads(packed)
    return function(item)
