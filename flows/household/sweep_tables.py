"""What a sweep has to run, and the tables that its results make."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ...models.errors import ModelError
from ...models.household import household_reproduction_number
from ...models.household.features import at_rest, features
from ...models.household.memory import runs_that_fit
from .sweep_file import Sweep, Values
from .sweep_jobs import Job, Results

_LINE_POINTS = 21


class Plan:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        file = sweep.file
        self._configs = configs = [sweep.config(cell) for cell in sweep.cells]
        self.side_by_side = min(map(runs_that_fit, configs))
        self._runs = [[Job("run", config, file.seed, run) for run in range(file.runs)] for config in configs]
        self._baselines = [Job("baseline", at_rest(config), file.seed) for config in configs]
        self._boundaries = [self._boundary_job(panel) for panel in sweep.panels if sweep.traced]
        # The longest first, so that no worker is left alone with one at the end.
        self.jobs = [*self._boundaries, *self._baselines, *(job for cell in self._runs for job in cell)]

    def _boundary_job(self, panel: Values) -> Job:
        file = self.sweep.file
        return Job("boundary", self.sweep.base, file.seed, (file.set | panel, self.sweep.axes, file.boundary_step))

    def tables(self, results: Results) -> dict[str, pd.DataFrame]:
        sweep = self.sweep
        runs = pd.DataFrame(
            cell | {"run": job.detail} | features(results[job.key], results[baseline.key])
            for cell, jobs, baseline in zip(sweep.cells, self._runs, self._baselines, strict=True)
            for job in jobs
        )
        known = runs.drop(columns="run").replace({"length": -1, "first_overflow_day": -1}, np.nan)
        grid = known.assign(overflow_chance=runs["overflow_days"] > 0).groupby(list(sweep.file.grid), sort=False).mean()
        grid = grid.reset_index().assign(
            household_reproduction_number=[household_reproduction_number(config) for config in self._configs]
        )
        boundary = []
        threshold = []
        for index, panel in enumerate(sweep.panels):
            if sweep.traced:
                points = [dict(zip(sweep.axes, point, strict=True)) for point in results[self._boundaries[index].key]]
            else:
                points = _edge(sweep.axes, grid[(grid[list(panel)] == pd.Series(panel)).all(axis=1)])
            boundary += [panel | point for point in points]
            threshold += [panel | point for point in _threshold(sweep, panel)]
        columns = [*sweep.panels[0], *sweep.axes]
        return {
            "features": runs,
            "grid": grid,
            "boundary": pd.DataFrame(boundary, columns=columns),
            "threshold": pd.DataFrame(threshold, columns=[*columns, "rising"]),
        }


def _directions(axes: list[str]) -> list[list[str]]:
    """A line is sought along x and along y, and the search that finds more of it stands."""
    return [axes, axes[::-1]][: len(axes)]


def _edge(axes: list[str], cells: pd.DataFrame) -> list[Values]:
    """In each row, half way between the first two cells of which one mostly overflows and the other does not."""
    lines = []
    for along, *across in _directions(axes):
        lines.append(points := [])
        for row in [row for _, row in cells.groupby(across)] if across else [cells]:
            for change in np.flatnonzero(np.diff(row["overflow_chance"] >= 0.5))[:1]:
                points.append(row[axes].iloc[change].to_dict() | {along: row[along].iloc[change : change + 2].mean()})
    return max(lines, key=len)


def _threshold(sweep: Sweep, panel: Values) -> list[Values]:
    """Points at which R* rises or falls through 1. With superspreaders it can do both."""
    grid = sweep.file.grid
    corner = panel | {name: grid[name][0] for name in sweep.axes}

    def excess(values: Values) -> float:
        return household_reproduction_number(sweep.config(corner | values)) - 1

    def is_continuous(name: str) -> bool:
        try:
            excess({name: grid[name][0] + (grid[name][-1] - grid[name][0]) / np.pi})
        except ModelError:
            return False
        return len(grid[name]) > 1

    def crossings(name: str, row: Values) -> Iterator[Values]:
        for (low, below), (high, above) in pairwise((level, excess(row | {name: level})) for level in levels[name]):
            if below < 0 <= above or below >= 0 > above:
                found: Any = low + (high - low) * below / (below - above)
                if name in continuous:
                    found = brentq(lambda level: excess(row | {name: level}), low, high)
                yield row | {name: found, "rising": above > below}

    lines = []
    continuous = [name for name in sweep.axes if is_continuous(name)]
    levels = grid | {name: np.linspace(grid[name][0], grid[name][-1], _LINE_POINTS).tolist() for name in continuous}
    for along, *across in _directions(sweep.axes):
        rows = [{name: level} for name in across for level in levels[name]] or [{}]
        lines.append([point for row in rows for point in crossings(along, row)])
        if 2 * len(lines[-1]) > len(rows):
            break
    return max(lines, key=len)
