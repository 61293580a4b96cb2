from datetime import date

import numpy as np
import pytest
from sircast.calibrate import estimate_early_growth, fit_quadratic
from sircast.calibrate.fits.early_growth import growth_windows, wave_starts
from sircast.calibrate.settings import EarlyGrowthSettings
from sircast.data import InputError
from sircast.models.compartment import simulate
from support.files import OWID, real, series_of

SECOND_WAVE = np.diff([2, 3, 5, 6, 9, 20, 31, 50, 68, 87, 117, 139, 234, 290, 375, 442, 476, 528, 582, 663], prepend=0)


def estimates(series, **settings):
    result = estimate_early_growth(series, EarlyGrowthSettings(**{"start": date(2021, 1, 4)} | settings))
    return result.estimates.set_index(["model", "method", "quantity"]).sort_index(), result.notices


def check_second_wave(rows):
    assert rows.loc[("log_quadratic", "least_squares", "R0"), "value"] == pytest.approx(8.5093, abs=5e-5)
    assert rows.loc[("quadratic", "least_squares", "invalid_R0"), "value"] < 0
    assert not {"R0", "transmission_rate"} & set(rows.loc["quadratic"].index.get_level_values("quantity"))


def test_the_published_second_wave():
    rows, notices = estimates(series_of(SECOND_WAVE))
    check_second_wave(rows)
    assert "slope at day 0 is not positive" in str(notices[0])
    assert len(rows.groupby(["model", "method"])) == 6


def test_the_same_from_the_raw_owid_file(cli):
    result = cli("estimate", "--source", real(OWID), "--from", "2020-06-13", "--days", 20)
    check_second_wave(result.table.set_index(["model", "method", "quantity"]).sort_index())
    assert "is invalid" in result.err


@pytest.mark.parametrize("weekly", [False, True])
def test_the_exponential_recovers_the_growth_from_daily_and_weekly_reports(weekly):
    cases = np.random.default_rng(1).poisson(30 * np.exp(0.1 * np.arange(56))).astype(float)
    if weekly:
        cases = np.column_stack([np.zeros((8, 6)), cases.reshape(8, 7).sum(axis=1)]).ravel()
    rows, notices = estimates(series_of(cases))
    for method in ("least_squares", "posterior"):
        row = rows.loc[("exponential", method, "R0")]
        assert row["lower"] < 1 + 0.1 * 14 < row["upper"] < row["lower"] + 0.6
    assert row["window"] == ("2021-01-04/2021-02-14" if weekly else "2021-01-04/2021-01-23")
    assert ("window_extended" in [notice.key for notice in notices]) == weekly


@pytest.mark.parametrize(
    ("r0", "quadratic", "on_removed", "on_cases"),
    [
        (1.5, (1.70, 1.80, 2.10), (5.74, 4.84, 3.83), (1.93, 1.94, 1.92)),
        (2.0, (3.29, 4.78, -12.37), (6.04, 5.14, 4.14), (2.43, 2.42, 2.38)),
        (2.8, (-871, -4.93, -1.02), (6.53, 5.64, 4.64), (3.21, 3.18, 3.11)),
        (4.4, (-2.99, -1.44, -0.39), (7.54, 6.68, 5.77), (4.73, 4.68, 4.59)),
        (8.3, (-1.60, -0.88, -0.24), (10.34, 9.66, 9.36), (8.47, 8.43, 8.94)),
    ],
)
def test_the_parabolas_have_their_derived_bias_on_noise_free_sir(r0, quadratic, on_removed, on_cases):
    table = simulate("sir", {"S": 4_057_999, "I": 1, "transmission_rate": r0 / 14}, days=30).table[1:]
    for curve, logarithmic, expected in (
        (table["R"], False, quadratic),
        (table["R"], True, on_removed),
        (table["R"] + table["I"], True, on_cases),
    ):
        found = [fit_quadratic(curve[:days], logarithmic=logarithmic).r0 for days in (15, 20, 30)]
        assert found == pytest.approx(expected, abs=0.006, rel=2e-3)


def test_waves_are_found_where_they_take_off():
    days = np.arange(300)
    cases = np.round(2 + 300 * np.exp(-(((days - 60) / 15) ** 2)) + 900 * np.exp(-(((days - 220) / 20) ** 2)))
    first, second = wave_starts(cases)
    assert 10 < first < 30 and 150 < second < 175
    assert wave_starts(np.full(300, 50.0)) == wave_starts(np.zeros(300)) == []


@pytest.mark.parametrize(
    ("start", "words"), [(date(2020, 1, 1), "outside the series"), (date(2021, 1, 20), "needs 6 reports")]
)
def test_a_window_without_data_says_what_is_needed(start, words):
    with pytest.raises(InputError, match=words):
        estimates(series_of(SECOND_WAVE), start=start)


@pytest.mark.parametrize(("r0", "days"), [(1.5, 15), (2.8, 30), (4.4, 30), (8.3, 15)])
def test_the_exponential_is_unbiased_on_noise_free_sir_while_susceptibles_last(r0, days):
    onsets = simulate("sir", {"S": 40_579_990, "I": 10, "transmission_rate": r0 / 14}, days=days, totals=["infection"])
    rows, _ = estimates(series_of(np.diff(onsets.table["infection"])), days=days)
    assert rows.loc[("exponential", "least_squares", "R0"), "value"] == pytest.approx(r0, abs=0.02)


def test_three_cases_give_no_r0():
    with pytest.raises(InputError, match="has 3 cases"):
        estimates(series_of([1, 0, 0, 0, 1, 0, 0, 0, 0, 1] + [0] * 20), days=20)


def test_a_wave_of_a_few_cases_gets_a_note():
    series = series_of([0] * 30 + [1, 0, 0] * 8 + [2] * 10 + [6] * 30)
    assert "few_cases" in [notice.key for notice in growth_windows(series, EarlyGrowthSettings())[1]]
