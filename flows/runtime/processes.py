"""Shares work out to processes of this machine, and does again the part of one that is killed."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from .. import terminal
from . import COLLECTING_THRESHOLD

Result = TypeVar("Result")
_MOST_ATTEMPTS = 3


def _prepare_worker() -> None:
    """Ctrl-C is left to the parent, and a worker ends with its parent, however that ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(COLLECTING_THRESHOLD)
    parent = multiprocessing.parent_process()

    def end_with_parent() -> None:
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


class Processes:
    """`call` may be used from as many threads as there are `slots`. Closing drops whatever has not finished."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._lock = threading.Lock()
        self._others = set(multiprocessing.active_children())
        self._executor: ProcessPoolExecutor | None = self._started()

    def slots(self) -> int:
        return self._count

    def call(self, work: Callable[[], Result]) -> Result:
        for _ in range(_MOST_ATTEMPTS):
            executor = None
            try:
                with self._lock:
                    if (executor := self._executor) is None:
                        raise CancelledError
                    future = executor.submit(work)
                return future.result()
            except BrokenProcessPool:
                self._replace(executor)
        raise ChildProcessError("Workers keep being killed. Do they lack memory? Try --workers 1.")

    def close(self) -> None:
        with self._lock:
            self._stop()

    def _started(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self._count, multiprocessing.get_context("spawn"), _prepare_worker)

    def _replace(self, broken: ProcessPoolExecutor | None) -> None:
        """Of the threads that lost their work, only the first does it."""
        with self._lock:
            if broken is not None and self._executor is broken:
                terminal.warn("A worker was killed. Its part is done again.")
                self._stop()
                self._executor = self._started()

    def _stop(self) -> None:
        for worker in set(multiprocessing.active_children()) - self._others:
            worker.terminate()
        if self._executor:
            self._executor.shutdown(cancel_futures=True)
        self._executor = None
