"""One place's counts: as its source gives them, and cleaned."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from .disease import Disease, load_disease
from .notices import Notice

SERIES_COLUMNS = ["new_cases", "new_deaths", "total_cases", "removed", "log_removed", "stringency", "note"]


@dataclass(frozen=True)
class Location:
    name: str
    code: str | None = None  # ISO 3166 alpha-3
    kind: Literal["country", "region", "aggregate"] = "country"
    within: str | None = None  # the code of a region's country, where it is known

    @property
    def label(self) -> str:
        return self.code or self.name


@dataclass(frozen=True)
class Provenance:
    origin: str
    sha256: str
    fetched: str  # ISO time, UTC
    publisher: str = ""
    credit: str = ""


@dataclass(frozen=True, eq=False)
class Reported:
    """Rows as the source dates them, in order; NaN is no report."""

    location: Location
    table: pd.DataFrame  # indexed by date: new_cases, new_deaths, stringency (0..1)
    population: float | None = None
    cases_before: float = 0.0  # those that the source counts before its first row
    notices: tuple[Notice, ...] = ()
    disease: Disease = field(default_factory=load_disease)
    # Every published version, where the source keeps them: `as_of`, `date` and the columns of `table`.
    versions: pd.DataFrame | None = None

    def known_on(self, day: date) -> "Reported":
        """The rows up to `day`, each in the latest version that had been published by then."""
        moment = pd.Timestamp(day)
        if self.versions is None:
            return replace(self, table=self.table.loc[:moment])
        versions = self.versions[(self.versions["as_of"] <= moment) & (self.versions["date"] <= moment)]
        latest = versions.sort_values(["date", "as_of"], kind="stable").drop_duplicates("date", keep="last")
        return replace(self, table=latest.set_index("date").reindex(columns=self.table.columns), versions=versions)


@dataclass(frozen=True, eq=False)
class Series:
    """A clean series with a row for each day up to the last report."""

    location: Location
    population: float | None
    as_of: date
    illness_days: int
    table: pd.DataFrame  # indexed by date: SERIES_COLUMNS
    # On the same days. `cases` and `deaths`: each report on its own day after corrections, else NaN. `published_cases`
    # and `published_deaths`: as the source has them. `backlog`: the part of a day's cases that is an old backlog.
    reports: pd.DataFrame
    published: Reported  # cut at the last day that may be used, and not cleaned
    source: Provenance | None = None
    stringency_source: Provenance | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def disease(self) -> Disease:
        return self.published.disease

    @property
    def dates(self) -> pd.DatetimeIndex:
        return cast(pd.DatetimeIndex, self.table.index)

    @property
    def last_day(self) -> date:
        return day_of(self.dates[-1])

    def column(self, name: str) -> np.ndarray:
        return (self.table if name in self.table else self.reports)[name].to_numpy(dtype=float)

    @property
    def current_cases(self) -> np.ndarray:
        """Daily cases without old backlogs: what models are fitted to."""
        return self.column("new_cases") - self.column("backlog")

    def to_frame(self) -> pd.DataFrame:
        """The columns of `series.csv`."""
        return self.table.reset_index()


def day_of(moment: Any) -> date:
    return cast(date, pd.Timestamp(moment).date())
