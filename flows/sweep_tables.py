"""What a sweep has to run, and the tables that its results make."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..models.errors import ModelError
from ..models.household import household_reproduction_number
from ..models.household.features import at_rest, features
from ..models.household.memory import runs_that_fit
from .sweep_file import Sweep, Values
from .sweep_jobs import Job

_LINE_POINTS = 21


class Plan:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep, file = sweep, sweep.file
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

    def tables(self, results: dict[str, Any]) -> dict[str, pd.DataFrame]:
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
        boundary, threshold = [], []
        for index, panel in enumerate(sweep.panels):
            if sweep.traced:
                points = [dict(zip(sweep.axes, point, strict=True)) for point in results[self._boundaries[index].key]]
            else:
                points = _edge(sweep.axes, grid[(grid[list(panel)] == pd.Series(panel)).all(axis=1)])
            boundary += [panel | point for point in points]
            threshold += [panel | point for point in _threshold(sweep, panel)]
        columns = [*sweep.panels[0], *sweep.axes]
        lines = {"boundary": boundary, "threshold": threshold}
        return {"features": runs, "grid": grid} | {
            name: pd.DataFrame(rows, columns=columns) for name, rows in lines.items()
        }


def _directions(axes: list[str]) -> list[list[str]]:
    """A line is sought along x, and if it is not found, along y."""
    return [axes, axes[::-1]][: len(axes)]


def _edge(axes: list[str], cells: pd.DataFrame) -> list[Values]:
    """In each row, half way between the first two cells of which one mostly overflows and the other does not."""
    for along, *across in _directions(axes):
        points = []
        for row in [row for _, row in cells.groupby(across)] if across else [cells]:
            for change in np.flatnonzero(np.diff(row["overflow_chance"] >= 0.5))[:1]:
                points.append(row[axes].iloc[change].to_dict() | {along: row[along].iloc[change : change + 2].mean()})
        if points:
            return points
    return []


def _threshold(sweep: Sweep, panel: Values) -> list[Values]:
    """Points at which R* = 1."""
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

    def crossings(name: str, row: Values, continuous: bool) -> Iterator[Any]:
        levels = sorted({grid[name][0], grid[name][len(grid[name]) // 2], grid[name][-1]}) if continuous else grid[name]
        for (low, below), (high, above) in pairwise((level, excess(row | {name: level})) for level in levels):
            if below * above <= 0 and below != above:
                between = low + (high - low) * below / (below - above)
                yield brentq(lambda level: excess(row | {name: level}), low, high) if continuous else between
                return

    continuous = {name: is_continuous(name) for name in sweep.axes}
    fine = {name: np.linspace(grid[name][0], grid[name][-1], _LINE_POINTS).tolist() for name in sweep.axes}
    for along, *across in _directions(sweep.axes):
        rows = [{name: level} for name in across for level in (fine if continuous[name] else grid)[name]] or [{}]
        if points := [row | {along: level} for row in rows for level in crossings(along, row, continuous[along])]:
            return points
    return []
