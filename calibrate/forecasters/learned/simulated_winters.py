"""Simulated seasons, which stand as a prior where a source has few real ones."""

from dataclasses import dataclass

import numpy as np

from ..draws import autoregression


@dataclass(frozen=True)
class WinterConstants:
    """Assumptions that give curves like those of influenza in the north. A pair is a mean and a standard deviation."""

    log_background: tuple[float, float] = (-3.6, 0.8)  # over a wave's usual height
    background_swing: float = 0.8  # of its log, through the year
    background_peak_week: int = 25  # of the season
    peak_week: tuple[float, float] = (24.5, 3.5)  # of the season
    second_wave_weeks: tuple[float, float] = (7, 2)  # after the first
    largest_second_wave: float = 0.7  # over the first
    place_timing_sd: float = 1.8  # weeks
    rise_rate: float = 0.25  # a week; half the growth rate at the foot of a wave
    rise_rate_log_sd: tuple[float, float] = (0.2, 0.15)  # between winters, and between places
    fall_over_rise: float = 0.8
    height_log_sd: tuple[float, float] = (0.35, 0.25)  # between winters, and between places
    wander_sd: tuple[float, float] = (0.06, 0.1)  # of a week's step in the log: shared, and a place's own
    wander_kept: float = 0.8  # from week to week
    log_height: tuple[float, float] = (6, 1.1)  # of a place's usual wave, in cases a week
    noise_range: tuple[float, float] = (0.03, 0.15)  # of a report, on the log scale


_WINTERS = WinterConstants()


def simulate_winters(season_weeks: np.ndarray, places: int, rng: np.random.Generator) -> np.ndarray:
    """(place, week): weekly counts. `season_weeks` gives each week's place in its season, from 0."""
    count = len(season_weeks)
    yearly_curve = np.cos(2 * np.pi * (season_weeks - _WINTERS.background_peak_week) / 52)
    background = np.exp(rng.normal(*_WINTERS.log_background, (places, 1)) + _WINTERS.background_swing * yearly_curve)
    waves = np.zeros((places, count))
    for start in (-season_weeks[0], *np.flatnonzero(season_weeks == 0)):
        peak = start + rng.normal(*_WINTERS.peak_week)
        second_peak = peak + rng.normal(*_WINTERS.second_wave_weeks)
        second_size = rng.uniform(0, _WINTERS.largest_second_wave)
        waves += _wave(np.arange(count) - peak, places, rng)
        waves += second_size * _wave(np.arange(count) - second_peak, places, rng)
    shared_sd, own_sd = _WINTERS.wander_sd
    steps = rng.normal(0, own_sd, (places, count)) + rng.normal(0, shared_sd, count)
    wander = autoregression(steps, _WINTERS.wander_kept, axis=1)
    expected = rng.lognormal(*_WINTERS.log_height, (places, 1)) * (background + waves) * np.exp(wander)
    noise = rng.lognormal(0, rng.uniform(*_WINTERS.noise_range, (places, 1)), expected.shape)
    return rng.poisson(expected * noise).astype(float)


def _wave(weeks_from_peak: np.ndarray, places: int, rng: np.random.Generator) -> np.ndarray:
    """It has the shape that Kermack and McKendrick (1927) found for the SIR model, sech², with a slower fall."""
    distance = weeks_from_peak - rng.normal(0, _WINTERS.place_timing_sd, (places, 1))
    winter_sd, place_sd = _WINTERS.rise_rate_log_sd
    rate = rng.lognormal(np.log(_WINTERS.rise_rate), winter_sd) * rng.lognormal(0, place_sd, (places, 1))
    pace = np.where(distance < 0, rate, _WINTERS.fall_over_rise * rate) * distance
    winter_sd, place_sd = _WINTERS.height_log_sd
    height = rng.lognormal(0, winter_sd) * rng.lognormal(0, place_sd, (places, 1))
    return height / np.cosh(pace.clip(-30, 30)) ** 2
