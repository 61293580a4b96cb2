"""The process of a command: its encoding, its streams and its signals, and how a failure ends it."""

import _thread
import atexit
import gc
import io
import os
import signal
import sys
import threading
from pathlib import Path
from types import TracebackType

from ..runtime import COLLECTING_THRESHOLD


def prepare() -> None:
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        # Other letters in a path or an argument then arrive as lone surrogates, which Numba and others refuse.
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})
    # The matrices are small, and sircast runs its own threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # For the workers and the server: glibc would keep a pool of freed memory for each thread.
    os.environ.setdefault("MALLOC_ARENA_MAX", "2")
    gc.set_threshold(COLLECTING_THRESHOLD)
    # Python's last search for garbage, among all that Prefect and the science have loaded, would take over a second.
    atexit.register(gc.freeze)
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # So that drafts are cleared away, as after Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.excepthook = _print_unless_interrupt
    sys.unraisablehook = _interrupt_again


def _print_unless_interrupt(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if not issubclass(kind, KeyboardInterrupt):
        sys.__excepthook__(kind, error, trace)


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Ctrl-C in a finaliser or in a callback of compiled code is dropped, and the work would go on half done."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def exit_status(error: Exception) -> int:
    from ...data.errors import InputError
    from ...models.errors import ModelError

    return 2 if isinstance(error, InputError | ModelError) else 1


def is_expected(error: Exception) -> bool:
    from ...models.errors import SolverError

    return exit_status(error) == 2 or isinstance(error, OSError | SolverError | MemoryError)


def is_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C inside Prefect's own code can surface as another error, raised while the interrupt was being handled."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or is_interrupt(error.__context__))
