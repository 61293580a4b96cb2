from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from sircast.data import InputError
from sircast.data.series.readings import other_reading
from sircast.ingest.cleaning.series import clean
from support.files import reported, series_of

NO = np.nan


def daily(cases, **options):
    return series_of(cases, **options).table["new_cases"].tolist()


def test_removed_is_the_total_of_fourteen_days_earlier():
    table = series_of(range(1, 21)).table
    assert table["removed"].tolist() == [0] * 14 + [1, 3, 6, 10, 15, 21]
    assert table["log_removed"][:14].isna().all() and table["log_removed"].iloc[-1] == np.log(21)


def test_removed_is_unknown_where_the_file_starts_late():
    table = clean(replace(reported([5] * 15), cases_before=1000)).table
    assert table["removed"][:14].isna().all() and table["removed"].iloc[-1] == 1005


@pytest.mark.parametrize("gap", [0, NO])
def test_a_catch_up_is_spread_over_the_weekend(gap):
    series = series_of([30] * 5 + [gap, gap, 90] + [30] * 4)
    assert series.table["new_cases"].tolist() == [30] * 12
    assert series.table["note"].tolist() == [""] * 5 + ["cases spread over 3 days"] * 3 + [""] * 4


def test_quiet_days_stay():
    cases = [1, 0, 2, 0, 0, 1, 0, 0, 0, 2, 1, 2, 1, 3]
    assert daily(cases) == cases


@pytest.mark.parametrize("gap", [0, NO])
def test_small_weekly_totals_are_spread_and_a_weekly_zero_stays(gap):
    weeks = [7, 3.5, 0, 7, 14]
    series = series_of([count for week in weeks for count in [gap] * 6 + [week]] + [gap] * 3)
    assert series.table["new_cases"].tolist() == np.repeat(np.divide(weeks, 7), 7).tolist()


def test_a_source_that_turns_weekly_is_followed():
    assert daily([2] * 14 + ([0] * 6 + [7]) * 4) == [2] * 14 + [1] * 28


@pytest.mark.parametrize(("zeros", "warned"), [(3, False), (20, True)])
def test_zeros_at_the_end_mean_that_reporting_has_stopped(zeros, warned):
    series = series_of([50] * 10 + [0] * zeros)
    assert series.as_of == series.last_day == date(2021, 1, 13)
    assert [notice.key for notice in series.notices] == ["stopped"] * warned


def test_a_correction_comes_off_the_earlier_days_in_proportion():
    table = series_of([2, 4, 4, -5, 1]).table
    assert table["new_cases"].tolist() == [1, 2, 2, 0, 1]
    assert "scaled for a correction" in table["note"].iloc[0] and "corrected by -5" in table["note"].iloc[3]


def test_a_backlog_is_flagged_kept_in_the_series_and_left_out_of_fits():
    series = series_of([40] * 15 + [4040] + [40] * 15)
    assert series.table["note"].iloc[15] == "cases backlog flagged" and series.table["new_cases"].iloc[15] == 4040
    assert series.current_cases.tolist() == [40] * 31


def test_stringency_is_carried_forward_and_unknown_is_never_zero():
    table = series_of([1] * 5, stringency=[NO, 0.5, NO, 0.7, NO], deaths=[NO, NO, 1, 0, NO]).table
    assert table["stringency"].tolist() == pytest.approx([NO, 0.5, 0.5, 0.7, 0.7], nan_ok=True)
    assert table["new_deaths"].tolist() == pytest.approx([NO, NO, 1, 0, NO], nan_ok=True)


def test_a_newest_week_that_is_far_too_low_is_left_out_of_one_reading_with_a_warning():
    series = series_of([count for week in (7000, 8500, 10_000, 12_000, 14_000, 6350) for count in [0] * 6 + [week]])
    assert {series.last_day, other_reading(series).last_day} == {date(2021, 2, 7), date(2021, 2, 14)}
    assert [notice.key for notice in series.notices] == ["unconfirmed_leap"]


def test_as_of_before_the_first_report_is_refused():
    with pytest.raises(InputError, match="the first is of 2021-01-04"):
        series_of([1, 2], as_of=date(2020, 1, 1))


COUNTS = st.lists(st.sampled_from([0, 0, NO, 1, 7]) | st.integers(-30, 400), min_size=1, max_size=60)
WEEKLY = st.lists(st.integers(-5, 40), min_size=1, max_size=9).map(
    lambda weeks: [n for week in weeks for n in [0] * 6 + [week]]
)
SERIES = st.tuples(COUNTS, WEEKLY | st.just([]), COUNTS | st.just([])).map(
    lambda parts: [n for part in parts for n in part]
)
SOUND = SERIES.filter(lambda cases: np.nansum(cases) > 0)


@settings(max_examples=200)
@given(SOUND)
@example([10, 0, 0, 0, 0, 0, 0, -1, 0])
@example([0, 71, -1])
def test_cleaning_keeps_totals_and_gives_no_negative_day(cases):
    table = series_of(cases, deaths=cases).whole_table
    assert table[["new_cases", "new_deaths"]].sum().tolist() == pytest.approx([np.nansum(cases)] * 2)
    is_marked_missing = table["note"].str.contains("cases missing")
    assert ((table["new_cases"] >= 0) | is_marked_missing).all() and not (table["new_deaths"] < 0).any()


@settings(max_examples=200)
@given(SOUND, SERIES)
@example([7, 354, 5, -12], [NO, 96, -5, 5])
def test_cleaning_twice_changes_nothing(cases, deaths):
    once = series_of(cases, deaths=np.resize(np.array(deaths, dtype=float), len(cases))).whole_table
    # In a source, a blank day may be made up for by the next report. A day that cleaning leaves missing is not.
    assume(not once["note"].str.contains("missing").any())
    twice = series_of(
        once["new_cases"].to_numpy(), deaths=once["new_deaths"].to_numpy(), first=once.index[0]
    ).whole_table
    assert twice.index.equals(once.index)
    assert twice.drop(columns="note").to_numpy() == pytest.approx(once.drop(columns="note").to_numpy(), nan_ok=True)


@given(SOUND, COUNTS)
def test_nothing_after_as_of_reaches_the_series(cases, later):
    as_of = reported(cases).table.index[-1].date()
    assert series_of(cases + later, as_of=as_of).table.equals(series_of(cases, as_of=as_of).table)


def with_a_late_part(last=30.0):
    rows = reported([100] * 40 + [70])
    return clean(rows, corrections=pd.DataFrame({"new_cases": [last]}, rows.table.index[-1:]))


def test_what_is_filled_in_lies_beside_the_reports():
    series = with_a_late_part()
    cases = series.disease.leading
    last = series.to_frame().iloc[-1]
    assert (last["new_cases"], last["total_cases"], last["filled_in_cases"]) == (70, 4070, 30)
    assert series.reports["published_cases"].iloc[-1] == series.shown_reports(cases).iloc[-1] == 70
    assert series.current_cases[-1] == series.completed(cases).iloc[-1] == 100


def test_a_report_of_too_few_parts_is_shown_and_not_fitted():
    series = with_a_late_part(np.nan)
    assert series.to_frame()["new_cases"].sum() == series.shown_reports(series.disease.leading).sum() == 4070
    assert series.current_cases.tolist() == [100] * 40


def test_a_series_of_release_3_whose_fill_ins_counted_as_published_means_the_same():
    new = with_a_late_part()
    old = replace(clean(reported([100] * 41)), changes=new.changes)
    cases = new.disease.leading
    assert old.as_published(cases).equals(new.as_published(cases)) and old.weekly(cases).equals(new.weekly(cases))
    assert (old.current_cases == new.current_cases).all()
