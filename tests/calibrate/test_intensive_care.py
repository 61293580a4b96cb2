import numpy as np
import pandas as pd
import pytest
from sircast.calibrate import calibrate_household, project
from sircast.calibrate.forecasting.intensive_care import IntensiveCareSettings, mobility_for, project_intensive_care
from sircast.calibrate.settings import ForecastSettings, Scenario
from sircast.models.household import Households

SCENARIOS = (
    Scenario(name="lift", stringency=0),
    Scenario(name="strict", stringency=0.963),
    Scenario(name="later", steps={"2021-05-23": 0}),
    Scenario(name="vaccinate", vaccination_rate=0.01),
)
STEADY = ForecastSettings(weeks=8, volatility=0)


@pytest.fixture(scope="module")
def found(example, example_fits):
    history, recent = example_fits
    household, settings = (
        calibrate_household(history.draws("R0")),
        IntensiveCareSettings(beds_per_million=2000, runs=16),
    )
    return project_intensive_care(example, recent, history, household, SCENARIOS, None, STEADY, settings).tables


def beds_needed(found):
    return found["intensive_care"].pivot(index="date", columns="scenario", values="value")


@pytest.mark.parametrize("mobility", [0.2, 0.9])
def test_the_solved_mobility_gives_the_exact_growth_rate(mobility):
    rate = Households(4, 0.1, 2.5, mobility).growth_rate
    assert mobility_for(Households(4, 0.1, 2.5), np.array(1.0), np.array(rate)) == pytest.approx(mobility, rel=1e-4)


def test_beds_follow_the_cases_that_each_scenario_projects(found, example, example_fits):
    history, recent = example_fits
    cases = project(example, recent, history, SCENARIOS, None, STEADY).tables["forecast"]
    cases = cases.query("quantile == 0.5 and target == 'cases' and horizon <= 6")
    infections = cases["value"] / 7 / np.median(history.draws("reporting_fraction"))
    # 3.5% need a bed, for ten days from the fifth; other illness fills 31 beds a million.
    expected = infections * 0.035 * 10 + 31e-6 * example.population
    days = pd.to_datetime(cases["target_end_date"]) + pd.Timedelta(days=7)
    needed = found["intensive_care"].set_index(["scenario", "date"])["value"]
    assert needed[list(zip(cases["scenario"], days, strict=True))].to_numpy() == pytest.approx(expected, rel=0.3)


def test_scenarios_are_the_same_until_they_part(found):
    needed = beds_needed(found)
    assert needed.index[0] == pd.Timestamp("2021-04-25") and len(needed) == 56
    assert needed["later"][:28].equals(needed["keep"][:28])
    assert needed["later"].iloc[-1] > needed["keep"].iloc[-1] > needed["vaccinate"].iloc[-1]


def test_overflow_has_a_chance_and_a_date(found, example):
    overflow = found["overflow"].set_index("scenario")
    assert (overflow["beds"] == round(example.population * 0.002)).all()
    assert overflow["chance"]["lift"] > 0.5 > overflow["chance"]["strict"]
    assert overflow["mobility"]["lift"] > overflow["mobility"]["keep"] > overflow["mobility"]["strict"]
    over = beds_needed(found).query("lift > @overflow.beds.iloc[0]").index[0]
    assert overflow["first_day_lower"]["lift"] <= over <= overflow["first_day_upper"]["lift"]
    assert (overflow["first_day"].isna() == (overflow["chance"] == 0)).all()


def test_without_k_and_r_it_says_so(example, example_fits):
    result = project_intensive_care(example, example_fits[1], example_fits[0], calibrate_household(0.1))
    assert not result.tables and [notice.key for notice in result.notices] == ["no_intensive_care"]
