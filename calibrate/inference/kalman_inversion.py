"""Ensemble Kalman inversion for simulators without a likelihood (Duffield and Singh 2022).

An ensemble of values is drawn from the prior. In each round every member is simulated, and moved by the regression of
the values on the simulated summaries, towards the summaries that were observed. The rounds take in the data a little
at a time, and their shares add up to 1. Unlike ABC it rejects no run, so thousands do the work of millions. Its
posterior is exact for a linear simulator with normal noise, and otherwise an approximation.
"""

import numpy as np

# The last round takes in so many times as much of the data as the first.
_GROWTH = 30.0


def shares_of_rounds(rounds: int) -> np.ndarray:
    shares = np.geomspace(1, _GROWTH, rounds)
    return shares / shares.sum()


def updated(
    members: np.ndarray, summaries: np.ndarray, observed: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    """`members` (member, value) on the scale of a standard normal prior, with their `summaries` (member, summary)."""
    count, size = members.shape
    values = members - members.mean(axis=0)
    outputs = summaries - summaries.mean(axis=0)
    # What the values do not explain of the summaries is the simulator's noise.
    noise = (outputs - values @ np.linalg.lstsq(values, outputs)[0]) / np.sqrt(count - size - 1)
    extra = np.sqrt(1 / share - 1) * noise
    covariance = outputs.T @ outputs / (count - 1) + extra.T @ extra
    gain = np.linalg.lstsq(covariance, outputs.T @ values / (count - 1))[0]
    return members + (observed - summaries - rng.standard_normal((count, count)) @ extra) @ gain


def polished(members: np.ndarray, misfits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A damped Gauss-Newton step on the ensemble's mean misfit, and a new, tighter ensemble around where it leads."""
    centre = members.mean(axis=0)
    count = len(members)
    values = (members - centre) / np.sqrt(count - 1)
    slopes = values @ np.linalg.lstsq(members - centre, misfits - misfits.mean(axis=0))[0]
    damping = 0.003 * (slopes**2).sum() + 1e-12
    step = np.linalg.solve(slopes @ slopes.T + damping * np.eye(count), -slopes @ misfits.mean(axis=0)) @ values
    return centre + step + 0.8 * rng.permutation(members - centre)
