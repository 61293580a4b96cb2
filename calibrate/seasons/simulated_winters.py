"""Winters that never were. They stand as a prior where a source has few seasons of its own."""

import numpy as np


def simulate_winters(season_weeks: np.ndarray, places: int, rng: np.random.Generator) -> np.ndarray:
    """(place, week): weekly counts. `season_weeks` gives each week's place in its season, from 0.

    A wave has the shape that Kermack and McKendrick (1927) found for the SIR model, sech², with a slower fall. The
    places of one winter share its timing and its size in part.
    """
    count = len(season_weeks)
    time = np.arange(len(season_weeks))
    background = np.exp(rng.normal(-3.6, 0.8, (places, 1)) + 0.8 * np.cos(2 * np.pi * (season_weeks - 25) / 52))
    waves = np.zeros((places, count))
    for start in (-season_weeks[0], *np.flatnonzero(season_weeks == 0)):
        peak = start + rng.normal(24.5, 3.5)
        for delay, size in ((0, 1), (rng.normal(7, 2), rng.uniform(0, 0.7))):
            distance = time - (peak + delay + rng.normal(0, 1.8, (places, 1)))
            rate = rng.lognormal(np.log(0.25), 0.2) * rng.lognormal(0, 0.15, (places, 1))
            pace = np.where(distance < 0, rate, 0.8 * rate) * distance
            waves += (
                size * rng.lognormal(0, 0.35) * rng.lognormal(0, 0.25, (places, 1)) / np.cosh(pace.clip(-30, 30)) ** 2
            )
    wander = rng.normal(0, 0.1, (places, count)) + rng.normal(0, 0.06, count)
    for week in range(1, count):
        wander[:, week] += 0.8 * wander[:, week - 1]
    expected = rng.lognormal(6, 1.1, (places, 1)) * (background + waves) * np.exp(wander)
    return rng.poisson(expected * rng.lognormal(0, rng.uniform(0.03, 0.15, (places, 1)), expected.shape)).astype(float)
