"""The table `fit` of a study: what is observed, and what is to be estimated."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ..settings import Settings

NoiseKind = Literal["negative_binomial", "poisson", "gaussian"]
PRIOR_KEYS = {
    "lognormal": ("median", "sigma"),
    "normal": ("mean", "sd"),
    "gamma": ("mean", "sd"),
    "beta": ("a", "b"),
    "uniform": (),
}


class Observed(Settings):
    """The column that is tied to a compartment, a transition or a sum of either."""

    column: str = Field(min_length=1)
    noise: NoiseKind | None = None
    # For a transition: whether the column is a running total, and what a count after a gap covers.
    counts: Literal["new", "cumulative", "rolling_week"] | None = None
    covers: Literal["since_report", "since_row", "one_step"] | None = None


class Free(Settings):
    """The bounds and the prior of something to estimate."""

    min: float | None = None
    max: float | None = None
    prior: Literal["lognormal", "normal", "gamma", "beta", "uniform"] | None = None
    median: float | None = Field(default=None, gt=0)
    sigma: float | None = Field(default=None, gt=0)  # of the logarithm
    mean: float | None = None
    sd: float | None = Field(default=None, gt=0)
    a: float | None = Field(default=None, gt=0)
    b: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        wanted = PRIOR_KEYS[self.prior] if self.prior else ()
        if {key for keys in PRIOR_KEYS.values() for key in keys if getattr(self, key) is not None} != set(wanted):
            if not self.prior:
                raise ValueError(f"name the prior too: {', '.join(PRIOR_KEYS)}")
            raise ValueError(f"a {self.prior} prior takes {' and '.join(wanted) or 'only min and max'}")
        if self.prior == "gamma" and (self.mean or 0) <= 0:
            raise ValueError("a gamma prior's mean must be above 0")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        return self


class FitSettings(Settings):
    observe: dict[str, Observed] = Field(default={})
    free: dict[str, Free] = Field(default={})
    compare: tuple[str, ...] = ()  # further models
    noise: NoiseKind | None = None  # of the columns that name none
    # The rows to use, by date or by the table's own time.
    start: float | date | None = Field(default=None, alias="from")
    end: float | date | None = Field(default=None, alias="to")
    starts: int = Field(default=12, ge=2, le=1000)

    @field_validator("observe", mode="before")
    @classmethod
    def _columns_alone(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {name: {"column": tie} if isinstance(tie, str) else tie for name, tie in given.items()}

    @field_validator("free", mode="before")
    @classmethod
    def _names_alone(cls, given: object) -> object:
        names = [given] if isinstance(given, str) else given
        return (
            {name: {} for name in names} if isinstance(names, list | tuple) and {*map(type, names)} <= {str} else given
        )
