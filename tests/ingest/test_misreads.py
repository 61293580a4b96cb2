"""A user's file is read as it was meant, or refused with a cause. It is never misread in silence."""

import re
import shlex
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sircast.data import InputError
from sircast.ingest import load_series
from support.files import real

CASES = Path(__file__).with_name("cases")
TABLE = [
    case | {"file": str(folder / case["file"])}
    for folder in (Path(), Path("weekly"), Path("lists"))
    for case in pd.read_csv(CASES / folder / "cases.csv", keep_default_na=False).to_dict("records")
]
# Of those that may be read or refused, these are refused. All the others must be read.
REFUSED = {"c1", "f1", "i1", "u2", "y2", "nn1", "nn2", "rr1"}
DAYS = pd.date_range("2021-11-01", periods=84)  # twelve weeks from a Monday, through New Year


def wave(seed=0, height=300):
    rng, shape = np.random.default_rng(seed), np.exp(-(((np.arange(84) - 45) / 22) ** 2))
    return rng.poisson(height * shape * rng.gamma(60, 1 / 60, 84))


@pytest.fixture
def load(tmp_path):
    def read(table, **options):
        table.to_csv(tmp_path / "mine.csv", index=False)
        return load_series(tmp_path / "mine.csv", **options)

    return read


@pytest.mark.parametrize("case", TABLE, ids=lambda case: case["file"])
def test_each_known_case(cli, tmp_path, monkeypatch, case):
    monkeypatch.chdir((CASES / case["file"]).parent)
    command = ["run", "--out", tmp_path / "run"] if case["kind"] == "G" else ["series"]
    result = cli(*command, "--source", CASES / case["file"], *shlex.split(case["arguments"]))
    is_refused = result.status == 2
    assert is_refused == (case["accept"] == "refuse" or Path(case["file"]).stem in REFUSED), result.err
    if is_refused or case["accept"].startswith("warn"):
        assert re.search(case["mention"], result.err, re.I), result.err
    if not is_refused:
        window = result.table[result.table["date"].between(case["first"] or "0", case["last"] or "9")]
        for target in ("cases", "deaths"):
            if case[target]:
                column = case.get("column") or f"new_{target}"
                assert window[column].sum() == pytest.approx(float(case[target]), rel=0.01)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("heading", ["cases", "new_cases"])
def test_daily_counts_that_rise_throughout_are_never_a_total(load, seed, heading):
    counts = np.random.default_rng(seed).poisson(8 * np.exp((0.04 + 0.006 * seed) * np.arange(60)))
    try:
        series = load(pd.DataFrame({"date": DAYS[:60], heading: counts}))
    except InputError as error:
        assert heading == "cases" and "--counts" in str(error)
    else:
        assert series.column("new_cases").tolist() == counts.tolist()


def test_a_real_sharp_drop_is_not_called_incomplete(load):
    series = load(pd.DataFrame({"date": DAYS[:40], "new_cases": [400, 410, 390, 405] * 9 + [150, 140, 155, 145]}))
    assert series.last_day == DAYS[39].date()


def test_georgia_among_countries_is_the_country(load):
    table = pd.concat(pd.DataFrame({"date": DAYS, "location": n, "new_cases": wave()}) for n in ("Georgia", "Armenia"))
    assert load(table, country="Georgia").population == pytest.approx(4e6, rel=0.1)
    provinces = table.replace({"location": {"Georgia": "NA", "Armenia": "MI"}}).rename(columns={"location": "region"})
    assert load(provinces, country="NA").population is None


def by_group(groups, **more):
    parts = [pd.DataFrame({"date": DAYS, "age": group, "new_cases": wave(n)}) for n, group in enumerate(groups)]
    return pd.concat(part.assign(**{name: values[n] for name, values in more.items()}) for n, part in enumerate(parts))


def test_parts_are_summed_with_their_populations(load):
    series = load(by_group(["0-59", "60+"], population=[700_000, 300_000]), duplicates="sum")
    assert (series.population, series.column("total_cases")[-1]) == (1e6, wave(0).sum() + wave(1).sum())


def test_overlapping_bands_and_equal_rows_of_different_groups_are_refused_by_their_column(load):
    with pytest.raises(InputError, match=r"'age' has bands that overlap"):
        load(by_group(["0-59", "60+", "60-69"]), duplicates="sum")
    with pytest.raises(InputError, match=r"differ in the column 'age'"):
        load(by_group(["0-59", "60+"]).assign(new_cases=np.tile(wave(), 2)))
    assert load(by_group(["0-59", "60+"]), where="age=60+").column("total_cases")[-1] == wave(1).sum()


def test_each_column_can_be_declared_alone(load):
    table = pd.DataFrame({"date": DAYS[:6], "cases": [9, 4, 12, 7, 15, 6], "deaths": [0, 1, 1, 2, 2, 3]})
    with pytest.raises(InputError, match="--counts deaths=new, deaths=cumulative"):
        load(table)
    assert load(table, counts={"deaths": "cumulative"}).column("new_deaths").sum() == 3


def test_a_date_with_day_and_month_swapped_is_refused_with_its_line(load):
    dates = DAYS[:30].strftime("%Y-%m-%d").str.replace("2021-11-03", "2021-03-11")
    with pytest.raises(InputError, match="line 4: the date 2021-03-11"):
        load(pd.DataFrame({"date": dates, "new_cases": wave()[30:60]}))


def test_missing_days_without_a_catch_up_do_not_share_the_next_count(load):
    series = load(pd.DataFrame({"date": DAYS, "new_cases": wave()}).drop([40, 41, 42]))
    assert series.column("new_cases")[43] == wave()[43] and "missing_days" in [one.key for one in series.notices]


def test_a_total_that_is_updated_weekly_does_not_override_daily_counts(load):
    stale = pd.Series(wave().cumsum()).where(np.arange(84) % 7 == 0).ffill()
    series = load(pd.DataFrame({"date": DAYS, "cases": wave(), "total_cases": stale}))
    assert series.column("new_cases").tolist() == wave().tolist()


@pytest.mark.parametrize(("deaths", "population"), [(1000, None), (0, 2000)])
def test_a_result_that_cannot_be_true_is_refused(load, deaths, population):
    with pytest.raises(InputError, match="which cannot be"):
        load(pd.DataFrame({"date": DAYS, "new_cases": wave(), "new_deaths": deaths}), population=population)


def test_the_reading_is_shown(cli):
    said = cli("series", "--source", CASES / "a2.csv", "--population", 2_500_000).err
    for words in ("'cases' gives the cases, as new counts", "'deaths' gives the deaths, as a running total"):
        assert words in said
    assert "Rows read: 80, from 2020-09-14" in said and "2,500,000, from --population" in said


def test_a_version_is_known_from_its_day_on(load):
    first = pd.DataFrame({"date": DAYS[:3], "as_of": "2021-11-04", "total_cases": [5, 12, 14]})
    table = pd.concat([first, pd.DataFrame({"date": DAYS[1:2], "as_of": "2021-11-09", "total_cases": [7]})])
    assert load(table, as_of="2021-11-08").column("new_cases").tolist() == [5, 7, 2]
    assert load(table).column("new_cases").tolist() == [5, 2, 7]


def test_counts_that_a_publisher_withdrew_do_not_come_back(load):
    table = pd.read_csv(real("who/*"), keep_default_na=False, dtype=str).query("Country_code == 'DE'")
    table.loc[table["Date_reported"] >= "2023-07-10", "New_cases"] = ""
    series = load(table)
    assert series.last_day == date(2023, 7, 2) and "withdrawn" in [one.key for one in series.notices]


def written(counts, kind, rhythm, parts, slip):
    table = pd.DataFrame({"date": DAYS, "count": counts})
    if rhythm != "day":
        table = table.groupby(np.arange(84) // 7).agg({"date": "last", "count": "sum"})
    if parts:
        young = table.assign(age="0-59", count=table["count"] // 3)
        rest = [table.assign(age="60+", count=table["count"] - young["count"]), table.assign(age="Total")]
        table = pd.concat([young, *rest[: 1 + (parts == "with total")]], ignore_index=True)
    groups = table.groupby(table.get("age", 0 * table["count"]))["count"]
    if kind in ("total_cases", "confirmed"):
        table["count"] = groups.cumsum()
        if slip is not None and not parts:
            table.loc[table.index[len(table) // 2] + 1, "count"] = slip
    elif kind == "cases_last_7_days" and rhythm == "day":
        table["count"] = groups.transform(lambda own: own.rolling(7).sum())
    iso = table["date"].dt.isocalendar()
    dates = {
        "week of": table["date"] - pd.Timedelta(days=6),
        "year_week": iso["year"] * 100 + iso["week"],
        "epoch": table["date"].astype("datetime64[ms]").astype(int),
    }
    heading = rhythm if rhythm in ("week of", "year_week") else "date"
    table = table.drop(columns="date").assign(**{heading: dates.get(rhythm, table["date"])})
    return table.rename(columns={"count": kind}).dropna()


@settings(max_examples=80)
@given(
    seed=st.integers(0, 10_000),
    kind=st.sampled_from(["new_cases", "cases", "total_cases", "confirmed", "cases_last_7_days"]),
    rhythm=st.sampled_from(["day", "day", "week", "week of", "year_week", "epoch"]),
    parts=st.sampled_from([None, "alone", "with total"]),
    slip=st.sampled_from([None, -99, 0]),
    shuffled=st.booleans(),
)
def test_any_mix_of_forms_gives_the_same_weekly_totals(tmp_path_factory, seed, kind, rhythm, parts, slip, shuffled):
    counts, path = wave(seed), tmp_path_factory.mktemp("forms") / "mine.csv"
    table = written(counts, kind, rhythm, parts, slip if rhythm == "day" else None)
    (table.sample(frac=1, random_state=0) if shuffled else table).to_csv(path, index=False)
    try:
        series = load_series(path, duplicates="sum" if parts else None)
    except InputError as error:
        # Only twelve rows under a plain heading leave room for doubt.
        assert kind in ("cases", "confirmed") and "--counts" in str(error)
        return
    weekly = series.table["new_cases"].reindex(DAYS).to_numpy().reshape(-1, 7).sum(axis=1)
    assert weekly[1:] == pytest.approx(counts.reshape(-1, 7).sum(axis=1)[1:])


def test_more_cases_within_a_year_than_people_are_refused(load):
    with pytest.raises(InputError, match="in a population of 10,000, which cannot be"):
        load(pd.DataFrame({"date": DAYS, "new_cases": wave()}), population=10_000)
