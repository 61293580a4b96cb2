"""What a user can say about the data: the `[data]` table of a study, and the flags of the same names."""

from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator


class DataOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    source: str = Field(default="owid", min_length=1)
    stringency: str | None = None
    country: tuple[str, ...] = ()
    population: float | None = Field(default=None, ge=1)
    as_of: date | None = None
    illness_days: int = Field(default=14, ge=1, le=365)
    # These settle what a user's own file leaves open.
    date_column: str | None = None
    cases_column: str | None = None
    deaths_column: str | None = None
    location_column: str | None = None
    counts: Literal["new", "cumulative", "rolling_week"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    duplicates: Literal["first", "last", "sum"] | None = None
    encoding: str | None = None
    sheet: str | None = None

    @field_validator("country", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given

    @field_validator("source", "stringency", mode="before")
    @classmethod
    def _path_as_text(cls, given: Any) -> Any:
        return given.__fspath__() if hasattr(given, "__fspath__") else given


def remedy(key: str, choices: str = "") -> str:
    """Names the flag and the study key that settle an ambiguity."""
    return f"--{key.replace('_', '-')}{' ' + choices if choices else ''} (study key data.{key})"
