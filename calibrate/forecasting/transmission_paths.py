"""Runs the fitted model forward, with transmission that wanders, answers to the level, and follows the year.

    ln R(t) = wandering(t) + slow(t) + policy(t) + ln(S(t) / S(0))

`wandering` starts at today's value and dies away within weeks. `slow` stands for variants, habits and measures: it is
pulled up while the epidemic is below its usual level for the time of year, and down while it is above. Those who were
infected become susceptible again. So no future burns out for good.
"""

from dataclasses import dataclass

import numpy as np

from ...data.series import Series
from ..settings import ForecastSettings
from ..transmission.epidemic import Epidemic
from ..transmission.present import Present
from .daylight import seasonality

_FREEDOM = 4  # of the Student t by which transmission wanders
# A rise in log transmission adds more cases than an equal fall takes away. Lowering it by this share of its variance,
# found by simulation with the default model, keeps the median of a steady epidemic level.
_CENTRING = 1 / 8
_HIGHEST_NUMBER = 20.0  # of the effective reproduction number, as high as the stepper stays accurate
_FINER_STEPS = 3
_FEWEST_SUSCEPTIBLE = 0.01

# Each week `slow` keeps a share of itself, moves by a share of the log of usual over present cases, and by chance.
_PERSISTENCE, _PULL, _SLOW_STEP = 0.5, 0.04, 0.06
_USUAL_SPREAD = 0.9  # how uncertain the log of the usual level is
# The log of the usual level swings by this much through the year far from the equator, and peaks on this day of it.
_SEASONAL_SWING, _SEASONAL_PEAK_DAY = 1.0, 325
# A new disease has more cases ahead than behind. Its usual level starts so much higher, which fades over these years.
_YOUNG_SHIFT, _YOUNG_YEARS = 1.8, 2.5


@dataclass(frozen=True, eq=False)
class Chance:
    """The random draws, which all scenarios share."""

    wandering: np.ndarray  # (day, draw)
    steps: np.ndarray  # (week, draw), of the slow part
    usual: np.ndarray  # (week, draw): the log of the usual weekly count


@dataclass(frozen=True, eq=False)
class Path:
    daily: np.ndarray  # (draw, day): the expected count of the leading target
    effective: np.ndarray  # (draw, day): the effective reproduction number


def draw_chance(
    series: Series, present: Present, weeks: int, settings: ForecastSettings, seed: np.random.SeedSequence
) -> Chance:
    """The first weeks' draws are the same however many follow."""
    fast, slow = map(np.random.default_rng, seed.spawn(2))
    days = 7 * weeks
    count = len(present)
    kept = np.exp(-1 / settings.reversion_days)
    wandering = settings.volatility * np.sqrt(1 - 2 / _FREEDOM) * fast.standard_t(_FREEDOM, (days, count))
    for day in range(days):
        wandering[day] += kept * (wandering[day - 1] if day else np.log(present.effective_reproduction_number))
    wandering -= _CENTRING * settings.volatility**2 * np.cumsum(kept ** (2 * np.arange(days)))[:, None]
    usual = _usual_level(series, weeks)[:, None] + slow.normal(0, _USUAL_SPREAD, count)
    return Chance(wandering, slow.normal(0, _SLOW_STEP, (weeks, count)), usual)


def _usual_level(series: Series, weeks: int) -> np.ndarray:
    """The log of the last year's mean weekly count, moved to each coming week's time of year."""
    past = series.current_cases[-364:]
    day_of_year = series.last_day.timetuple().tm_yday + np.append(np.arange(1 - len(past), 1), 7 * np.arange(weeks))
    swing = (
        _SEASONAL_SWING * seasonality(series.location) * np.cos(2 * np.pi * (day_of_year - _SEASONAL_PEAK_DAY) / 365)
    )
    shows_the_beginning = series.current_cases[:7].mean() < 0.2 * series.current_cases.mean()
    youth = max(1 - len(series.table) / 365 / _YOUNG_YEARS, 0) * shows_the_beginning
    return np.log1p(7 * past.mean()) + _YOUNG_SHIFT * youth + swing[len(past) :] - swing[: len(past)].mean()


def run_forward(
    series: Series, present: Present, chance: Chance, policy: np.ndarray, vaccination: tuple[int, float] | None
) -> Path:
    """`policy` (day, draw or 1) is added to log transmission. A campaign has a first day and a daily rate."""
    epidemic = present.epidemic
    fraction = present.reporting_fraction
    state = present.state.T / fraction
    first_share = epidemic.susceptible_share(state)
    renewed = -np.expm1(-7 / series.disease.immunity_days) if series.disease.immunity_days else 0.0
    slow = np.zeros(len(present))
    infected = np.zeros(len(present))
    last_week = series.current_cases[-7:].sum()
    starts = sorted({*range(0, len(chance.wandering), 7), *(vaccination[:1] if vaccination else ())})
    starts = [day for day in starts if day < len(chance.wandering)]
    daily = np.empty_like(chance.wandering)
    effective = np.empty_like(chance.wandering)
    for start, stop in zip(starts, [*starts[1:], len(daily)], strict=True):
        if vaccination and start == vaccination[0]:
            epidemic = epidemic.vaccinating(vaccination[1])
            state = np.pad(state, ((0, 1), (0, 0)))
        if start % 7 == 0 and start:
            week = start // 7
            last_week = daily[start - 7 : start].sum(axis=0)
            slow = _PERSISTENCE * slow + _PULL * (chance.usual[week] - np.log1p(last_week)) + chance.steps[week]
            infected += last_week / fraction
            infected -= _lose_immunity(present.epidemic, state, renewed * infected)
        log_number = np.minimum(chance.wandering[start:stop] + slow + policy[start:stop], np.log(_HIGHEST_NUMBER))
        r0 = np.exp(log_number) / np.maximum(first_share, _FEWEST_SUSCEPTIBLE)
        r0 = np.minimum(r0, epidemic.highest_stable_r0(state, _FINER_STEPS))
        days = epidemic.advance(state, r0, len(series.table) + start, _FINER_STEPS, susceptible=True)
        state = days.state
        daily[start:stop] = days.observed * fraction
        effective[start:stop] = r0 * days.susceptible
    if not np.isfinite(daily).all():
        raise ArithmeticError("The projection left the range of the model.")
    return Path(daily.T.clip(0), effective.T)


def _lose_immunity(epidemic: Epidemic, state: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Moves people, in place, from the model's immune compartments to its susceptible ones. Gives how many."""
    model = epidemic.model
    susceptible = [model.compartments.index(name) for name in model.susceptible]
    immune = [
        model.compartments.index(name) for name in model.living if name not in (*model.susceptible, *model.infected)
    ]
    available = state[immune].sum(axis=0).clip(0)
    moved = np.minimum(wanted, available)
    state[immune] *= 1 - moved / np.maximum(available, 1e-9)
    shares = state[susceptible].clip(1e-9)
    state[susceptible] += moved * shares / shares.sum(axis=0)
    return moved
