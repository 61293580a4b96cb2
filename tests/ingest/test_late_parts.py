"""Whatever becomes of a part, the reported whole is the file's sum, and what is believed stays near the truth."""

import numpy as np
import pandas as pd
import pytest
from sircast.ingest import load_series
from support.worlds import counties

DAYS = 112


def world(seed):
    """Three to eight counties, by day or by week. And a day, from the last to two months before it."""
    rng = np.random.default_rng(seed)
    people = {f"County {name}": rng.integers(60_000, 200_000) for name in "ABCDEFGH"[: rng.integers(3, 9)]}
    rows = counties(DAYS, seed, people).drop(columns="population")
    if seed % 3 == 0:
        rows = rows.groupby([pd.Grouper(key="date", freq="W"), "county"]).sum().reset_index()
    dates = rows["date"].unique()
    days_back = rng.choice([3, 10, 20, 30, 60])
    return rows, dates[dates > dates[-1] - pd.Timedelta(days=days_back)][0]


def renamed(rows, is_hit, day):
    return rows.assign(county=rows["county"].mask(is_hit, "Newland"))


def merged_into_a_new_one(rows, is_hit, day):
    is_hit = is_hit | ((rows["county"] == "County B") & (rows["date"] >= day))
    return renamed(rows, is_hit, day).groupby(["date", "county"], as_index=False).sum()


def absorbed(rows, is_hit, day):
    return rows.assign(county=rows["county"].mask(is_hit, "County B")).groupby(["date", "county"], as_index=False).sum()


def absorbed_and_written_as_zeros(rows, is_hit, day):
    return pd.concat([absorbed(rows, is_hit, day), rows[is_hit].assign(new_cases=0, new_deaths=0)])


def split(rows, is_hit, day):
    half = rows[is_hit].assign(new_cases=rows["new_cases"] // 2, new_deaths=0, county="Westland")
    rest = rows.assign(new_cases=rows["new_cases"] - half["new_cases"].reindex(rows.index, fill_value=0))
    return pd.concat([renamed(rest, is_hit, day), half])


def misspelt_once(rows, is_hit, day):
    return rows.assign(county=rows["county"].mask(is_hit & (rows["date"] == day), "Cuonty A"))


def read(rows):
    whole = load_series(rows, by="county", population=1e7)
    frame = whole.to_frame()
    of_parts = frame.groupby(frame["part"] != "")["new_cases"].sum()
    assert of_parts.tolist() == pytest.approx([rows["new_cases"].sum()] * 2)
    return whole


def last(rows, days):
    return rows.loc[rows["date"] > rows["date"].max() - pd.Timedelta(days=days), "new_cases"].sum()


def silences(whole):
    return {name: part.silence for name, part in whole.parts.items() if part.silence}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    "change", [renamed, merged_into_a_new_one, absorbed, absorbed_and_written_as_zeros, split, misspelt_once]
)
def test_cases_that_only_change_their_part_are_counted_once(change, seed):
    truth, day = world(seed)
    whole = read(change(truth, (truth["county"] == "County A") & (truth["date"] >= day), day))
    assert whole.current_cases.sum() == pytest.approx(truth["new_cases"].sum())
    has_returned = change is misspelt_once and day < truth["date"].max()
    assert silences(whole)["Cuonty A" if has_returned else "County A"] == "ended"
    assert "late" not in silences(whole).values()


@pytest.mark.parametrize("seed", range(24))
def test_a_part_that_stops_is_estimated_for_five_weeks_and_then_has_ended(seed):
    truth, day = world(seed)
    rows = truth[(truth["county"] != "County A") | (truth["date"] < day)]
    whole = read(rows)
    is_late = (truth["date"].max() - day).days < 35
    assert silences(whole) == {"County A": "late" if is_late else "ended"}
    assert whole.current_cases[-7:].sum() == pytest.approx(last(truth if is_late else rows, 7), rel=0.1 * is_late)


@pytest.mark.parametrize("disease", ["measles", "covid19"])
@pytest.mark.parametrize("seed", range(6))
def test_counties_that_have_had_their_last_case_are_not_filled_in(seed, disease):
    """Rows only for days with cases: one long outbreak, clusters of a few days, and outbreaks that die away."""
    rng = np.random.default_rng(seed)
    days = np.arange(DAYS)[:, None]
    firsts = rng.integers(0, DAYS - 10, 20)
    clusters = rng.integers(3, 40, 20) * ((days >= firsts) & (days < firsts + rng.integers(1, 6, 20)))
    dying = 30 * np.exp(-(((days - rng.integers(10, 70, 4)) / 10) ** 2))
    cases = pd.DataFrame(
        rng.poisson(np.hstack([20 + days / 4, clusters, dying])), pd.date_range("2025-01-06", periods=DAYS)
    )
    rows = cases.add_prefix("County ").stack().rename_axis(["date", "county"]).reset_index(name="new_cases")
    whole = load_series(rows[rows["new_cases"] > 0], by="county", disease=disease, population=1e7)
    assert whole.filled_in(whole.disease.leading).sum() <= 0 and set(silences(whole).values()) == {"quiet"}
    assert whole.whole_table["new_cases"].sum() == rows["new_cases"].sum()
