"""The compiled adaptive solver: Dormand and Prince's 5(4) pair with its dense output of order 4.

It is compiled once for all models, which reach it as a pointer to their `derivative` (see `codegen`).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import RK45

from ..kernel_cache import inner_kernel, kernel

SOLVED, TOO_MANY_STEPS, STEP_VANISHED = 0, 1, 2
_NODES = np.append(RK45.C, 1.0)
_WEIGHTS = np.zeros((7, 6))
_WEIGHTS[:6, :5], _WEIGHTS[6] = RK45.A, RK45.B
_ERROR = np.array(RK45.E)
_DENSE = np.array(RK45.P)


class Problem(NamedTuple):
    """What the members of a batch have in common."""

    breaks: np.ndarray  # (segment + 1,): the solver restarts at each of these times
    seasons: np.ndarray  # (forced parameter, 3): its position, amplitude and angular frequency
    gates: np.ndarray  # (gate, 2): its starting time, and the compartment whose emptying ends it (or -1)
    delays: np.ndarray  # (delay, 2): its length, and the compartment that it empties
    times: np.ndarray  # (output,), ascending
    relative: float
    absolute: np.ndarray  # (state,), as shares of the starting state's sum
    max_steps: int


class Solution(NamedTuple):
    states: np.ndarray  # (batch, output, state)
    peaks: np.ndarray  # (batch, compartment, 2): time and height; no compartments if peaks are not wanted
    stops: np.ndarray  # (batch, gate): when it stopped, or NaN
    progress: np.ndarray  # (batch, 3): status, time reached, steps tried


@inner_kernel
def _value(start: float, dense: np.ndarray, row: int, x: float) -> float:
    return start + x * (dense[row, 0] + x * (dense[row, 1] + x * (dense[row, 2] + x * dense[row, 3])))


@inner_kernel
def _slope(dense: np.ndarray, row: int, x: float) -> float:
    return dense[row, 0] + x * (2 * dense[row, 1] + x * (3 * dense[row, 2] + x * 4 * dense[row, 3]))


@inner_kernel
def _crossing(start: float, dense: np.ndarray, row: int, high: float, of_slope: bool) -> float:
    """Where in (0, high] a state, or its slope, falls to zero."""
    low = 0.0
    for _ in range(52):
        middle = 0.5 * (low + high)
        if (_slope(dense, row, middle) if of_slope else _value(start, dense, row, middle)) > 0:
            low = middle
        else:
            high = middle
    return high


@kernel
def _update_inputs(
    p: np.ndarray, levels: np.ndarray, problem: Problem, start: np.ndarray, past: np.ndarray, time: float, inside: float
) -> None:
    """Bring seasonal parameters and delayed flows to `time`; `inside` tells on which side of a jump the step lies."""
    for season in range(len(problem.seasons)):
        position = int(problem.seasons[season, 0])
        p[position] = levels[position] * (1 + problem.seasons[season, 1] * math.cos(problem.seasons[season, 2] * time))
    count = len(problem.delays)
    for delay in range(count):
        length = problem.delays[delay, 0]
        if inside < length:
            # Those who are there at the start arrived evenly over the delay before it.
            flow = start[int(problem.delays[delay, 1])] / length
        else:
            then = time - length + 1e-9 * (inside - time)
            row = max(np.searchsorted(past[:, 0], then, side="right") - 1, 0)
            x, c = (time - length - past[row, 0]) / past[row, 1], past[row, 2 + 4 * delay :]
            flow = (c[0] + x * (2 * c[1] + x * (3 * c[2] + x * 4 * c[3]))) / past[row, 1]
        p[len(p) - count + delay] = flow


@kernel
def solve_batch(derivative: Any, problem: Problem, starts: np.ndarray, levels: np.ndarray, solution: Solution) -> None:
    """Solve from `starts` (batch, state) under `levels` (batch, segment, parameter), into `solution`.

    The last states are the running totals of the transitions that the delays repeat.
    """
    breaks, gates, delays, times = problem.breaks, problem.gates, problem.delays, problem.times
    states, peaks, stops = solution.states, solution.peaks, solution.stops
    size, count, absolute = starts.shape[1], levels.shape[2], problem.absolute
    y, trial, slope = np.empty(size), np.empty(size), np.empty(size)
    k, dense = np.empty((7, size)), np.empty((size, 4))
    p = np.zeros(count + len(gates) + len(delays))
    past = np.empty((256, 2 + 4 * len(delays)))  # of each step: its start, its length, and each delay's interpolant
    varying = len(problem.seasons) + len(delays) > 0
    longest = np.inf
    for delay in range(len(delays)):
        longest = min(longest, delays[delay, 0])
    for season in range(len(problem.seasons)):
        longest = min(longest, 1 / problem.seasons[season, 2])

    for member in range(len(starts)):
        y[:] = starts[member]
        population = y.sum()
        t, h, output, stored, tried, status = breaks[0], 0.0, 0, 0, 0, SOLVED
        for row in range(peaks.shape[1]):
            peaks[member, row, 0], peaks[member, row, 1] = t, y[row]
        while output < len(times) and times[output] <= t:
            states[member, output] = y
            output += 1
        for segment in range(len(breaks) - 1):
            end, restart = breaks[segment + 1], True
            for index in range(count):
                p[index] = levels[member, segment, index]
            while t < end and status == SOLVED:
                if restart:
                    for gate in range(len(gates)):
                        source = int(gates[gate, 1])
                        running = t >= gates[gate, 0] and math.isnan(stops[member, gate])
                        if running and source >= 0 and y[source] <= 0:
                            stops[member, gate], running = t, False
                        p[count + gate] = running
                    if varying:
                        inside = 0.5 * (t + min(end, t + longest))
                        _update_inputs(p, levels[member, segment], problem, starts[member], past[:stored], t, inside)
                    derivative(t, y.ctypes, p.ctypes, slope.ctypes)
                    for row in range(size):
                        k[0, row] = slope[row]
                    restart = False
                    if h == 0:
                        h = 1e-3 * (end - t)
                step = min(h, longest)
                last = step >= end - t
                if last:
                    step = end - t
                for stage in range(1, 7):
                    for row in range(size):
                        total = 0.0
                        for earlier in range(stage):
                            total += _WEIGHTS[stage, earlier] * k[earlier, row]
                        trial[row] = y[row] + step * total
                    now = t + _NODES[stage] * step
                    if varying:
                        inside = t + 0.5 * step
                        _update_inputs(p, levels[member, segment], problem, starts[member], past[:stored], now, inside)
                    derivative(now, trial.ctypes, p.ctypes, slope.ctypes)
                    for row in range(size):
                        k[stage, row] = slope[row]
                error = 0.0
                for row in range(size):
                    total = 0.0
                    for stage in range(7):
                        total += _ERROR[stage] * k[stage, row]
                    scale = absolute[row] * population + problem.relative * max(abs(y[row]), abs(trial[row]))
                    error += (step * total / scale) ** 2
                error /= size
                tried += 1
                if tried > problem.max_steps:
                    status = TOO_MANY_STEPS
                if not error <= 1:
                    h = step * (max(0.2, 0.9 * error**-0.1) if math.isfinite(error) else 0.2)
                    if t + h == t or h < 1e-100:
                        status = STEP_VANISHED
                    continue

                for row in range(size):
                    for power in range(4):
                        total = 0.0
                        for stage in range(7):
                            total += _DENSE[stage, power] * k[stage, row]
                        dense[row, power] = step * total
                share, emptied = 1.0, -1
                for gate in range(len(gates)):
                    source = int(gates[gate, 1])
                    if p[count + gate] and source >= 0 and _value(y[source], dense, source, share) <= 0:
                        share, emptied = _crossing(y[source], dense, source, share, False), source
                reached = end if last and share == 1 else t + share * step
                if emptied >= 0:
                    for row in range(size):
                        trial[row] = _value(y[row], dense, row, share)
                    trial[emptied], restart = 0.0, True
                while output < len(times) and times[output] <= reached:
                    x = (times[output] - t) / step
                    for row in range(size):
                        states[member, output, row] = _value(y[row], dense, row, x)
                    output += 1
                for row in range(peaks.shape[1]):
                    x = share
                    if dense[row, 0] > 0 and _slope(dense, row, share) < 0:
                        x = _crossing(y[row], dense, row, share, True)
                    height = _value(y[row], dense, row, x)
                    if height > peaks[member, row, 1]:
                        peaks[member, row, 0], peaks[member, row, 1] = t + x * step, height
                if len(delays):
                    if stored == len(past):
                        past = np.concatenate((past, np.empty_like(past)))
                    past[stored, 0], past[stored, 1] = t, step
                    for delay in range(len(delays)):
                        for power in range(4):
                            past[stored, 2 + 4 * delay + power] = dense[size - len(delays) + delay, power]
                    stored += 1
                for row in range(size):
                    y[row], k[0, row] = trial[row], k[6, row]
                    # An error just below zero would otherwise grow like an epidemic of negative people.
                    if -10 * absolute[row] * population < y[row] < 0:
                        y[row], restart = 0.0, True
                t = reached
                # A step cut short by a break point says nothing against the longer one that was planned.
                h = max(h if last else 0.0, step * min(5.0, 0.9 * max(error, 1e-20) ** -0.1))
        solution.progress[member, 0], solution.progress[member, 1], solution.progress[member, 2] = status, t, tried
