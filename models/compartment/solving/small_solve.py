"""Runs the adaptive solver as plain Python for one small problem, which is done sooner than Numba would be loaded."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...kernel_cache import uncompiled
from ..model import Model
from .codegen import derivative_source
from .problem import SOLVED, Problem, Solution

# Steps times states, which take about a fifth of a second. Loading Numba and its cached kernels takes three times that.
_MOST_WORK = 2000
# An interpolated row costs about a twentieth of a step.
_ROWS_A_STEP = 20


class _Allowance:
    """For the whole process, so that a program that solves again and again soon turns to the compiled solver."""

    work = _MOST_WORK


def solve_if_small(
    model: Model,
    tallies: Sequence[Sequence[str]],
    problem: Problem,
    starts: np.ndarray,
    levels: np.ndarray,
    solution: Solution,
) -> bool:
    """As `dormand_prince.solve_batch`, for one member. False leaves the problem, and any fault in it, to that."""
    size = starts.shape[1]
    rows = len(problem.times) // _ROWS_A_STEP
    steps = _Allowance.work // size - rows
    if "numba" in sys.modules or steps <= 0:
        return False
    solver: Any = uncompiled(f"{__package__}.dormand_prince")
    solver._call = _call_with_arrays
    names: dict[str, Any] = {}
    exec(derivative_source(model, tallies, compiled=False), names)  # no text of a model file reaches that source
    try:
        with np.errstate(all="ignore"):
            solver.solve_batch(names["derivative"], problem._replace(max_steps=steps), starts, levels, solution)
        status, _, tried = solution.progress[0]
    except (ArithmeticError, TypeError):  # Python refuses some arithmetic that compiled code turns into NaN
        status = None
        tried = steps
    _Allowance.work -= size * (int(tried) + rows)
    if status != SOLVED:
        solution.stops[:] = np.nan
    return status == SOLVED


def _call_with_arrays(derivative: Any, time: float, state: np.ndarray, p: np.ndarray, k: np.ndarray, at: int) -> None:
    derivative(time, state, p, k[at])
