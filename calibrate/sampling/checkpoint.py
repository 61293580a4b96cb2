"""Keeps a sampler's steps on disk, so that an interrupted fit goes on where it was, to the same result."""

import io
import json
import time
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...data.storage.home import write_whole

SAVE_SECONDS = 5.0


@dataclass
class Journal:
    """One ensemble's kept steps, each (walker, coordinate + 1) with the log density last, and its generator's state."""

    steps: list[np.ndarray] = field(default_factory=list)
    random_state: Mapping[str, object] | None = None


class Checkpoint:
    """The caller names the file after all that decides the draws, and removes it when the fit is stored."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._due = time.monotonic() + SAVE_SECONDS

    @property
    def due(self) -> bool:
        return time.monotonic() > self._due

    def load(self, ensembles: int) -> list[Journal]:
        """Empty journals if there is no file, or a damaged one."""
        try:
            with np.load(self.path) as stored:
                states = json.loads(str(stored["random_states"]))
                return [Journal(list(stored[f"steps{at}"]), states[at]) for at in range(ensembles)]
        except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile):
            return [Journal() for _ in range(ensembles)]

    def save(self, journals: Sequence[Journal]) -> None:
        started = time.monotonic()
        content = io.BytesIO()
        steps = {f"steps{at}": np.array(journal.steps) for at, journal in enumerate(journals)}
        np.savez(
            content,
            allow_pickle=False,
            random_states=json.dumps([journal.random_state for journal in journals]),
            **steps,
        )
        write_whole(self.path, content.getvalue())
        # A large file is written less often, so that saving stays a small part of the time.
        self._due = time.monotonic() + max(SAVE_SECONDS, 30 * (time.monotonic() - started))
