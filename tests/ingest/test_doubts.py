"""Reports that leap: which are doubted, which are believed, and what the user can say about them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from sircast.data import InputError
from sircast.data.series.readings import other_reading
from sircast.ingest import load_series
from support.files import real, series_of

RISE = [15, 14, 16, 15, 17, 14, 15, 16, 15, 17, 20, 23, 32, 45, 64, 94, 130]


@pytest.fixture
def weekly(tmp_path):
    def read(values, last="2025-11-30", others=(), disease="ili", **options):
        dates = pd.date_range(end=last, periods=len(values), freq="7D")
        places = {"Croatia": values} | {f"Land {at}": own for at, own in enumerate(others)}
        frames = [pd.DataFrame({"date": dates, "location": name, "value": own}) for name, own in places.items()]
        pd.concat(frames).to_csv(tmp_path / "weeks.csv", index=False)
        return load_series(tmp_path / "weeks.csv", disease=disease, as_of=last, **options)

    return read


def warnings(series):
    return [notice.key for notice in series.notices if notice.is_warning]


@pytest.mark.parametrize("disease", ["ili", "influenza"])
@pytest.mark.parametrize("newest", [0, 1, 26, 2600, 13_000])
def test_a_newest_week_that_leaps_is_shown_named_and_not_believed(weekly, disease, newest):
    series = weekly([*RISE[:-1], newest], disease=disease)
    assert series.weeks().tolist() == RISE[:-1] and series.to_frame().iloc[-1, 1] == newest
    (warning,) = (str(notice) for notice in series.notices if notice.is_warning)
    assert f"{newest:,} after 94" in warning and "--accept 2025-11-30" in warning


@pytest.mark.parametrize("values", [[*RISE[:9], 45], [0, 1, 0, 0, 2, 0, 1, 0, 7], [*RISE[:9], 30, 75, 320], RISE[::-1]])
def test_the_first_weeks_of_a_wave_and_its_end_are_kept(weekly, values):
    series = weekly(values, disease="influenza", counts="new")
    assert series.weeks().tolist() == values and not warnings(series)


@pytest.mark.parametrize("factor", [0.01, 0.3, 0.5, 5])
def test_a_week_that_is_spoilt_in_every_country_is_warned_of(weekly, factor):
    values = [*np.resize([100, 104, 97], 20), 100 * factor]
    series = weekly(values, others=[values] * 5)
    assert len(series.doubts) == len(warnings(series)) == 1


@pytest.mark.parametrize("weeks", [2, 3])
@pytest.mark.parametrize("factor", [0, 0.01, 0.1, 20])
def test_bad_weeks_in_a_row_stay_in_doubt(weekly, weeks, factor):
    values = [*RISE[:-weeks], *(factor * np.array(RISE[-weeks:]))]
    series = weekly(values)
    assert warnings(series) == ["unconfirmed_leap"] and series.weeks().tolist() == RISE[:-weeks]
    assert series.to_frame()["ili"].to_numpy() == pytest.approx(values)
    assert other_reading(series).weeks().to_numpy()[-weeks:] == pytest.approx(values[-weeks:])


@pytest.mark.parametrize("weeks", [[100, 500, 2000], [100, 50, 48]])
def test_a_second_week_confirms_a_leap_that_is_small_or_that_it_carries_on(weekly, weeks):
    assert not weekly([*np.resize([100, 104, 97], 20), *weeks]).doubts


def test_a_signal_among_a_few_cases_is_named_as_a_rise_and_counted(weekly):
    series = weekly([*np.resize([7, 9, 8, 6], 40), 90], disease="hepatitis_a", counts="new")
    assert warnings(series) == ["sharp_rise"] and series.current_cases[-7:].sum() == pytest.approx(90)
    assert other_reading(series).current_cases[-7:].sum() == pytest.approx(6)


def test_the_user_accepts_or_excludes_a_report_by_its_date(weekly):
    assert weekly([*RISE, 2600], accept="2025-11-30").weeks().iloc[-1] == 2600
    assert weekly([*RISE, 2600], accept="Land 0:2025-11-30", others=[[*RISE, 1]]).weeks().iloc[-1] == 130
    excluded = weekly(RISE, exclude=[date(2025, 11, 30), "Croatia:ili:2025-11-01..2025-11-10"])
    assert excluded.weeks().dropna().tolist() == [*RISE[:-5], 64, 94] and not warnings(excluded)
    assert warnings(weekly(RISE, exclude="2025-11-29")) == ["ruling_unmet"]


@pytest.mark.parametrize(("text", "words"), [("30.11.2025", "not of the form"), ("Atlantis:2025-11-30", "Atlantis")])
def test_an_unclear_ruling_is_refused(weekly, text, words):
    with pytest.raises(InputError, match=words):
        weekly(RISE, exclude=text)


@pytest.mark.parametrize(("weeks", "factor"), [(1, 100), (1, 0), (2, 20), (5, 1000)])
def test_an_old_leap_that_came_back_is_left_out(weekly, weeks, factor):
    values = np.array(RISE, dtype=float)
    values[5 : 5 + weeks] *= factor
    series = weekly(values)
    assert series.weeks().dropna().tolist() == [*RISE[:5], *RISE[5 + weeks :]] and not warnings(series)
    assert "misreport" in series.to_frame()["note"][5]


def test_everybody_ill_is_never_believed_however_often_it_is_reported(weekly):
    series = weekly([*RISE, 100_000, 100_000, 100_000])
    assert series.weeks().tolist() == RISE and warnings(series) == ["impossible_report"]


def test_a_lasting_change_of_level_is_named_and_the_past_is_brought_in_line(weekly):
    values = np.array(RISE) * np.where(np.arange(len(RISE)) > 4, 10, 1)
    series = weekly(values)
    assert warnings(series) == ["new_level"] and series.to_frame()["ili"].tolist() == values.tolist()
    assert series.weeks().to_numpy() == pytest.approx(10 * np.array(RISE), rel=0.2)
    assert weekly(values, accept="2025-09-14").weeks().tolist() == values.tolist()


def test_a_dip_in_a_rise_is_doubted_only_on_a_holiday(weekly):
    for dip, last in (([90], "2025-12-28"), ([90, 100], "2026-01-04"), ([90], "2021-01-03")):
        series = weekly([*RISE, *dip], last)
        newest = {own.weeks().iloc[-1] for own in (series, other_reading(series))}
        assert warnings(series) == ["unconfirmed_holiday"] and newest == {130, dip[-1]}
    assert not warnings(weekly([*RISE, 61, 48], "2026-01-04"))  # the second week confirms the fall
    assert not warnings(weekly([*RISE, 90], "2026-02-08"))
    assert weekly([*RISE, 90, 100, 260], "2026-01-11").weeks().tolist()[-3:] == [90, 100, 260]


@pytest.fixture
def daily(tmp_path):
    def read(column, days, factor, **options):
        rng = np.random.default_rng(0)
        counts = {"new_cases": rng.poisson(300, 70), "new_deaths": rng.poisson(6, 70), "hospital": rng.poisson(900, 70)}
        table = pd.DataFrame(counts, pd.date_range(end="2021-06-20", periods=70, name="date"), dtype=float)
        table.iloc[days, table.columns.get_loc(column)] *= factor
        table.round().to_csv(tmp_path / "days.csv")
        return load_series(tmp_path / "days.csv", as_of="2021-06-20", **options)

    return read


@pytest.mark.parametrize(
    ("column", "days", "factor"),
    [("new_cases", 1, 100), ("new_cases", 5, 0.35), ("new_cases", 7, 0), ("new_deaths", 1, 50), ("hospital", 2, 10)],
)
def test_of_daily_reports_only_the_days_that_leap_are_doubted_and_the_flag_brings_them_back(
    daily, column, days, factor
):
    series = daily(column, slice(-days, None), factor)
    (doubt,) = series.doubts
    assert (doubt.first, doubt.last) == (date(2021, 6, 21 - days), date(2021, 6, 20))
    (flag,) = (notice.values["name"] for notice in series.notices if notice.is_warning)
    accepted = daily(column, slice(-days, None), factor, accept=flag)
    assert not warnings(accepted) and accepted.reports[doubt.target].iloc[-days:].notna().all()
    assert accepted.last_day == date(2021, 6, 20)


@pytest.mark.parametrize("days_since", [2, 3, 5, 7, 10, 20])
def test_a_spoilt_week_of_daily_reports_is_left_out_once_it_is_over(daily, days_since):
    series = daily("new_cases", slice(-days_since - 7, -days_since), 20)
    assert series.last_day == date(2021, 6, 20) and series.current_cases.max() < 400


def test_a_daily_surge_that_builds_up_is_believed(daily):
    assert not daily("new_cases", slice(-8, None), np.array([1.6, 2.4, 3.4, 4.5, 6, 7, 8, 9])).doubts


@pytest.mark.parametrize("newest", [[152, 319, 679, 1470, 2719, 3507], [400, 500, 650, 900, 1300, 1800, 2600]])
def test_rising_days_confirm_each_other(newest):
    assert not series_of([120] * 42 + newest).doubts


def test_days_of_cases_after_a_handful_are_believed():
    series = series_of([1, 0, 0, 1, 0, 0, 0] * 8 + [11, 14, 20, 17, 12, 10])
    assert not series.doubts and series.current_cases[-6:].sum() == 84


def test_people_in_a_line_list_are_never_doubted():
    days = [*pd.date_range("2024-01-01", periods=60, freq="2D"), *[pd.Timestamp("2024-04-29")] * 300]
    series = load_series(pd.DataFrame({"id": range(len(days)), "onset": days}), disease="measles")
    assert not series.doubts and series.current_cases[-1] == 300


@pytest.mark.parametrize(
    ("column", "days", "factor"), [("new_cases", 7, 20), ("new_cases", 7, 0.01), ("hospital", 2, 10)]
)
def test_the_other_reading_is_the_series_that_accept_gives(daily, column, days, factor):
    series = daily(column, slice(-days, None), factor)
    (flag,) = (notice.values["name"] for notice in series.notices if notice.is_warning)
    accepted = daily(column, slice(-days, None), factor, accept=flag)
    pd.testing.assert_frame_equal(other_reading(series).reports, accepted.reports, check_freq=False)
    pd.testing.assert_frame_equal(other_reading(other_reading(series)).reports, series.reports, check_freq=False)


def test_the_philippines_surge_of_omicron_is_believed():
    series = load_series(real("assembled/*world*.csv.gz"), "Philippines", as_of="2022-01-01")
    assert not series.doubts and series.current_cases[-7:].sum() == 9105


def test_latvias_mistyped_week_is_doubted():
    series = load_series(real("../respicast/ili.csv.gz"), "LV", disease="ili", as_of="2024-03-06")
    assert [(doubt.last, round(doubt.reported)) for doubt in series.doubts] == [(date(2024, 2, 25), 5354)]
