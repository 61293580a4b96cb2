"""Shares work out: to this machine's threads or processes, or to an existing Dask cluster."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from itertools import islice
from multiprocessing.pool import ThreadPool
from typing import TYPE_CHECKING, Any, TypeVar

from ...data.errors import InputError
from .. import terminal
from .processes import in_processes

if TYPE_CHECKING:
    from distributed import as_completed

Item = TypeVar("Item")
Result = TypeVar("Result")
# Gives each item with its result, in the order in which they finish.
Mapper = Callable[[Callable[[Item], Result], Sequence[Item]], Iterator[tuple[Item, Result]]]
AnyMapper = Mapper[Any, Any]
# Dask's client, whose methods are typed for both blocking and asynchronous use.
Cluster = Any
_CONNECT_SECONDS = 10
_QUEUED_A_THREAD = 4
_NO_WORKER_SECONDS = 600


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_flags(workers: int | None, scheduler: str | None) -> None:
    """Refuse, before any work, a cluster that cannot be used."""
    if scheduler is not None and workers:
        raise InputError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    if scheduler is not None:
        with _client(scheduler):
            pass


@contextmanager
def threads(count: int | None = None) -> Iterator[AnyMapper]:
    """Leaving the block drops whatever has not finished."""
    with ThreadPool(count or cores()) as local:
        yield lambda function, items: local.imap_unordered(lambda item: (item, function(item)), items)


@contextmanager
def pool(workers: int | None, scheduler: str | None = None, processes: bool = False) -> Iterator[AnyMapper]:
    """Leaving the block drops whatever has not finished."""
    count = workers or cores()
    if scheduler:
        with _client(scheduler) as client:
            yield partial(_on_cluster, client, scheduler)
    elif count == 1:
        yield lambda function, items: ((item, function(item)) for item in items)
    elif processes:
        with ExitStack() as running:
            yield lambda function, items: running.enter_context(closing(in_processes(count, function, items)))
    else:
        with threads(count) as mapped:
            yield mapped


@contextmanager
def _client(address: str) -> Iterator[Cluster]:
    from distributed import Client
    from distributed.comm.addressing import get_address_host_port

    # Dask logs a traceback for each lost connection. The error that follows says it in a line.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        if not 0 < get_address_host_port(address, strict=False)[1] < 2**16:
            raise ValueError("there is no such port")
        client: Cluster = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, name="sircast")
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({str(error).partition(chr(10))[0]}). "
            "Give the address that 'dask scheduler' prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        for worker, theirs in client.run(version, "sircast", on_error="return").items():
            if theirs != version("sircast") and isinstance(theirs, str | PackageNotFoundError):
                has = f"sircast {theirs}" if isinstance(theirs, str) else "no sircast"
                raise InputError(f"The Dask worker {worker} has {has}. Install sircast {version('sircast')} on each.")
        yield client


def _on_cluster(
    client: Cluster, address: str, function: Callable[[Item], Result], items: Sequence[Item]
) -> Iterator[tuple[Item, Result]]:
    """Dask gives the work of a lost worker to another. Only a few items wait at a time, to spare its memory."""
    from distributed import KilledWorker, as_completed
    from distributed.comm.core import CommClosedError

    waiting = iter(items)
    sent = {}
    arriving = as_completed(loop=client.loop)

    def send() -> None:
        threads = sum(client.nthreads().values())
        for item in islice(waiting, max(_QUEUED_A_THREAD * max(threads, 1) - len(sent), 0)):
            future = client.submit(partial(function, item), key=f"sircast-{os.urandom(12).hex()}", pure=False)
            sent[future.key] = item
            arriving.add(future)

    if items and not client.nthreads():
        terminal.warn(f"The scheduler at {address} has no workers yet. Waiting for one: dask worker {address}")
    try:
        send()
        while sent:
            _await_result(client, address, arriving)
            future = next(arriving)
            yield sent.pop(future.key), future.result()
            future.release()
            send()
    except KilledWorker:
        raise ChildProcessError(
            f"One piece of work has killed several workers of {address}. Do they lack memory?"
        ) from None
    except (CancelledError, CommClosedError, OSError) as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise ConnectionError(
            f"The Dask scheduler at {address} is gone. Start it, and give the command again."
        ) from None


def _await_result(client: Cluster, address: str, arriving: "as_completed") -> None:
    """A piece of work may take long, but a cluster that stays without workers is given up."""
    deserted = checked = time.monotonic()
    while not arriving.has_ready():
        time.sleep(0.005)
        if time.monotonic() > checked + 2:
            checked = time.monotonic()
            deserted = checked if client.nthreads() else deserted
            if checked > deserted + _NO_WORKER_SECONDS:
                raise ChildProcessError(
                    f"The scheduler at {address} has had no workers for {_NO_WORKER_SECONDS} seconds."
                )
