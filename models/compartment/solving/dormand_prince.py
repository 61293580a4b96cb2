"""The compiled adaptive solver: Dormand and Prince's 5(4) pair with its dense output of order 4.

It is compiled once for all models, which reach it as a pointer to their `derivative` (see `codegen`).
"""

import math
from collections.abc import Callable

import numpy as np

from ...kernel_cache import inner_kernel, kernel
from .problem import SOLVED, STEP_VANISHED, TOO_MANY_STEPS, Problem, Solution

# Compiled code that writes the slopes at a time and a state into one row of an array.
Derivative = Callable[..., None]
# SciPy has these coefficients too, but is slow to import.
_TABLEAU_NODES = (0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
# For each stage, the weights of the stages before it. The last row gives the step's result.
_TABLEAU_WEIGHTS = (
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_TABLEAU_ERROR = (-71 / 57600, 0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40)
# For each stage, its weights in the four powers of the interpolating polynomial.
_TABLEAU_DENSE = (
    (1, -8048581381 / 2820520608, 8663915743 / 2820520608, -12715105075 / 11282082432),
    (0, 0, 0, 0),
    (0, 131558114200 / 32700410799, -68118460800 / 10900136933, 87487479700 / 32700410799),
    (0, -1754552775 / 470086768, 14199869525 / 1410260304, -10690763975 / 1880347072),
    (0, 127303824393 / 49829197408, -318862633887 / 49829197408, 701980252875 / 199316789632),
    (0, -282668133 / 205662961, 2019193451 / 616988883, -1453857185 / 822651844),
    (0, 40617522 / 29380423, -110615467 / 29380423, 69997945 / 29380423),
)
_NODES = np.array(_TABLEAU_NODES, dtype=float)
_WEIGHTS = np.array([[*row, *[0] * (6 - len(row))] for row in _TABLEAU_WEIGHTS], dtype=float)
# As tuples, the coefficients become constants in the machine code.
_ERROR = tuple(map(float, _TABLEAU_ERROR))
_DENSE = tuple(tuple(map(float, column)) for column in np.transpose(_TABLEAU_DENSE))


@inner_kernel
def _call(derivative: Derivative, time: float, state: np.ndarray, p: np.ndarray, k: np.ndarray, stage: int) -> None:
    derivative(time, state.ctypes, p.ctypes, k[stage].ctypes)


@inner_kernel
def _stage_state(stage: int, y: np.ndarray, k: np.ndarray, step: float, trial: np.ndarray) -> None:
    """The state at which a stage takes its slope. That of stage 6 is the step's result."""
    # One straight loop for all stages, which the compiler can turn into SIMD. Unused weights are 0.
    w = _WEIGHTS[stage]
    k0 = k[0]
    k1 = k[1]
    k2 = k[2]
    k3 = k[3]
    k4 = k[4]
    k5 = k[5]
    w0 = w[0]
    w1 = w[1]
    w2 = w[2]
    w3 = w[3]
    w4 = w[4]
    w5 = w[5]
    for row in range(len(y)):
        trial[row] = y[row] + step * (
            w0 * k0[row] + w1 * k1[row] + w2 * k2[row] + w3 * k3[row] + w4 * k4[row] + w5 * k5[row]
        )


@inner_kernel
def _combine(w: tuple[float, ...], k: np.ndarray, row: int) -> float:
    """The second stage has no weight in the error or in the dense output."""
    return (
        w[0] * k[0, row] + w[2] * k[2, row] + w[3] * k[3, row] + w[4] * k[4, row] + w[5] * k[5, row] + w[6] * k[6, row]
    )


@inner_kernel
def _value(start: float, dense: np.ndarray, row: int | np.integer, x: float) -> float:
    return start + x * (dense[0, row] + x * (dense[1, row] + x * (dense[2, row] + x * dense[3, row])))


@inner_kernel
def _slope(dense: np.ndarray, row: int, x: float) -> float:
    return dense[0, row] + x * (2 * dense[1, row] + x * (3 * dense[2, row] + x * 4 * dense[3, row]))


@inner_kernel
def _largest_error(
    y: np.ndarray,
    trial: np.ndarray,
    k: np.ndarray,
    step: float,
    absolute: np.ndarray,
    relative: float,
    errors: np.ndarray,
) -> float:
    """In units of the tolerance; not finite if any state is not."""
    for row in range(len(y)):
        errors[row] = abs(step * _combine(_ERROR, k, row)) / (
            absolute[row] + relative * max(abs(y[row]), abs(trial[row]))
        )
    largest = total = 0.0
    for row in range(len(y)):
        largest = max(largest, errors[row])
        total = total + errors[row]
    return largest if math.isfinite(total) else math.inf


@inner_kernel
def _interpolant(k: np.ndarray, step: float, dense: np.ndarray) -> None:
    for power in range(4):
        weights = _DENSE[power]
        coefficients = dense[power]
        for row in range(len(coefficients)):
            coefficients[row] = step * _combine(weights, k, row)


@inner_kernel
def _accept(y: np.ndarray, trial: np.ndarray, k: np.ndarray, absolute: np.ndarray) -> bool:
    """Says whether a state was set to 0: an error just below it would grow like an epidemic of negative people."""
    clipped = 0
    for row in range(len(y)):
        below = (trial[row] < 0) & (trial[row] > -10 * absolute[row])
        y[row] = 0.0 if below else trial[row]
        k[0, row] = k[6, row]
        clipped = clipped + below
    return clipped > 0


@inner_kernel
def _record(
    states: np.ndarray,
    member: int,
    lanes: int,
    times: np.ndarray,
    first: int,
    t: float,
    step: float,
    reached: float,
    y: np.ndarray,
    dense: np.ndarray,
) -> int:
    """Interpolate the outputs that a step has passed, from `first` on; gives the next one."""
    stop = first
    pace = 1 / step
    while stop < len(times) and times[stop] <= reached:
        stop += 1
    for lane in range(lanes):
        for output in range(first, stop):
            x = (times[output] - t) * pace
            target = states[member * lanes + lane, output]
            for column in range(len(target)):
                row = np.uint64(column * lanes + lane)  # unsigned, to be spared the check for a negative index
                target[column] = _value(y[row], dense, row, x)
    return stop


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
            x = (time - length - past[row, 0]) / past[row, 1]
            c = past[row, 2 + 4 * delay :]
            flow = (c[0] + x * (2 * c[1] + x * (3 * c[2] + x * 4 * c[3]))) / past[row, 1]
        p[len(p) - count + delay] = flow


@kernel
def solve_batch(
    derivative: Derivative, problem: Problem, starts: np.ndarray, levels: np.ndarray, solution: Solution
) -> None:
    """Solve from `starts` (batch, state) under `levels` (batch, segment, parameter), into `solution`.

    The last states are the running totals of the transitions that the delays repeat. A member may be several lanes
    that take their steps together (see `codegen`); each lane then has its own row in `solution.states`.
    """
    breaks = problem.breaks
    gates = problem.gates
    delays = problem.delays
    times = problem.times
    states = solution.states
    peaks = solution.peaks
    stops = solution.stops
    size = starts.shape[1]
    count = levels.shape[2]
    width = states.shape[2]
    lanes = size // width
    y = np.empty(size)
    trial = np.empty(size)
    k = np.zeros((7, size))
    dense = np.empty((4, size))
    errors = np.empty(size)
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
        k[:] = 0
        absolute = problem.absolute * (y.sum() / lanes)
        t = breaks[0]
        h = 0.0
        output = 0
        stored = 0
        tried = 0
        status = SOLVED
        for row in range(peaks.shape[1]):
            peaks[member, row, 0] = t
            peaks[member, row, 1] = y[row]
        while output < len(times) and times[output] <= t:
            for row in range(size):
                states[member * lanes + row % lanes, output, row // lanes] = y[row]
            output += 1
        for segment in range(len(breaks) - 1):
            end = breaks[segment + 1]
            restart = True
            for index in range(count):
                p[index] = levels[member, segment, index]
            while t < end and status == SOLVED:
                if restart:
                    for gate in range(len(gates)):
                        source = int(gates[gate, 1])
                        running = t >= gates[gate, 0] and math.isnan(stops[member, gate])
                        if running and source >= 0 and y[source] <= 0:
                            stops[member, gate] = t
                            running = False
                        p[count + gate] = running
                    if varying:
                        inside = 0.5 * (t + min(end, t + longest))
                        _update_inputs(p, levels[member, segment], problem, starts[member], past[:stored], t, inside)
                    _call(derivative, t, y, p, k, 0)
                    restart = False
                    if h == 0:
                        h = 1e-3 * (end - t)
                step = min(h, longest)
                last = step >= end - t
                if last:
                    step = end - t
                for stage in range(1, 7):
                    _stage_state(stage, y, k, step, trial)
                    now = t + _NODES[stage] * step
                    if varying:
                        inside = t + 0.5 * step
                        _update_inputs(p, levels[member, segment], problem, starts[member], past[:stored], now, inside)
                    _call(derivative, now, trial, p, k, stage)
                error = _largest_error(y, trial, k, step, absolute, problem.relative, errors)
                tried += 1
                if tried > problem.max_steps:
                    status = TOO_MANY_STEPS
                if not error <= 1:
                    k[1:] = 0  # a slope that is not finite would spoil the next try, even with a weight of 0
                    h = step * (max(0.2, 0.9 * error**-0.2) if math.isfinite(error) else 0.2)
                    if t + h == t or h < 1e-100:
                        status = STEP_VANISHED
                    continue

                _interpolant(k, step, dense)
                share = 1.0
                emptied = -1
                for gate in range(len(gates)):
                    source = int(gates[gate, 1])
                    if p[count + gate] and source >= 0 and _value(y[source], dense, source, share) <= 0:
                        share = _crossing(y[source], dense, source, share, False)
                        emptied = source
                reached = end if last and share == 1 else t + share * step
                if emptied >= 0:
                    for row in range(size):
                        trial[row] = _value(y[row], dense, row, share)
                    trial[emptied] = 0.0
                    restart = True
                output = _record(states, member, lanes, times, output, t, step, reached, y, dense)
                for row in range(peaks.shape[1]):
                    x = share
                    if dense[0, row] > 0 and _slope(dense, row, share) < 0:
                        x = _crossing(y[row], dense, row, share, True)
                    height = _value(y[row], dense, row, x)
                    if height > peaks[member, row, 1]:
                        peaks[member, row, 0] = t + x * step
                        peaks[member, row, 1] = height
                if len(delays):
                    if stored == len(past):
                        past = np.concatenate((past, np.empty_like(past)))
                    past[stored, 0] = t
                    past[stored, 1] = step
                    for delay in range(len(delays)):
                        for power in range(4):
                            past[stored, 2 + 4 * delay + power] = dense[power, size - len(delays) + delay]
                    stored += 1
                restart |= _accept(y, trial, k, absolute)
                t = reached
                # A step cut short by a break point says nothing against the longer one that was planned.
                h = max(h if last else 0.0, step * min(5.0, 0.9 * max(error, 1e-10) ** -0.2))
        solution.progress[member, 0] = status
        solution.progress[member, 1] = t
        solution.progress[member, 2] = tried
