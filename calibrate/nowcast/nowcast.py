"""Joint draws of what each date will have in the end."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.notices import Notice, notice
from ...data.series import Series
from ...data.series.parts import each_changed
from ..inference.randomness import stream
from ..settings import DEFAULT_SEED
from .constants import NowcastConstants
from .delays import Delays, estimate_delays, revision_factors
from .triangle import Triangle, triangle_of

_FEWEST_SHOWN = 36  # dates, so that the last 29 have their sums over seven days
_SCORED_STEPS = {1: (7, 7, 7, 7), 7: (1, 1, 1)}  # by step: the spans of dates in which past misses are measured


@dataclass(frozen=True, eq=False)
class _Expectation:
    """(part, date)"""

    delays: Delays
    share_in: np.ndarray
    level: np.ndarray  # the mean of the final count
    shape: np.ndarray  # of that level's gamma distribution

    @property
    def to_come(self) -> np.ndarray:
        return self.level * (1 - self.share_in)


def _expectation(triangle: Triangle, constants: NowcastConstants) -> _Expectation:
    """A date of which little is in leans on the week before it."""
    delays = estimate_delays(triangle, constants)
    share_in = np.exp(-delays.still_to_grow(triangle))
    so_far = triangle.so_far.clip(0)
    week = 7 // triangle.step
    level = so_far / share_in
    shape = so_far + 0.5
    first = max(len(triangle.dates) - 1 - triangle.known.shape[2], 1)
    for at in range(first, len(triangle.dates)) if triangle.adds_up else ():
        if share_in[:, at].min() > constants.nearly_all_in and at < len(triangle.dates) - 2 * week:
            # Only its last few are to come, which go by the dates around it as much as by its own count.
            near = np.s_[:, max(at - 3, 0) : at + 4]
            prior = so_far[near].sum(axis=1) / share_in[near].sum(axis=1) + 1e-3
            leaning = 1.0
        else:
            prior, leaning = _leaning(level[:, :at], week, constants)
        shape[:, at] = leaning + so_far[:, at]
        level[:, at] = shape[:, at] / (leaning / prior + share_in[:, at])
    return _Expectation(delays, share_in, level, shape)


def _leaning(before: np.ndarray, week: int, constants: NowcastConstants) -> tuple[np.ndarray, np.ndarray]:
    """What the dates before lead one to expect of the next, and for how many cases that counts."""
    last = before[:, -week:]
    prior = last.mean(axis=1) + constants.least_level
    if before.shape[1] >= 2 * week:
        sums = np.array([last, before[:, -2 * week : -week]]).sum(axis=2) + constants.growth_cases
        growth = (sums[0] / sums[1]).clip(1 / constants.largest_growth, constants.largest_growth)
        prior *= growth ** ((week + 1) / (2 * week))  # from the middle of that week to the next date
    if week > 1 and before.shape[1] >= 5 * week:
        # Its weekday in the last four weeks, against the weeks that are centred on those days.
        weeks = before[:, -4 * week - 3 :]
        alike = weeks[:, 3::week].sum(axis=1)
        around = weeks[:, : 4 * week].sum(axis=1) / week
        prior *= (alike + constants.weekday_cases) / (around + constants.weekday_cases)
    by_chance = constants.dispersion / (last.sum(axis=1) + constants.dispersion)
    return prior, 1 / (1 / constants.leaning_cases + by_chance)


def _past_misses(triangle: Triangle, constants: NowcastConstants) -> tuple[np.ndarray, float]:
    """The standard deviation of the log of what is still to come, beyond chance: of each part, and of their sum."""
    squares = np.zeros(len(triangle.age) + 1)
    weights = np.zeros(len(squares))
    spans = np.cumsum([0, *_SCORED_STEPS[triangle.step]])
    for back in constants.days_back if triangle.step == 1 else constants.weeks_back:
        if len(triangle.dates) - back < spans[-1]:
            break
        then = triangle.earlier(back)
        found = _expectation(then, constants)
        due = found.level * found.share_in * np.expm1(found.delays.still_to_grow(then, back))
        came = triangle.so_far[:, :-back] - then.so_far
        is_scored = then.is_example & (then.age >= 0)
        due, came = (
            np.add.reduceat((is_scored * values)[:, ::-1][:, : spans[-1]], spans[:-1], axis=1) for values in (due, came)
        )
        due, came = (np.vstack([values, values.sum(axis=0)]).clip(0) for values in (due, came))
        by_chance = 1 / (due + 2)
        # A handful of late reports says little of a miss.
        weight = 1 / (1 + by_chance / constants.usual_miss**2) ** 2
        squares += (weight * (np.log((came + 2) / (due + 2)).clip(-1.5, 1.5) ** 2 - by_chance)).sum(axis=1)
        weights += weight.sum(axis=1)
    prior = constants.usual_miss_weight
    shared = (squares[:-1].sum().clip(0) + prior * constants.usual_miss**2) / (weights[:-1].sum() + prior)
    variances = (squares.clip(0) + prior * shared) / (weights + prior)
    return np.sqrt(variances[:-1]) * (constants.part_widening if len(variances) > 2 else 1), float(
        np.sqrt(variances[-1])
    )


def _miss_draws(
    triangle: Triangle, to_come: np.ndarray, rng: np.random.Generator, constants: NowcastConstants
) -> np.ndarray:
    """(draw, part), on the log scale. The parts share as much as makes their sum miss as it has."""
    of_parts, of_the_sum = _past_misses(triangle, constants)
    sizes = to_come.clip(0).sum(axis=1) + 1e-9
    weighted = sizes / sizes.sum() * of_parts
    if_independent = (weighted**2).sum()
    room = weighted.sum() ** 2 - if_independent
    shared = np.clip((of_the_sum**2 - if_independent) / room, 0.05, 1) if room > 1e-12 else 1.0
    freedom = constants.miss_freedom
    surprises = rng.standard_t(freedom, (constants.draws, 1 + len(of_parts))).clip(-8, 8) * np.sqrt(1 - 2 / freedom)
    misses = of_parts * (np.sqrt(shared) * surprises[:, :1] + np.sqrt(1 - shared) * surprises[:, 1:])
    in_all = misses @ (sizes / sizes.sum())
    too_wide = np.median(np.abs(in_all)) / (of_the_sum * np.median(np.abs(surprises)))
    return misses - in_all[:, None] * max(1 - 1 / too_wide, 0)


def _doubt_of_delays(delays: Delays, ages: np.ndarray, rng: np.random.Generator, draws: int) -> np.ndarray:
    """(draw, part, date): a factor on the odds of what is still to come, from the smooth distributions that fit."""
    to_grow = np.pad(np.log1p(delays.candidates)[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    odds = np.expm1(to_grow) + 1e-6
    factors = odds / (np.expm1(delays.chances @ to_grow) + 1e-6)
    return factors[rng.choice(len(factors), draws, p=delays.chances)][:, ages.clip(0, to_grow.shape[1] - 1)]


class TriangleNowcast:
    """Of the dates that may still change. Arrays end in (part, date), and parts add up to the whole in each draw.

    The draws are made when they are first asked for. A date that has not come out is NaN.
    """

    def __init__(self, triangle: Triangle, seed: np.random.SeedSequence, constants: NowcastConstants) -> None:
        self.triangle = triangle
        self.step = triangle.step
        self._seed = seed
        self._constants = constants
        self._found = _expectation(triangle, constants)
        self._shown = np.s_[:, -max(triangle.known.shape[2] + 6, _FEWEST_SHOWN) :]
        self._size = np.where(triangle.age[self._shown] >= 0, triangle.case_size or 1, np.nan)
        self.dates = triangle.dates[self._shown[1]]
        self.so_far = triangle.so_far[self._shown] * self._size
        self.to_come = self._found.to_come[self._shown] * self._size
        self.share_in = self._found.share_in[self._shown]  # of a date's final count, as the delays have it

    @property
    def draws(self) -> np.ndarray:
        """(draw, part, date): the final counts."""
        return self._drawn[0]

    @property
    def share_draws(self) -> np.ndarray:
        """(draw, part, date): `share_in`, for a model that has its own idea of the counts."""
        return self._drawn[1]

    @property
    def share_by_delay(self) -> np.ndarray:
        """Of a typical date's final count, by the steps of delay."""
        sizes = self._found.level[self._shown].sum(axis=1) + 1e-9
        typical = np.log1p(self._found.delays.growth).mean(axis=1).T @ sizes / sizes.sum()
        return np.exp(-np.append(typical[::-1].cumsum()[::-1], 0))

    @cached_property
    def _drawn(self) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(self._seed)
        triangle = self.triangle
        found = self._found
        constants = self._constants
        share_in = self.share_in
        so_far, ages, shape, to_come = (
            values[self._shown] for values in (triangle.so_far, triangle.age, found.shape, found.to_come)
        )
        misses = np.exp(_miss_draws(triangle, to_come, rng, constants))[..., None]
        doubt = np.where(share_in < 1, _doubt_of_delays(found.delays, ages, rng, constants.draws), 1)
        share_draws = np.where(share_in < 1, 1 / (1 + (1 / share_in - 1).clip(0) * doubt * misses), share_in)

        # What is still to come is the difference of new reports and of those that are taken back.
        taken_back = np.pad(found.delays.withdrawn[::-1].cumsum()[::-1], (0, 1))
        back = so_far.clip(0) * taken_back[ages.clip(0, len(taken_back) - 1)]
        # As far as a date leans on those before it, its level does not hang on the share that is in.
        leaning = (shape - so_far.clip(0)) / shape * (1 - share_in).clip(0) * triangle.adds_up
        means = (to_come + back).clip(0) * misses * doubt ** (1 - leaning) * rng.gamma(shape, 1 / shape, doubt.shape)
        means_back = back * np.exp(constants.usual_miss * rng.standard_normal((constants.draws, 1, 1)))
        if triangle.case_size is None:
            draws = so_far + rng.poisson(means.clip(0, 1e12)) - rng.poisson(means_back)
        else:
            draws = so_far + means - means_back
        if triangle.is_weekly_releases:
            draws = draws * revision_factors(triangle, rng, constants)[..., self._shown[1]]
            draws = draws.round() if triangle.case_size is None else draws
        return draws.clip(np.minimum(so_far, 0)) * self._size, share_draws


def about_delays(triangle: Triangle, constants: NowcastConstants) -> list[Notice]:
    if triangle.share_too_late <= constants.most_left_out:
        return []
    return [
        notice("too_late_to_count", share=triangle.share_too_late, days=triangle.step * (triangle.known.shape[2] - 1))
    ]


def with_nowcast(series: Series, seed: int = DEFAULT_SEED, constants: NowcastConstants | None = None) -> Series:
    """The series as every forecaster sees it. One without versions, or whose versions never change, stays as it is."""
    constants = constants or NowcastConstants()
    series = replace(series, parts=each_changed(series.parts, lambda part: with_nowcast(part, seed, constants)))
    triangle = triangle_of([series.published], series.as_of, constants)
    if triangle is None:
        return replace(series, nowcast=series.stored_nowcast) if series.stored_nowcast else series
    series = replace(series, notices=(*series.notices, *about_delays(triangle, constants)))
    if not triangle.has_late_reports:
        return series
    return replace(series, nowcast=TriangleNowcast(triangle, stream(seed, "nowcast", series.location.label), constants))


def final_draws(series: Series, count: int, days: int) -> np.ndarray:
    """(draw, day): the leading target on the series' last days, once the late reports are in."""
    expected = series.current_cases[-days:]
    if series.nowcast is None:
        return np.tile(expected, (count, 1))
    found = series.nowcast
    surprises = series.by_day(found.draws[:, 0] - found.so_far[0] - found.to_come[0], 0.0, days=days)
    return (expected + surprises[np.arange(count) % len(surprises)]).clip(0)


def share_draws(series: Series, count: int, days: int) -> np.ndarray:
    """(draw, day): the share of those that is in."""
    if series.nowcast is None:
        return np.ones((count, min(days, len(series.table))))
    shares = series.by_day(series.nowcast.share_draws[:, 0], 1.0, is_a_sum=False, days=days)
    return shares[np.arange(count) % len(shares)]
