"""Moves the transmission model's draws towards what other places teach, keeping each draw's rank."""

from dataclasses import dataclass

import numpy as np

from ...data.results import QUANTILES
from ...data.targets import Target
from .. import noise
from ..learning.features import OFFSET
from ..learning.lessons import LEARNED_WEEKS, Advice

# After the last learned week, the steering fades by this share each week.
_FADING = 0.85
_STRETCH_LIMITS = (0.4, 2.5)
_MIDDLE = len(QUANTILES) // 2


@dataclass(frozen=True, eq=False)
class Steering:
    factors: np.ndarray  # (draw, day), on the expected values
    noise_factor: float = 1.0


def steer(
    daily: np.ndarray, spread: np.ndarray, target: Target, advice: Advice | None, seed: np.random.SeedSequence
) -> Steering:
    """`daily` (draw, day) holds the expected values of `keep` over whole weeks, and `spread` the noise of a report."""
    if advice is None:
        return Steering(np.ones_like(daily))
    # The advice looks out from the target's own last report. Up to that day there is nothing to steer.
    lead = advice.lead_days
    left_over = -advice.lead_days % 7
    steering = _steer_weeks(daily[:, lead : daily.shape[1] - left_over], spread, target, advice, seed)
    factors = np.pad(steering.factors, ((0, 0), (lead, 0)), constant_values=1)
    return Steering(np.pad(factors, ((0, 0), (0, left_over)), mode="edge"), steering.noise_factor)


def _steer_weeks(
    daily: np.ndarray, spread: np.ndarray, target: Target, advice: Advice, seed: np.random.SeedSequence
) -> Steering:
    weeks = daily[:, 6::7] if target.is_level else daily.reshape(len(daily), -1, 7).sum(axis=2)
    reported = noise.draw_counts(
        weeks[:, :LEARNED_WEEKS], spread, np.random.default_rng(seed), is_level=target.is_level
    )
    own = np.log(np.quantile(reported, QUANTILES, axis=0).T + OFFSET)
    blend = own + advice.weight * (np.array(advice.quantiles) - own)

    def stretch(side: slice) -> np.ndarray:
        wanted, present = (np.abs(levels[:, side] - levels[:, [_MIDDLE]]).mean(axis=1) for levels in (blend, own))
        return np.log(np.clip((wanted + 0.01) / (present + 0.01), *_STRETCH_LIMITS))

    def carried_on(learned: np.ndarray) -> np.ndarray:
        return np.append(learned, learned[-1] * _FADING ** np.arange(1, weeks.shape[1] - LEARNED_WEEKS + 1))

    shift = carried_on(blend[:, _MIDDLE] - own[:, _MIDDLE])
    down, up = (np.exp(carried_on(stretch(side))) for side in (slice(0, _MIDDLE), slice(_MIDDLE + 1, None)))
    logs = np.log(weeks + OFFSET)
    middle = np.median(logs, axis=0)
    moved = shift + (logs - middle) * (np.where(logs > middle, up, down) - 1)
    # Where little is expected, the offset must not make the factor run away.
    log_factors = np.log1p(np.clip(np.expm1(moved) * (weeks + OFFSET) / (weeks + 0.5), -0.9, None))
    return Steering(np.exp(_by_day(log_factors, target.is_level)), float(np.sqrt(down[0] * up[0])))


def _by_day(weekly: np.ndarray, is_level: bool) -> np.ndarray:
    """A level's factor holds on its week's last day, and starts from none. A count's holds for its whole week."""
    if not is_level:
        return weekly.repeat(7, axis=1)
    before = np.pad(weekly, ((0, 0), (1, 0)))[:, :-1]
    return (before[:, :, None] + (weekly - before)[:, :, None] * np.arange(1, 8) / 7).reshape(len(weekly), -1)
