"""Occupied beds, as forecast targets and against the past and a capacity."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma
from sircast.calibrate import fit_recent, project
from sircast.calibrate.forecasters.learned.daily import Lessons, _Trained
from sircast.calibrate.settings import ForecastSettings, IntensiveCareSettings, Scenario
from sircast.ingest.cleaning.series import clean
from support.files import reported

DAYS = np.arange(223)
CASES = np.round(2000 / np.cosh((DAYS - 60) / 20) ** 2 + 300 + 200 * np.exp((DAYS - 180) / 30))
# One case in a hundred is admitted after five days, and stays for about two weeks.
BEDS = np.round(
    0.01 * np.convolve(CASES, np.append(np.zeros(5), gamma(a=1.4, scale=10).sf(np.arange(90))))[: len(DAYS)]
)
KNOWN = 195  # to a Saturday
SCENARIOS = [Scenario(name="more", contacts=1.3), Scenario(name="later", contacts={"2021-08-15": 0.5})]


def series_with(**columns):
    place = reported(CASES[:KNOWN], deaths=np.round(CASES[:KNOWN] / 100), population=1e7)
    return clean(replace(place, table=place.table.assign(**columns)))


@pytest.fixture(scope="module")
def forecast():
    recent = fit_recent(series_with())

    def tables(capacity=200, **columns):
        settings = {"intensive_care": IntensiveCareSettings(beds_per_million=capacity)}
        return project(
            series_with(**columns), recent, None, SCENARIOS, None, ForecastSettings(weeks=8), **settings
        ).tables

    return tables


def test_beds_start_from_those_occupied_and_follow_the_cases(forecast):
    tables = forecast(icu_beds=BEDS[:KNOWN])
    weeks = tables["forecast"].query("target == 'icu_beds' and quantile == 0.5").set_index(["scenario", "horizon"])
    assert weeks["value"]["keep"][[1, 2]].tolist() == pytest.approx(BEDS[[KNOWN + 6, KNOWN + 13]], rel=0.12)
    daily = tables["intensive_care"].pivot(index="date", columns="scenario", values="value")
    assert list(tables["intensive_care"]) == ["scenario", "date", "beds", "value", "lower", "upper"]
    assert daily.iloc[0].tolist() == pytest.approx([BEDS[KNOWN]] * 3, rel=0.04)
    assert daily["later"][:28].equals(daily["keep"][:28])
    assert daily["later"].iloc[-1] < daily["keep"].iloc[-1] < daily["more"].iloc[-1]


def test_overflow_counts_against_the_highest_level_unless_a_capacity_is_given(forecast):
    default, given = (forecast(capacity, icu_beds=BEDS[:KNOWN]) for capacity in (200, 9))
    assert set(default["overflow"]["beds"]) == {BEDS[:KNOWN].max()} and default["bed_outlook"]["capacity"].isna().all()
    assert set(given["overflow"]["beds"]) == set(given["bed_outlook"]["capacity"]) == {90}
    chances = default["overflow"].set_index("scenario")["chance"]
    assert 0 < chances["keep"] < chances["more"] and given["overflow"]["chance"].min() > chances["keep"]


def test_weekly_reports_and_a_misreport_hardly_move_the_forecast(forecast):
    weekly, misreported = np.where(DAYS % 7 == 4, BEDS, np.nan), np.where(DAYS == KNOWN - 5, 10 * BEDS, BEDS)
    query = "scenario == 'keep' and target == 'icu_beds' and quantile == 0.5 and horizon == 2"
    found = [
        forecast(icu_beds=beds[:KNOWN])["forecast"].query(query)["value"].item() for beds in (BEDS, weekly, misreported)
    ]
    assert found[1:] == pytest.approx(found[:1] * 2, rel=0.08)


def test_without_reported_beds_the_deaths_stand_in_and_are_no_target(forecast):
    tables = forecast()
    row = tables["bed_outlook"].iloc[0]
    assert (row["basis"], row["today"]) == ("deaths", round(1.44 * np.round(CASES[KNOWN - 7 : KNOWN] / 100).sum()))
    assert set(tables["forecast"]["target"]) == {"cases", "deaths"} and len(tables["intensive_care"]) == 3 * 56


@pytest.mark.parametrize("lead", [0, 2, 5])
def test_advice_on_beds_looks_out_from_their_own_last_report(lead):
    """Cases that come once a week end some days before the beds do."""
    place = reported(CASES[:KNOWN], population=1e7)
    table = place.table.assign(hospital_beds=BEDS[:KNOWN])
    table.loc[table.index[KNOWN - lead :], "new_cases"] = np.nan
    series = clean(replace(place, table=table), table.index[-1].date())

    class Doubling:
        def quantiles(self, features, horizons):
            return np.log(2) * (horizons[:, None] + 1) ** 0.2 + np.linspace(-0.02, 0.02, 23)

    guidance = Lessons(series.as_of, {"hospital_beds": _Trained(Doubling(), 30, 10**9)}).guidance(series)
    guidance.advice["hospital_beds"].weight = 1
    tables = project(series, fit_recent(series), settings=ForecastSettings(weeks=4), guidance=guidance).tables
    medians = tables["forecast"].query("target == 'hospital_beds' and quantile == 0.5")["value"]
    assert medians.tolist() == pytest.approx(BEDS[KNOWN - 1] * 2.0 ** np.arange(1, 5), rel=0.04)
