"""A scenario, and the levers that it can pull."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from ...data.disease import Disease
from ...data.errors import InputError
from ...data.futures import KEEP
from ...data.notices import Notice, notice
from ...data.series import Series
from ...data.toml_files import validated
from ..strict import Settings

Stringency = Annotated[float, Field(ge=0, le=1)]
Contacts = Annotated[float, Field(ge=0, le=5)]


class HouseholdLevers(Settings):
    """Changes in the household simulator. The defaults are today's state."""

    mobility: float = Field(default=1.0, ge=0, le=5)  # a factor on p1
    disobedience: float | None = Field(default=None, ge=0, le=1)  # p2
    shielding: float = Field(default=0.0, ge=0, le=1)  # the share of their trips that the old give up
    superspreaders: float = Field(default=0.0, ge=0, le=0.02)  # the share who never stay at home
    start: date | None = Field(default=None, alias="from")  # by default the forecast date

    @model_validator(mode="before")
    @classmethod
    def _has_no_end(cls, given: object) -> object:
        if isinstance(given, dict) and "to" in given:
            raise ValueError("a household lever takes `from`, but not `to`: once pulled, it stays")
        return given

    def are_pulled_on(self, day: date) -> bool:
        return self.start is None or day >= self.start


@dataclass(frozen=True)
class LeverEffect:
    """Factors on today's values, one for each of the equally likely states in which the simulator was run."""

    transmission: tuple[float, ...]
    severe_share: tuple[float, ...]

    @property
    def typical_transmission(self) -> float:
        return statistics.geometric_mean(self.transmission)

    def draws(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Of both factors. The futures take the states in turns."""
        return np.resize(self.transmission, count), np.resize(self.severe_share, count)


class Vaccination(Settings):
    """A campaign, whose doses go to people at random, and evenly over its days."""

    share: float | None = Field(default=None, gt=0, le=1)  # of the population, or of the part
    doses: int | None = Field(default=None, ge=1)
    effectiveness: float = Field(gt=0, le=1)
    start: date | None = Field(default=None, alias="from")  # by default the forecast date
    end: date | None = Field(default=None, alias="to")  # by default four weeks on
    lag_days: int = Field(default=14, ge=0, le=120)  # from a dose to its protection
    part: str | None = Field(default=None, min_length=1)  # an age group; by default everyone

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.share is None) == (self.doses is None):
            raise ValueError("give a campaign either a share or a number of doses")
        if self.start and self.end and self.end < self.start:
            raise ValueError("a campaign cannot end before it begins")
        return self

    def days_after(self, as_of: date) -> tuple[date, date]:
        """Its first and last days, for a forecast from the data up to `as_of`."""
        return _first_and_last(self.start, self.end, as_of, usual_days=28)


class SchoolClosure(Settings):
    start: date | None = Field(default=None, alias="from")  # by default the forecast date
    end: date | None = Field(default=None, alias="to")  # the last day; by default two weeks on

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("schools cannot reopen before they close")
        return self

    def days_after(self, as_of: date) -> tuple[date, date]:
        return _first_and_last(self.start, self.end, as_of, usual_days=14)


def _first_and_last(start: date | None, end: date | None, as_of: date, usual_days: int) -> tuple[date, date]:
    """A measure begins on the forecast date, unless it has ended by then. Then it had its usual length."""
    length = timedelta(usual_days - 1)
    start = start or (end - length if end and end <= as_of else as_of + timedelta(1))
    return start, end or start + length


class Scenario(Settings):
    """What changes from the forecast date on. Stringency takes one value or dated steps, and is otherwise kept."""

    name: str = Field(min_length=1, max_length=80)
    stringency: Stringency | None = None
    steps: dict[date, Stringency] = Field(default_factory=dict)
    at_least: bool = False  # never go below the last value
    vaccination_rate: float | None = Field(default=None, ge=0, le=0.1)  # the share of the population, each day
    # A factor on transmission: one from the forecast date, or several, each from its own date.
    contacts: Contacts | dict[date, Contacts] | None = None
    vaccination: Vaccination | None = None
    school_closure: SchoolClosure | None = None
    household: HouseholdLevers | None = None
    _effect: LeverEffect | None = PrivateAttr(default=None)

    @property
    def effect(self) -> LeverEffect | None:
        """Of its household levers, once the simulator has measured it."""
        return self._effect

    def with_effect(self, effect: LeverEffect | None) -> Self:
        copy = self.model_copy()
        copy._effect = effect
        return copy

    @property
    def needs_ages(self) -> bool:
        return self.school_closure is not None or bool(self.vaccination and self.vaccination.part)

    def protected_on(self, day: date, series: Series) -> float:
        """The share of people whom the campaign protects by a day. What it did before the forecast is in the data."""
        return self.protected_among(series.population, day, series.as_of)

    def protected_among(self, people: float | None, day: date, as_of: date) -> float:
        """As `protected_on`, of so many people that the campaign is for."""
        campaign = self.vaccination
        if campaign is None:
            return 0.0
        if campaign.doses and not people:
            raise InputError(f"The scenario '{self.name}' gives doses, and so needs --population. Or give it a share.")
        share = campaign.share or min((campaign.doses or 0) / (people or 1), 1)
        start, end = campaign.days_after(as_of)
        days = (end - start).days + 1

        def done_by(day: date) -> float:
            return min(max(((day - start).days + 1 - campaign.lag_days) / days, 0), 1)

        return campaign.effectiveness * share * max(done_by(day) - done_by(as_of), 0)

    def closes_schools_on(self, day: date, as_of: date) -> bool:
        """A closure's days before the forecast are in the data."""
        if self.school_closure is None:
            return False
        start, end = self.school_closure.days_after(as_of)
        return day > as_of and start <= day <= end

    def idle_levers(self, as_of: date, last: date) -> Iterator[Notice]:
        """Warns of each that acts on no day of a forecast up to `last`."""
        for lever, (start, end) in self._days_of_action(as_of).items():
            if end <= as_of:
                yield notice("lever_is_past", scenario=self.name, name=lever, day=end)
            elif start > last:
                yield notice("lever_is_too_late", scenario=self.name, name=lever, day=start, last=last)

    def _days_of_action(self, as_of: date) -> dict[str, tuple[date, date]]:
        """By the key of each lever that has dates: the first and the last day on which it changes anything."""
        days = {}
        if self.vaccination:
            start, end = self.vaccination.days_after(as_of)
            lag = timedelta(self.vaccination.lag_days)
            days["vaccination"] = start + lag, end + lag
        if self.school_closure:
            days["school_closure"] = self.school_closure.days_after(as_of)
        if self.household and self.household.start:
            days["household"] = self.household.start, date.max
        for lever, steps in (("steps", self.steps), ("contacts", self.contacts)):
            if isinstance(steps, dict) and steps:
                days[lever] = min(steps), date.max
        return days

    def contacts_on(self, day: date) -> float:
        """The factor on transmission on a day from the forecast date on, with the typical effect of its levers."""
        by_levers = self._effect.typical_transmission if self._effect and self.pulls_levers_on(day) else 1.0
        if not isinstance(self.contacts, dict):
            return by_levers * (1.0 if self.contacts is None else self.contacts)
        begun = [start for start in self.contacts if start <= day]
        return by_levers * (self.contacts[max(begun)] if begun else 1.0)

    def pulls_levers_on(self, day: date) -> bool:
        return self.household is not None and self.household.are_pulled_on(day)

    def log_spread_of_levers(self, count: int) -> np.ndarray:
        """(draw,): by how much each future's effect on transmission differs from the typical one."""
        if self._effect is None:
            return np.zeros(count)
        return np.log(self._effect.draws(count)[0] / self._effect.typical_transmission)

    @property
    def changes_stringency(self) -> bool:
        return self.stringency is not None or bool(self.steps)

    @model_validator(mode="before")
    @classmethod
    def _has_no_dates_of_its_own(cls, given: object) -> object:
        if isinstance(given, dict) and given.keys() & {"from", "to"}:
            raise ValueError(
                "`from` and `to` belong to a campaign, a school closure or a household lever. Stringency takes dated "
                "steps, as in 2021-06-01:0.4. Contacts take them in a study, as in contacts = { 2021-06-01 = 0.5 }"
            )
        return given

    @field_validator("name")
    @classmethod
    def _printable(cls, name: str) -> str:
        if not name.isprintable() or not name.strip():
            raise ValueError("a scenario's name must be printable text")
        return name

    @model_validator(mode="after")
    def _keep_is_kept(self) -> Self:
        changes_something = self.changes_stringency or self.vaccination_rate is not None or self.contacts is not None
        if self.name == KEEP and (changes_something or self.vaccination or self.household or self.school_closure):
            raise ValueError("'keep' always leaves things as they are; give this scenario another name")
        return self


NO_CHANGE = Scenario(name=KEEP)


def scenarios_of(disease: Disease) -> tuple[Scenario, ...]:
    """Those that its file declares."""
    return tuple(validated(Scenario, one, f"A scenario of '{disease.name}'") for one in disease.scenarios) or (
        NO_CHANGE,
    )
