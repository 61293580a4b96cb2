"""Joint futures of every target under every scenario, from today's state and what other places teach."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ...data.series import Series
from ...data.targets import Target
from .. import noise
from ..learning.lessons import LEARNED_WEEKS, Advice, Guidance
from ..learning.stringency_effect import effect_draws
from ..randomness import stream
from ..settings import KEEP, ForecastSettings, Scenario
from ..transmission.present import Present
from .followers import Follower, fit_follower, is_forecast, noise_of
from .futures import Futures
from .policy import policy_of, reporting_lag
from .steering import Steering, steer
from .transmission_paths import draw_chance, run_forward
from .weeks import reporting_calendar, week_ends

STAGE = "forecast"


@dataclass(frozen=True, eq=False)
class Simulated:
    """Daily arrays are by scenario, and run over (draw, day) from the day after the series' end to the last week's."""

    futures: Futures
    expected: dict[str, dict[str, np.ndarray]]  # and by target
    effective: dict[str, np.ndarray]  # the effective reproduction number


def simulate_futures(
    series: Series,
    present: Present,
    guidance: Guidance,
    scenarios: Sequence[Scenario],
    settings: ForecastSettings,
    seed: int,
) -> Simulated:
    """`keep`, and then `scenarios`. Each is steered and followed as `keep` is, so they differ by their policy alone."""
    ends = week_ends(series, settings.weeks)
    leading = series.disease.leading
    days = (ends[-1] - series.last_day).days
    lead_days = max((advice.lead_days for advice in guidance.advice.values()), default=0)
    weeks = max(math.ceil(days / 7), LEARNED_WEEKS) + math.ceil(lead_days / 7)
    chance = draw_chance(series, present, weeks, settings, stream(seed, STAGE, "transmission"))
    effects = np.zeros(len(present))
    if any(scenario.changes_stringency for scenario in scenarios):
        in_order = effect_draws(guidance.effect_everywhere, guidance.effect_here, len(present))[1]
        effects = np.random.default_rng(stream(seed, STAGE, "effect")).permutation(in_order)
    campaign_day = (series.as_of - series.last_day).days + round(reporting_lag(series.disease).mean)
    targets = [leading, *(target for target in series.disease.targets[1:] if is_forecast(series, target))]
    calendars = {t.name: reporting_calendar(series, t, ends, 7 * weeks) for t in targets if not t.is_level}
    followers: dict[str, Follower] = {}
    steering: dict[str, Steering] = {}
    weekly = {}
    expected = {}
    effective = {}
    for scenario in (KEEP, *scenarios):
        campaign = None if scenario.vaccination_rate is None else (campaign_day, scenario.vaccination_rate)
        path = run_forward(series, present, chance, policy_of(scenario, series, effects, 7 * weeks, settings), campaign)
        weekly[scenario.name] = {}
        expected[scenario.name] = {}
        effective[scenario.name] = path.effective[:, :days]
        led = path.daily
        for target in targets:
            name = target.name
            daily = path.daily
            spread = present.noise if target == leading else np.full(len(present), noise_of(target))
            if target != leading:
                if name not in followers:
                    followers[name] = fit_follower(series, target, led, stream(seed, STAGE, name, "ratio"))
                daily = followers[name].following(led)
            ahead = daily[:, -7 * weeks :]
            if name not in steering:
                advice = _advice_in_step(series, target, guidance)
                steering[name] = steer(ahead, spread, target, advice, stream(seed, STAGE, name, "steering"))
            daily = np.hstack([daily[:, : -7 * weeks], ahead * steering[name].factors])
            led = daily if target == leading else led
            expected[scenario.name][name] = daily[:, -7 * weeks :][:, :days]
            if target.is_level:
                means = expected[scenario.name][name][:, [(end - series.last_day).days - 1 for end in ends]]
                known = 0
            else:
                means = daily @ calendars[name].weights
                known = calendars[name].reported
            rng = np.random.default_rng(stream(seed, STAGE, name))
            if target.is_whole:
                means = noise.draw_counts(means, spread * steering[name].noise_factor, rng, target.is_level)
            else:
                means = means * rng.lognormal(0, spread[:, None], means.shape)
            weekly[scenario.name][name] = np.maximum(known + means, 0)
    rising = float((present.effective_reproduction_number > 1).mean())
    futures = Futures(series.location.label, series.disease, series.as_of + timedelta(1), ends, weekly, rising)
    return Simulated(futures, expected, effective)


def _advice_in_step(series: Series, target: Target, guidance: Guidance) -> Advice | None:
    """A learner is not asked if it looks out from another day than that of this target's last report."""
    advice = guidance.advice.get(target.name)
    lead_days = (series.reports_of(target).index[-1].date() - series.last_day).days
    return advice if advice and abs(lead_days - advice.lead_days) <= 3 else None
