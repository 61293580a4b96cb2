"""The detector of leaps: finds the values that lie further out than their own past makes plausible, and their outcome.

It runs on two scales: from one report to the next, and from one week to the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

# `open` is too new to tell. `stayed` went on as an epidemic may. `lasting` is a step between two calm stretches.
Outcome = Literal["open", "returned", "stayed", "lasting"]


@dataclass(frozen=True)
class Scale:
    """What makes a leap. Lengths are numbers of values, and the defaults are those of weeks."""

    # A smaller change is always believed. Waves begin faster than they end.
    least_rise: float = 4.0
    least_fall: float = 1.7
    # A larger one is never believed at once, however rough the series, unless it is among a handful.
    always_a_leap: float = 7.0
    # In between, a leap is so many times the large steps (this quantile) that were taken from the most similar levels.
    step_factor: float = 2.5
    step_quantile: float = 0.7
    similar_steps: int = 40
    past: int = 156
    prior_step: float = 0.2  # on the log scale; it counts thrice, for a short history
    # Chance moves the square root of a count by a half. A leap moves it by this much: from 0 to 9 or from 5 to 0.
    least_root_steps: tuple[float, float] = (3.0, 2.2)
    gap_power: float = 0.25  # the limit grows with this power of a gap, over the usual interval
    longest_gap: float = 8  # after a longer one, a week is held against the same time of earlier years
    span: int = 0  # if given, a value is held against the highest of so many days on either side, and not the trend
    # So many values in a row may be wrong alike, if by this factor.
    longest_open: int = 3
    least_open: float = 3.0
    # Once later values are in, only a gross leap is a fault. A smaller dip is what a holiday or a late report gives.
    least_misreport: float = 5.0
    longest_misreport: int = 3
    fewest_for_a_fault: int = 4  # before it
    # A step to a new level is this large, and so many times the steps near it, or the second figure if it is gross.
    least_lasting_step: float = 2.5
    abruptness: tuple[float, float] = (6.0, 4.0)
    near: int = 4


WEEKS = Scale()
# Daily counts swing with the weekday, so only a report that towers over a fortnight stands out.
COUNTS = Scale(least_fall=np.inf, span=14, longest_open=1, fewest_for_a_fault=2, least_lasting_step=np.inf)
# Levels move smoothly, so that a fifth stands out.
LEVELS = Scale(
    least_rise=1.2,
    least_fall=1.2,
    always_a_leap=np.inf,
    step_factor=4.0,
    step_quantile=0.8,
    past=14,
    prior_step=0.0,
    least_root_steps=(0.5, 0.5),
    gap_power=0.5,
    longest_gap=np.inf,
    least_open=1.2,
    least_misreport=1.2,
    fewest_for_a_fault=8,
    least_lasting_step=1.2,
    abruptness=(2.5, 2.5),
    near=14,
)
ABSURD_FACTOR = 20.0  # no epidemic leaps so far and back,
_LONGEST_ABSURDITY = 26  # so such a misreport may have lasted for so many values


@dataclass(frozen=True)
class Leap:
    first: int  # the position of its first value
    stop: int  # of the value after its last
    before: int  # of the last sound one
    factor: float  # over the level that was expected
    outcome: Outcome


class Course:
    """Values by week or by day, of which the last is the newest. NaN is no report."""

    def __init__(self, values: np.ndarray, one_case: float, scale: Scale) -> None:
        self.scale = scale
        self.one_case = one_case
        self.positions = np.flatnonzero(np.isfinite(values))
        self._starts = np.append(self.positions, len(values))
        self.values = values[self.positions]
        self.logs = np.log(self.values.clip(0) + one_case)

    def leaps(self) -> Iterator[Leap]:
        """In order. One that is still open may also look lasting."""
        scale = self.scale
        steps = np.diff(self.logs, prepend=self.logs[:1])
        is_sound = np.ones(len(steps), dtype=bool)
        least = np.log(min(scale.least_lasting_step, scale.least_misreport))
        is_candidate = (steps > least) | (-steps > max(least, np.log(scale.least_fall)))
        is_candidate[-scale.longest_open :] = True
        for at in np.flatnonzero(is_candidate).tolist():
            sound = np.flatnonzero(is_sound[:at])
            if not is_sound[at] or len(sound) < 2:
                continue
            for outcome, stop, size in self._outcomes(at, sound):
                is_sound[at:stop] = outcome != "returned"
                first, after, before = self._starts[[at, stop, sound[-1]]].tolist()
                yield Leap(first, after, before, float(np.exp(size)), outcome)

    def is_beyond_chance(self, value: float, other: float, root_step: float | None = None) -> bool:
        first, second = np.sqrt(np.maximum([value, other], 0) / self.one_case)
        return bool(abs(first - second) >= (root_step or self.scale.least_root_steps[0]))

    def _outcomes(self, at: int, sound: np.ndarray) -> Iterator[tuple[Outcome, int, float]]:
        """Each with the end of the leap, and its size on the log scale."""
        scale = self.scale
        size = self._surprise(at, sound)
        may_be_a_fault = len(sound) >= scale.fewest_for_a_fault and at < len(self.logs) - 1
        may_be_a_fault = may_be_a_fault and self.is_beyond_chance(self.values[at], float(self.values[sound[-1]]))
        is_gross = may_be_a_fault and abs(size) > np.log(scale.least_misreport)
        if is_gross and (back := self._return(at, sound, size)):
            yield "returned", back, size
            return
        # Later values confirm a leap that is small, or that they carry on.
        later = len(self.logs) - 1 - at
        is_level = np.ptp(self.logs[at:]) < abs(size) / 2
        is_open = is_level and later < scale.longest_open and (not later or abs(size) > np.log(scale.least_open))
        if is_open:
            yield "open", len(self.logs), size
        if may_be_a_fault and self._is_lasting(at, sound):
            yield "lasting", at + 1, self._lasting_size(at, sound)
        elif is_gross and not is_open:
            yield "stayed", at + 1, size

    def _return(self, at: int, sound: np.ndarray, size: float) -> int | None:
        """The first value that is back."""
        scale = self.scale
        longest = _LONGEST_ABSURDITY if abs(size) > np.log(ABSURD_FACTOR) else scale.longest_misreport
        later = self._highest(at, scale.span) if scale.span else self.logs[at + 1 : at + 1 + longest]
        has_returned = (self.logs[at] - later) * np.sign(size) > abs(self.logs[at] - self.logs[sound[-1]]) / 2
        if not has_returned.any() and not (scale.span and len(later)):
            return None
        count = int(np.argmax(has_returned))
        # A short, steep wave also comes back, but it is not level, and takes more than one step.
        least = np.log(scale.least_misreport)
        is_level = np.ptp(self.logs[at : at + count + 1]) < max(least, abs(size) / 3)
        return at + count + 1 if is_level and (self.logs[at + count] - later[count]) * np.sign(size) > least else None

    def _highest(self, at: int, days: int) -> np.ndarray:
        """Of so many days after a value, or before it if they are negative. It is empty if they have none."""
        distances = (self.positions - self.positions[at]) * np.sign(days)
        return np.sort(self.logs[(distances > 0) & (distances <= abs(days))])[-1:]

    def _is_lasting(self, at: int, sound: np.ndarray) -> bool:
        """One later value confirms a step that is always a leap, and else two do."""
        scale = self.scale
        before = self.logs[sound[-scale.near :]]
        after = self.logs[at : at + scale.near]
        step = abs(after[0] - before[-1])
        is_confirmed = len(after) > (1 if step > np.log(scale.always_a_leap) else 2)
        is_among_a_handful = min(self.values[at], self.values[sound[-1]]) < 5 * self.one_case
        follows_a_gap = self._gap(at, sound) > max(scale.near // 4, 1)
        if step <= np.log(scale.least_lasting_step) or follows_a_gap or not is_confirmed or is_among_a_handful:
            return False
        abruptness = scale.abruptness[int(step > np.log(scale.least_misreport))]
        return bool(step > abruptness * np.abs([*np.diff(before), *np.diff(after)]).max())

    def _lasting_size(self, at: int, sound: np.ndarray) -> float:
        """The step between the lines through the four values on either side of it."""
        around = np.append(sound[-4:], np.arange(at, min(at + 4, len(self.logs))))
        terms = np.column_stack([np.ones(len(around)), self.positions[around] - self.positions[at], around >= at])
        return float(np.linalg.lstsq(terms, np.log(self.values[around] + 1e-3 * self.one_case), rcond=None)[0][2])

    def _gap(self, at: int, sound: np.ndarray) -> float:
        """Since the last sound value, in usual intervals."""
        intervals = np.sort(np.diff(self.positions[sound[-15:]]))
        return max((self.positions[at] - self.positions[sound[-1]]) / intervals[(len(intervals) - 1) // 2], 1)

    def _surprise(self, at: int, sound: np.ndarray) -> float:
        """How far a value lies from what was expected, on the log scale. 0 if that is no leap."""
        scale = self.scale
        previous = float(self.logs[sound[-1]])
        is_rise = bool(self.logs[at] > previous)
        gap = self._gap(at, sound)
        limit = np.log(scale.least_misreport)
        if scale.span:
            size = max(self.logs[at] - self._highest(at, -scale.span).max(initial=previous), 0)
        elif gap > scale.longest_gap:
            size = self.logs[at] - self._nearest_in_other_years(at, sound)
        else:
            size = self.logs[at] - self._expected(sound, is_rise)
            size = max(size, 0) if is_rise else min(size, 0)
            least = np.log(scale.least_rise if is_rise else scale.least_fall)
            usual = scale.step_factor * self._large_step(sound) if abs(size) > least else least
            limit = np.clip(usual, least, np.log(scale.always_a_leap)) * gap**scale.gap_power
        root_step = scale.least_root_steps[int(size < 0)]
        expected = np.exp(self.logs[at] - size) - self.one_case
        return float(size) if abs(size) > limit and self.is_beyond_chance(self.values[at], expected, root_step) else 0.0

    def _expected(self, sound: np.ndarray, is_rise: bool) -> float:
        """How far the last values lead in one direction: on with a steady trend, or half back from a swerve."""
        logs = self.logs[sound[-3:]]
        steps = np.diff(logs) * (1 if is_rise else -1)
        steady = max(steps.min(), 0)
        # A fall is no surprise after a leap, but it is in a rise that has gone on for weeks.
        back = max(-steps[-1], 0) / 2 if steps.max() > 0 or len(steps) < 2 or is_rise else 0.0
        return float(logs[-1] + (steady + back) * (1 if is_rise else -1))

    def _large_step(self, sound: np.ndarray) -> float:
        scale = self.scale
        sound = sound[-scale.past :]
        logs = self.logs[sound]
        intervals = np.diff(self.positions[sound])
        is_next = intervals <= np.median(intervals)
        similar = np.argsort(np.abs(logs[:-1][is_next] - logs[-1]), kind="stable")[: scale.similar_steps]
        steps = np.sort(np.append(np.abs(np.diff(logs))[is_next][similar], [scale.prior_step] * 3))
        return float(steps[int(scale.step_quantile * len(steps))])

    def _nearest_in_other_years(self, at: int, sound: np.ndarray) -> float:
        """Within the range of that time of year, or else of the whole past."""
        apart = (self.positions[at] - self.positions[sound] + 26) % 52 - 26
        alike = sound[np.abs(apart) <= 4]
        logs = self.logs[alike if len(alike) > 4 else sound]
        return float(np.clip(self.logs[at], logs.min(), logs.max()))


def one_case_of(rates: np.ndarray) -> float:
    """The most that one case can add to a rate: no more than the smallest rate, nor than its scatter allows."""
    rates = rates[np.isfinite(rates)][:-1][-WEEKS.past :]
    positive = rates[rates > 0]
    if len(positive) < 2:
        return float(positive.min(initial=1.0))
    steps = np.abs(np.diff(np.sqrt(rates.clip(0))))[(rates[1:] > 0) | (rates[:-1] > 0)]
    # The root of a count has a variance of a quarter, and so its steps one of a half.
    by_scatter = 2 * (np.median(steps) / 0.6745) ** 2
    # If the smallest were a single case, there would be weeks of none too.
    most = positive.min() / (1 if (rates == 0).mean() > 0.03 else 5)
    return float(np.clip(by_scatter, most / 1000, most))
