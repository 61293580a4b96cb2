"""What the solvers are given, and what they hand back."""

from typing import NamedTuple

import numpy as np

SOLVED = 0
TOO_MANY_STEPS = 1
STEP_VANISHED = 2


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
