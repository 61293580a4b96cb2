"""Speed and memory of the household simulator: `python benchmarks/household.py [loop] [threads] [growth]`.

All runs last 1,200 days, in households of four. The exit status is 1 if a target is missed.
"""

import multiprocessing
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import psutil
from sircast.models.household import HouseholdConfig, load_config, simulate, varied

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.household_loop import plain_run  # noqa: E402

CONFIGS = {
    "p1 = 0.4, p2 = 0.65": load_config(ROOT / "examples" / "household" / "base.json"),
    "p1 = p2 = 0.8": load_config(ROOT / "examples" / "household" / "severe.json"),
}
TINY = varied(CONFIGS["p1 = p2 = 0.8"], {"scale": 1000})
Findings = Iterator[tuple[str, bool]]


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    started = clock()
    work()
    return clock() - started


def typical(config: HouseholdConfig, runs: int = 9) -> float:
    return median(seconds(partial(simulate, config, seed)) for seed in range(runs))


def loop() -> Findings:
    plain_run(TINY, 0)
    for (name, config), target in zip(CONFIGS.items(), (250, 50), strict=True):
        plain = seconds(partial(plain_run, config, 0))
        ours = typical(config)
        text = f"{name}: the plain loop {plain:.1f} s, sircast {ours:.3f} s: {plain / ours:.0f} times (target {target})"
        yield text, plain / ours >= target


def threads() -> Findings:
    def batch(config: HouseholdConfig, count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(partial(simulate, config), range(24)))

    for name, config in CONFIGS.items():
        pairs = [[seconds(partial(batch, config, count), time.perf_counter) for count in (1, 2)] for _ in range(5)]
        gain = median(one / two for one, two in pairs)
        yield f"{name}: two threads give {gain:.2f} times one (target 1.7)", gain >= 1.7


def _memory(config: HouseholdConfig) -> tuple[int, int]:
    """In a fresh process: the most that a run allocates, and the most by which the resident memory is seen to rise."""
    simulate(TINY)
    process = psutil.Process()
    before = resident = process.memory_info().rss
    tracemalloc.start()
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(simulate, config)
        while not run.done():
            resident = max(resident, process.memory_info().rss)
            time.sleep(0.001)
    return tracemalloc.get_traced_memory()[1], resident - before


def growth() -> Findings:
    for name, config in CONFIGS.items():
        # Ten times the people, beds and imports.
        both = (
            config,
            varied(config, {"population": 10 * config.population, "num_icus": 10 * config.simulation.num_icus}),
        )
        pairs = [(typical(both[0], 5), seconds(partial(simulate, both[1], seed))) for seed in range(5)]
        ratio = median(large / small for small, large in pairs)
        large = median(large for _, large in pairs)
        yield f"{name}: ten million take {large:.2f} s, {ratio:.1f} times one million (target about 10)", ratio <= 12
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            used = pool.map(_memory, both, chunksize=1)
        for one, (allocated, resident) in zip(both, used, strict=True):
            each = f"{allocated / one.population:.1f} bytes a person, {resident / one.population:.1f} resident"
            yield f"{name}: {one.population:,} people are given {each} (target 40)", allocated < 40 * one.population


def main() -> int:
    parts = {part.__name__: part for part in (loop, threads, growth)}
    missed = 0
    simulate(TINY)
    for name in sys.argv[1:] or parts:
        for text, met in parts[name]():
            print(text if met else f"{text}: MISSED", flush=True)
            missed += not met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
