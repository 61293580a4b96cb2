"""Keeps what was learned under SIRCAST_HOME, by the data and the code that it was learned with."""

import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from filelock import FileLock

from ...data.storage.code_version import code_digest
from ...data.storage.home import home_folder, write_whole

Learned = TypeVar("Learned")
_KEPT_FILES = 200
_LOCK_SECONDS = 3600


def remembered(digest: str, learn: Callable[[], Learned]) -> Learned:
    """`digest` stands for the data. Of several processes that ask at once, one learns and the others wait for it."""
    folder = home_folder("learned")
    path = folder / f"{code_digest('calibrate', 'data')}-{digest}.pickle"
    with FileLock(path.with_suffix(".lock"), timeout=_LOCK_SECONDS):
        with suppress(OSError, pickle.UnpicklingError, EOFError):
            os.utime(path)
            return pickle.loads(path.read_bytes())
        learned = learn()
        with suppress(OSError):
            write_whole(path, pickle.dumps(learned))
            for old in sorted(folder.glob("*.pickle"), key=lambda file: file.stat().st_mtime)[:-_KEPT_FILES]:
                old.unlink()
                old.with_suffix(".lock").unlink(missing_ok=True)
        return learned
