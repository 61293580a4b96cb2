"""Keeps a sampler's steps on disk, so that an interrupted fit goes on where it was, to the same result."""

import io
import time
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..data.home import write_whole

SAVE_SECONDS = 5.0


@dataclass
class Journal:
    """One ensemble's kept steps, each (walker, coordinate + 1) with the log density last, and its generator's state."""

    steps: list[np.ndarray] = field(default_factory=list)
    random_state: Any = None


class Checkpoint:
    """The caller names the file after all that decides the draws, and removes it when the fit is stored."""

    def __init__(self, path: Path) -> None:
        self.path, self._due = path, time.monotonic() + SAVE_SECONDS

    @property
    def due(self) -> bool:
        return time.monotonic() > self._due

    def load(self, ensembles: int) -> list[Journal]:
        """Empty journals if there is no file, or a damaged one."""
        try:
            with np.load(self.path) as stored:
                return [
                    Journal(
                        list(stored[f"steps{at}"]), ("MT19937", stored[f"key{at}"], int(rest[0]), int(rest[1]), rest[2])
                    )
                    for at in range(ensembles)
                    for rest in [stored[f"rest{at}"]]
                ]
        except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile):
            return [Journal() for _ in range(ensembles)]

    def save(self, journals: Sequence[Journal]) -> None:
        started, content, arrays = time.monotonic(), io.BytesIO(), {}
        for at, journal in enumerate(journals):
            _, key, *rest = journal.random_state
            arrays |= {f"steps{at}": np.array(journal.steps), f"key{at}": key, f"rest{at}": np.array(rest)}
        np.savez(content, **arrays)
        write_whole(self.path, content.getvalue())
        # A large file is written less often, so that saving stays a small part of the time.
        self._due = time.monotonic() + max(SAVE_SECONDS, 30 * (time.monotonic() - started))
