"""The pieces of a sweep's work, and the journal that keeps each result as it arrives."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...data.storage.code_version import code_digest
from ...data.storage.manifest import Stored
from ...models.household import HouseholdConfig, simulate
from ...models.household.features import baseline_rate, measure
from ...models.household.threshold import trace_boundary
from .. import terminal
from ..runtime import workers

JOURNAL = "journal.jsonl"
# By the keys of their jobs. Each is JSON: a run's measures, a baseline's rate or a boundary's points.
Results = Stored
# In people: on a cluster, about a second's work goes in one message.
_CHUNK_WEIGHT, _LEAST_WEIGHT = 16_000_000, 100_000


@dataclass(frozen=True, eq=False)
class Job:
    kind: Literal["run", "baseline", "boundary"]
    config: HouseholdConfig
    seed: int
    detail: Any = None  # a run's number, or a boundary's other values, its two names and its step

    @cached_property
    def key(self) -> str:
        """Of all that decides the result. It seeds the job, so no result depends on the order or on the workers."""
        text = json.dumps([self.kind, self.seed, self.detail]) + self.config.model_dump_json()
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    @property
    def weight(self) -> int:
        return _CHUNK_WEIGHT if self.kind == "boundary" else max(self.config.population, _LEAST_WEIGHT)

    def run(self) -> object:
        seed = np.random.SeedSequence(int(self.key, 16))
        if self.kind == "run":
            return measure(simulate(self.config, seed))
        if self.kind == "baseline":
            return baseline_rate(self.config, seed)
        values, names, step = self.detail
        return [list(point) for point in trace_boundary(self.config, values, names, step, seed)]


def _run_all(jobs: Sequence[Job]) -> list[object]:
    return [job.run() for job in jobs]


def _chunks(jobs: Sequence[Job], most: int) -> Iterator[list[Job]]:
    chunk = []
    weight = 0
    for job in jobs:
        chunk = [*chunk, job]
        weight = weight + job.weight
        if weight >= most or job is jobs[-1]:
            yield chunk
            chunk = []
            weight = 0


def read_journal(folder: Path) -> Results:
    """The results by their keys. A line that a crash has torn, or that other code wrote, is passed over."""
    results = {}
    ours = code_digest("models")
    with suppress(FileNotFoundError), (folder / JOURNAL).open("rb") as file:
        for line in file:
            with suppress(ValueError, TypeError):
                release, key, result = json.loads(line)
                results |= {key: result} if release == ours else {}
    return results


def journal_lines(results: Results) -> bytes:
    ours = code_digest("models")
    return "".join(json.dumps([ours, key, results[key]]) + "\n" for key in sorted(results)).encode()


def work_off(jobs: Sequence[Job], folder: Path, threads: int, scheduler: str | None) -> Results:
    """Run the jobs that the folder's journal lacks; gives all of its results."""
    results = read_journal(folder)
    distinct = {job.key: job for job in jobs}
    waiting = [job for key, job in distinct.items() if key not in results]
    runs = sum(job.kind == "run" for job in distinct.values())
    if done := runs - sum(job.kind == "run" for job in waiting):
        terminal.say(f"Resuming: {done:,} of {runs:,} runs are stored already.")
    if not waiting:
        return results
    with workers.pool(threads, scheduler) as mapped, (folder / JOURNAL).open("ab") as journal:
        journal.write(b"\n" * bool(journal.tell()))  # ends a torn line
        for chunk, found in mapped(_run_all, list(_chunks(waiting, _CHUNK_WEIGHT if scheduler else 0))):
            arrived = {job.key: result for job, result in zip(chunk, found, strict=True)}
            journal.write(journal_lines(arrived))
            journal.flush()
            results |= arrived
            done += sum(job.kind == "run" for job in chunk)
            terminal.show_count(done, runs)
        os.fsync(journal.fileno())
    return results
