"""Simulated outbreaks whose truth is known, solved by SciPy."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

START = {"S": 99_950, "I": 50}
RATES = ["transmission_rate", "recovery_rate"]


def sir(times, transmission=0.6, recovery=0.25, start=(99_950, 50)):
    """S, I and the infections so far. `transmission` may be a function of time."""
    rate = transmission if callable(transmission) else lambda _: transmission

    def slopes(time, state):
        infections = rate(time) * state[0] * state[1] / sum(start)
        return -infections, infections - recovery * state[1], infections

    solved = solve_ivp(slopes, (0, max(times)), [*start, 0], dense_output=True, rtol=1e-9, atol=1e-9, max_step=0.5)
    return solved.sol(np.asarray(times, dtype=float))


def noisy(means, noise=0.1, seed=0):
    return np.random.default_rng(seed).negative_binomial(noise**-2, 1 / (1 + np.asarray(means) * noise**2))


def outbreak(days=60, noise=0.1, seed=0, **values):
    """`ill` is I, and `new_cases` the infections since the day before."""
    _, ill, total = sir(np.arange(days), **values)
    cases = noisy(np.diff(total, prepend=0) + 1e-9, noise, seed + 1000)
    return pd.DataFrame({"day": np.arange(days), "ill": noisy(ill, noise, seed), "new_cases": cases})


def estimates(found, method="posterior"):
    return found.estimates.query("method == @method").set_index("quantity")


def holds(found, **truth):
    """Whether each true value lies within the 95% interval made half as wide again, and that interval is narrow."""
    for name, value in truth.items():
        row = estimates(found).loc[name]
        half = (row["upper"] - row["lower"]) / 2
        assert abs(row["value"] - value) < 1.5 * half < 0.5 * value, f"{name} is {value}, but: {row}"
    return True
