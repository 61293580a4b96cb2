"""What follows from the unknowns, for a whole batch: R0, the peak and the final size, as `analyse` defines them."""

import numpy as np

from ...models.compartment.theory.equilibria import Shares
from ...models.compartment.theory.invasion import invasion, reproduction_numbers
from .batch_solver import Course, Solver, Values

_CHUNK = 256
_LAST_DAY = 10_000
_OVER = 1e-3  # of its peak


def basic_numbers(course: Course, values: Values, count: int) -> dict[str, np.ndarray]:
    """`R0` at time 0, and `R0@WHEN` from each change on. A model whose R0 is not finite gives none."""
    labels = {"R0": 0.0} | {f"R0@{when}": time for when, time in sorted(course.changes.items(), key=lambda c: c[1])}
    times = np.array(list(labels.values()))
    if not 0 < invasion(course.setup).r0 < np.inf:
        return {}
    if course.one_by_one:
        levels = np.array([setup.parameters_at(times) for setup in course.setups(values, count)])
    else:
        base, slopes = course.linear_levels(times)
        levels = sum(
            (values[name][:, None, None] * slope for name, slope in slopes.items()), np.tile(base, (count, 1, 1))
        )
    starts = course.starts(values, count)
    return {label: reproduction_numbers(course.setup, starts, levels[:, at]) for at, label in enumerate(labels)}


def outcomes(course: Course, values: Values, count: int, span: float) -> dict[str, np.ndarray]:
    """The peak of all infected, its time, and the final size. `span` is the data's.

    Where the disease lasts, the final size is that of its wave, if that all but dies out; otherwise it is NaN.
    """
    model = course.model
    typical = course.setup_at({name: np.median(column) for name, column in values.items()})
    shares = Shares(typical, typical.last_change)
    lasting = shares.renews_susceptible() and bool(shares.endemic())
    # A disease that stays has no end to wait for.
    end = 4 * span if lasting else max(4 * span, min(_LAST_DAY / model.days_per_unit, 100 * span))
    times = np.append(np.linspace(0, span, 256, endpoint=False), np.geomspace(span, end, 128))
    solver = Solver(course, times, [transition.name for transition in model.infections])
    rows = [model.compartments.index(name) for name in model.infected]
    parts = []
    for first in range(0, count, _CHUNK):
        chunk = {name: column[first : first + _CHUNK] for name, column in values.items()}
        states = solver.solve(chunk, min(_CHUNK, count - first))
        infected = states[:, :, rows].sum(axis=2)
        sizes = infected[:, :1] + states[:, :, len(model.compartments) :].sum(axis=2)
        size = _at_trough(infected, sizes) if lasting else sizes[:, -1]
        parts.append((*_peaks(times, infected), size))
    peak, peak_time, size = (np.concatenate(part) for part in zip(*parts, strict=True))
    return {"peak": peak, "peak_time": peak_time, "final_size": size}


def _at_trough(infected: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    top = np.maximum.accumulate(infected, axis=1)
    over = (infected < _OVER * top) & (top == top[:, -1:])
    return np.where(over.any(axis=1), sizes[np.arange(len(sizes)), over.argmax(axis=1)], np.nan)


def _peaks(times: np.ndarray, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Heights and times, from the parabola through the three highest points of each curve (member, time)."""
    top = np.nan_to_num(curves).argmax(axis=1)
    members = np.arange(len(curves))
    middle = top.clip(1, len(times) - 2)
    (t0, t1, t2), (y0, y1, y2) = (
        [part[members, middle + k] for k in (-1, 0, 1)] for part in np.broadcast_arrays(times, curves)
    )
    with np.errstate(all="ignore"):
        rise = (y1 - y0) / (t1 - t0)
        bend = ((y2 - y1) / (t2 - t1) - rise) / (t2 - t0)
        time = (t0 + t1) / 2 - rise / (2 * bend)
        height = y0 + (time - t0) * (rise + bend * (time - t1))
    inside = (top == middle) & (bend < 0)
    return np.where(inside, height, curves[members, top]), np.where(inside, time, times[top] + 0 * y1)
