"""Shares work out to processes of this machine, and does again the part of one that is killed."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from .. import terminal
from . import COLLECTING_THRESHOLD

Item = TypeVar("Item")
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


def in_processes(
    count: int, function: Callable[[Item], Result], items: Sequence[Item]
) -> Generator[tuple[Item, Result]]:
    """Each item with its result, as they finish."""
    waiting = list(range(len(items)))[::-1]
    attempts = [0] * len(items)
    while waiting:
        others = set(multiprocessing.active_children())
        executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_worker)
        sent: dict[Future[Result], int] = {}
        try:
            while waiting or sent:
                # One more than there are workers, so that none is idle while a result is stored.
                while waiting and len(sent) <= count:
                    sent[executor.submit(function, items[waiting[-1]])] = waiting[-1]
                    waiting.pop()
                for future in wait(sent, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    yield items[sent.pop(future)], result
        except BrokenProcessPool:
            for index in sent.values():
                attempts[index] += 1
            if max(attempts) >= _MOST_ATTEMPTS or not sent:
                raise ChildProcessError("Workers keep being killed. Do they lack memory? Try --workers 1.") from None
            terminal.warn("A worker was killed. Its part is done again.")
            waiting += sent.values()
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            executor.shutdown(cancel_futures=True)
