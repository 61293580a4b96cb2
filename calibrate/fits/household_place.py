"""The household simulator set up as one place: what it would report, and how that is compared with the reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.series import Series
from ...models.household import HouseholdConfig, simulate, varied
from ...models.household.config import SHARED_KEYS
from ...models.household.variation import P1, category_key, with_changes
from ..inference.priors import Unknown
from ..inference.settings import Free
from .clock import Clock

Observable = Literal["deaths", "cases", "icu_beds"]
# Values of the fit that are no part of a configuration.
EFFECT, REPORTED_SHARE = "stringency_effect", "reporting_fraction"
_WHOLE_NUMBERS = ("days_", "num_icus", "household_size")
PERIOD_DAYS = 14  # a run and the reports are compared by the sums of so many
# Added to a period's count before its logarithm is taken, so that a handful weighs little.
_OFFSET = 20.0


@dataclass(frozen=True, eq=False)
class SimulatedPlace:
    """A name may end in `@DATE`, for the value from that day on."""

    base: HouseholdConfig
    fixed: Mapping[str, object]
    population: float
    first_day: date
    stringency: np.ndarray  # for each day; its length is that of a run
    observed: tuple[Observable, ...]

    @cached_property
    def _full(self) -> HouseholdConfig:
        structure = {
            name: value
            for name, value in self.fixed.items()
            if "@" not in name and name not in (EFFECT, REPORTED_SHARE)
        }
        stopping = {"num_days": len(self.stringency), "on_icu_overflow": False, "on_pandemic_end": False}
        return varied(self.base, structure | stopping | {"population": self.population})

    def config(self, values: Mapping[str, float], scale: float = 1.0) -> HouseholdConfig:
        """A smaller copy has as many imports and beds for each person, so that it is not ahead of the full one."""
        dated = {
            name: value
            for name, value in self.fixed.items()
            if isinstance(value, int | float) and ("@" in name or name == EFFECT)
        }
        given = {
            name: round(value) if name.startswith(_WHOLE_NUMBERS) else value
            for name, value in {**dated, **values}.items()
        }
        config = varied(
            self._full,
            {name: value for name, value in given.items() if "@" not in name and name not in (EFFECT, REPORTED_SHARE)},
        )
        changes: dict[int, dict[str, float]] = {}
        for name, value in given.items():
            if "@" in name:
                changes.setdefault(self._day_of(name), {})[name.partition("@")[0].strip()] = value
        config = with_changes(config, changes)
        if given.get(EFFECT):
            config = with_changes(config, self._mobility(config, given[EFFECT]))
        if scale == 1:
            return config
        days = config.simulation.epochs()[0]
        beds = config.simulation.shared_values()[:, SHARED_KEYS.index("num_icus")] / scale
        fewer = {
            int(day): {"num_icus": round(count)}
            for day, count, before in zip(days, beds, [-1, *beds], strict=False)
            if count != before
        }
        return with_changes(varied(config, {"population": self.population / scale}), fewer)

    def _day_of(self, name: str) -> int:
        key, _, when = (part.strip() for part in name.partition("@"))
        if key not in SHARED_KEYS and category_key(key) is None:
            raise InputError(f"'{key}' cannot change on a date. A category's keys can, and {', '.join(SHARED_KEYS)}.")
        if not 0 <= (day := round(Clock(self.first_day).time(when))) < len(self.stringency):
            last = self.first_day + timedelta(len(self.stringency) - 1)
            raise InputError(f"'{name}' lies outside the fitted days, {self.first_day} to {last}.")
        return day

    def _mobility(self, config: HouseholdConfig, effect: float) -> dict[int, dict[str, float]]:
        """p1 on each day is that of the configuration times 1 - effect * stringency."""
        days, tables = config.simulation.epochs()
        changing = sorted(
            {
                *np.flatnonzero(np.diff(self.stringency, prepend=-1)).tolist(),
                *days[days < len(self.stringency)].tolist(),
            }
        )
        return {
            day: {
                f"{P1}[{index}]": round(chance * (1 - effect * self.stringency[day]), 8)
                for index, chance in enumerate(tables[days.searchsorted(day, "right") - 1, :, 0].tolist())
            }
            for day in changing
        }

    def run(self, values: Mapping[str, float], scale: float, seed: np.random.SeedSequence) -> np.ndarray:
        """(observed target, day), for the whole population."""
        config = self.config(values, scale)
        daily = simulate(config, seed).daily
        share = values.get(REPORTED_SHARE, self.fixed.get(REPORTED_SHARE, 1))
        infections = daily["home_infections"] + daily["imports"] + daily["trip_infections"]
        curves = {
            "deaths": np.diff(daily["dead"], prepend=0),
            "cases": infections.shift(config.simulation.initial_params[0].days_i_to_c, fill_value=0)
            * float(str(share)),
            "icu_beds": daily["icu"],
        }
        return np.array([curves[name] for name in self.observed], dtype=float) * self.population / config.population


def unknown_of(name: str, free: Free) -> Unknown:
    key = name.partition("@")[0].strip()
    is_chance = (
        (category_key(key) or key).startswith("prob_") or key.endswith("_share") or key in (EFFECT, REPORTED_SHARE)
    )
    if not is_chance and not free.prior and free.max is None:
        raise InputError(f"Give '{name}' a min and a max, or a prior.")
    return Unknown(name, free, (1 if key.startswith("days_") else 0, 1 if is_chance else np.inf), 0, 1)


def reported_days(series: Series, observed: tuple[Observable, ...], first: date, last: date) -> np.ndarray:
    """(observed target, day). A count is 0 before the series begins, and NaN is unknown."""
    days = pd.date_range(first, last)
    rows = []
    for name in observed:
        target = series.disease.target(name)
        values = pd.Series(series.on_days(days.to_numpy(), target)[0])
        if not (values > 0).any():
            raise InputError(f"{series.location.name} has no {target.label_in()} from {first} to {last}.")
        rows.append(values if target.is_level else values.mask(values.notna().cumsum() == 0, 0))
    return np.array(rows, dtype=float)


def period_sums(daily: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(..., target, period) from (..., target, day), over the `known` days of fortnights that end on the last day."""
    padding = [(0, 0)] * (daily.ndim - 1) + [(-daily.shape[-1] % PERIOD_DAYS, 0)]
    return np.pad(np.where(known, daily, 0), padding).reshape(*daily.shape[:-1], -1, PERIOD_DAYS).sum(axis=-1)


def log_summaries(daily: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(..., summary), for the periods that have a report."""
    return to_logs(period_sums(daily, known))[..., period_sums(known, known) > 0]


def to_logs(sums: np.ndarray) -> np.ndarray:
    return np.log(sums + _OFFSET)


def from_logs(logs: np.ndarray) -> np.ndarray:
    return np.maximum(np.exp(logs) - _OFFSET, 0)


def smoothed_curves(daily: np.ndarray, known: np.ndarray, is_level: list[bool]) -> np.ndarray:
    """(target, day): the trailing 14-day mean of a count's running total, or of a level (Stipić et al. 2021)."""
    rows = [row if level else row.cumsum() for row, level in zip(np.where(known, daily, 0), is_level, strict=True)]
    return pd.DataFrame(np.transpose(rows)).rolling(PERIOD_DAYS, min_periods=1).mean().to_numpy().T
