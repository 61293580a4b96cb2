"""Finds the real data, which are not part of the repository, and makes small tables."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sircast.data.series import Location, Reported
from sircast.ingest.cleaning.series import clean

ROOT = Path(__file__).parents[2]
PUBLISHED = ROOT / "tests" / "published"
EXAMPLE = ROOT / "data" / "examples" / "example.csv"
OWID = "owid/*2021-04-25_full*"


def real(pattern):
    folder = Path(os.environ.get("SIRCAST_TEST_DATA") or ROOT.parent / "shared" / "data")
    found = sorted(folder.glob(pattern))
    if not found:
        pytest.skip(f"the real data file {pattern} is not there; SIRCAST_TEST_DATA names its folder")
    return found[0]


def reported(cases, deaths=np.nan, stringency=np.nan, first="2021-01-04", population=1e6):
    """Daily rows from a Monday."""
    days = pd.date_range(first, periods=len(cases), name="date")
    table = pd.DataFrame({"new_cases": cases, "new_deaths": deaths, "stringency": stringency}, index=days, dtype=float)
    return Reported(Location("Testland"), table, population)


def series_of(cases, as_of=None, **others):
    return clean(reported(cases, **others), as_of)


def owid_csv(days=60, places=(("HRV", "Croatia"), ("SVN", "Slovenia")), first="2021-01-01"):
    """A table in OWID's compact layout, with 100 + day cases a day."""
    dates = pd.date_range(first, periods=days).strftime("%Y-%m-%d")
    rows = [f"{name},{date},{100 + day},1,50,{code},4000000" for code, name in places for day, date in enumerate(dates)]
    return "\n".join(["country,date,new_cases,new_deaths,stringency_index,code,population", *rows, ""]).encode()
