"""Targets that follow the leading one, such as deaths and occupied beds: delayed cases times a ratio that drifts."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve

from ...data.series import Series
from ...data.targets import Duration, Target

_KERNEL_DAYS = 90
_SILENCE_DAYS = 28  # after which a target is no longer forecast
_ELASTICITY_SPREAD = 0.2
_HEDGE_LIMITS = (0.25, 2.0)
_DRIFT_DAYS = 90  # in which the drift of the log ratio reverts
# For a count and for a level: the daily step of that drift, and the scatter of a report.
_DRIFT = {False: 0.042, True: 0.02}
_NOISE = {False: 0.15, True: 0.02}
_RATIO_SPREAD = 0.15
_FREEDOM = 6
# A level's ratio goes on with this share of its recent trend, give or take so much a day, which fades over these days.
_TREND_KEPT, _TREND_SPREAD, _TREND_DAYS = 0.9, 0.008, 28
_TURNOVER = 0.3  # a level of N moves each day by this times the root of N, as people come and go
# A count's ratio is that of the last weeks that hold this many, with weights that fall by half from week to week.
_ENOUGH_FOR_A_RATIO = 20
# A place's own delay and stay are chosen among these multiples of the disease's, on so many days of its past.
_DELAYS = (0.3, 1.0, 2.0)
_STAYS = (0.6, 0.8, 1.0, 1.3, 1.7)
_FITTED_DAYS = 240


def is_forecast(series: Series, target: Target) -> bool:
    """Whether the target has been reported lately."""
    reports = series.reports_of(target)
    return bool(len(reports)) and (series.last_day - reports.index[-1].date()).days < _SILENCE_DAYS


def noise_of(target: Target) -> float:
    return _NOISE[target.is_level]


@dataclass(frozen=True, eq=False)
class Follower:
    """Arrays run over (draw, day), from `lead_days` before the day after the series' end."""

    past: np.ndarray  # the leading target
    kernel: np.ndarray
    lead_days: int
    ratio: np.ndarray

    def following(self, leading: np.ndarray) -> np.ndarray:
        return self.ratio * _exposure(self.past, self.kernel, self.lead_days, leading)


def _exposure(past: np.ndarray, kernel: np.ndarray, lead_days: int, future: np.ndarray) -> np.ndarray:
    days = future.shape[1]
    known = np.convolve(np.append(past, np.zeros(days)), kernel)[len(past) - lead_days : len(past) + days]
    # A matrix, and no Fourier transform, so that a later day leaves no rounding in an earlier one.
    lags = np.arange(days) - np.arange(days)[:, None]
    spreading = np.where((lags >= 0) & (lags < len(kernel)), kernel[lags.clip(0, len(kernel) - 1)], 0)
    return known + np.pad(future @ spreading, ((0, 0), (lead_days, 0)))


def _kernel(target: Target, delay: float = 1.0, stay: float = 1.0) -> np.ndarray:
    """What one case adds on each day after its report. It sums to 1."""

    def scaled(duration: Duration, factor: float) -> Duration:
        return Duration.model_construct(mean=duration.mean * factor, sd=duration.sd * factor)

    kernel = scaled(target.delay, delay).shares(_KERNEL_DAYS)
    if target.stay:
        kernel = np.convolve(kernel, scaled(target.stay, stay).still_lasting(_KERNEL_DAYS))[:_KERNEL_DAYS]
    return kernel / kernel.sum()


def _fitted_kernel(target: Target, past: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The mean of the kernels of several delays and stays, weighed by how each gives the level's weekly changes."""
    options = list(product(_DELAYS, _STAYS))
    kernels = np.array([_kernel(target, *option) for option in options])
    exposure = np.log(fftconvolve(past[None], kernels, axes=1)[:, : len(past)].clip(0) + 1)[:, -_FITTED_DAYS:]
    level = np.log(levels[-_FITTED_DAYS:] + 3)
    changes = level[7:] - level[:-7]
    expected = exposure[:, 7:] - exposure[:, :-7]
    known = np.isfinite(changes)
    if known.sum() < 28:
        return _kernel(target)
    changes = changes[known]
    expected = expected[:, known]
    slopes = (expected @ changes / ((expected**2).sum(axis=1) + 1e-9)).clip(0.3, 1.2)
    errors = np.abs(changes - slopes[:, None] * expected).mean(axis=1) + 1e-6
    # Changes over overlapping weeks are far from independent: a fortnight counts as one.
    heights = -known.sum() / 14 * np.log(errors) - 2 * (np.log(options) ** 2 @ [0.25, 1])
    weights = np.exp(heights - heights.max())
    return weights @ kernels / weights.sum()


def fit_follower(series: Series, target: Target, kept: np.ndarray, seed: np.random.SeedSequence) -> Follower:
    """The ratio along each draw of `keep` (draw, day). Other scenarios share it, so the target scales with theirs."""
    past = series.current_cases
    count = len(kept)
    rng, steps = map(np.random.default_rng, seed.spawn(2))
    trend = 0.0
    step = _DRIFT[target.is_level]
    if target.is_level:
        reports = series.reports_of(target)
        levels = reports.reindex(pd.date_range(series.dates[0], max(series.dates[-1], reports.index[-1]))).to_numpy()
        known_days = int(np.flatnonzero(np.isfinite(levels))[-1]) + 1
        kernel = _fitted_kernel(target, past, levels[: len(past)])
        lead_days = max(len(past) - known_days + 1, 0)
        ahead = _exposure(past, kernel, lead_days, kept)
        start = known_days - 1 - len(past) + lead_days  # the last report's day
        exposed = ahead[:, start] + 0.1
        ratio = (levels[known_days - 1] + 0.3) / exposed
        trend = _trend_of_ratio(target, levels[:known_days], np.convolve(past, kernel)[:known_days])
        step = np.hypot(step, _TURNOVER / np.sqrt(levels[known_days - 1] + 3))
    else:
        values = series.column(target.column)
        kernel = _kernel(target)
        known_days = int(np.flatnonzero(np.isfinite(values))[-1]) + 1
        lead_days = len(past) - known_days
        start = -1
        ahead = _exposure(past, kernel, lead_days, kept)
        ratio, exposed = _recent_ratio(values[:known_days], np.convolve(past, kernel)[:known_days], count, rng)
    power = rng.normal(target.elasticity, _ELASTICITY_SPREAD, (count, 1))
    hedge = np.clip(((ahead + 1) / (np.reshape(exposed, (-1, 1)) + 1)) ** (power - 1), *_HEDGE_LIMITS)
    drift = step * steps.standard_t(_FREEDOM, ahead.shape[::-1])
    fading = np.exp(-np.arange(len(drift)) / _TREND_DAYS)[:, None]
    drift += fading * rng.normal(_TREND_KEPT * trend, _TREND_SPREAD * target.is_level, count)
    drift[: start + 1] = 0
    for day in range(1, len(drift)):
        drift[day] += drift[day - 1] * np.exp(-1 / _DRIFT_DAYS)
    return Follower(past, kernel, lead_days, ratio[:, None] * hedge * np.exp(drift.T))


def _trend_of_ratio(target: Target, levels: np.ndarray, exposure: np.ndarray) -> float:
    """A day, over the last four weeks: how the log of a level has moved beyond what the leading target explains."""
    logs = (np.log(levels + 3) - target.elasticity * np.log(exposure + 1))[-28:]
    days = np.flatnonzero(np.isfinite(logs))
    return float(np.clip(np.polyfit(days, logs[days], 1)[0], -0.04, 0.04)) if len(days) > 2 else 0.0


def _recent_ratio(
    counts: np.ndarray, exposure: np.ndarray, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Draws of the ratio, and the exposure at which it held. Whole weeks weigh alike, so weekdays do not matter."""
    weeks_back = np.arange(len(counts))[::-1] // 7
    known = np.isfinite(counts)
    weights = np.zeros(len(counts))
    for fading in (0.25, 0.5, 0.7, 0.85, 0.93):
        weights = known * fading**weeks_back
        if weights @ np.nan_to_num(counts) >= _ENOUGH_FOR_A_RATIO:
            break
    counted = weights @ np.nan_to_num(counts)
    exposed = weights @ exposure + 1
    information = weights.sum() / (weights @ weights)
    # The prior is half a count among 25 cases.
    ratio = rng.gamma(information * counted + 0.5, size=draws) / (information * exposed + 25)
    return ratio * rng.lognormal(0, _RATIO_SPREAD, draws), float(weights @ exposure**2 / exposed)
