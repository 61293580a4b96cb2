"""Makes joint draws from quantiles, and quantiles from draws."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.signal import lfilter
from scipy.special import ndtri

from ...data.results import QUANTILES

# A smooth path's error grows by steps that keep this share of the step before,
_MOMENTUM = 0.4
# and it forgets this share of itself each week.
_FORGETTING = 0.12


def quantiles_of(draws: np.ndarray, levels: Sequence[float] | np.ndarray = QUANTILES) -> np.ndarray:
    """(level, ...) along the first axis. Each is one of the draws, so whole counts stay whole."""
    positions = np.ceil(np.round(np.asarray(levels) * len(draws), 6)).astype(int) - 1
    return np.sort(draws, axis=0)[positions.clip(0)]


def even_levels(count: int) -> np.ndarray:
    """The middles of `count` equal shares of probability."""
    return (np.arange(count) + 0.5) / count


def ranks_of(draws: np.ndarray, may_tie: bool = True) -> np.ndarray:
    """From 0, along the first axis. Of equal draws, the earlier has the lower rank, which takes a slower sort."""
    ranks = np.empty(draws.shape, dtype=int)
    in_order = np.arange(len(draws)).reshape(-1, *[1] * (draws.ndim - 1))
    np.put_along_axis(ranks, np.argsort(draws, axis=0, stable=may_tie), in_order, axis=0)
    return ranks


def autoregression(steps: np.ndarray, kept: float, axis: int = 0) -> np.ndarray:
    """x(t) = kept * x(t - 1) + step(t)"""
    return np.asarray(lfilter([1], [1, -kept], steps, axis=axis))


def smooth_ranks(count: int, weeks: int, rng: np.random.Generator) -> np.ndarray:
    """(draw, week): the ranks of smooth random paths. The first weeks' are the same however many follow."""
    steps = autoregression(rng.standard_normal((weeks, count)), _MOMENTUM)
    return ranks_of(autoregression(steps, 1 - _FORGETTING).T, may_tie=False)


def sorted_draws(quantiles: np.ndarray, count: int) -> np.ndarray:
    """(draw, week) in rising order, from `quantiles` (week, level). They are straight in the normal score."""
    return make_interp_spline(ndtri(QUANTILES), quantiles.T, k=1)(ndtri(even_levels(count)))


def paths_through(quantiles: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(draw, week): smooth paths whose weeks have these `quantiles` (week, level)."""
    return np.take_along_axis(sorted_draws(quantiles, count), smooth_ranks(count, len(quantiles), rng), axis=0)
