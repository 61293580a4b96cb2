"""The days on which a scenario's levers act."""

from datetime import date

import pytest
import sircast
from sircast.calibrate.scenarios.scenario import Scenario
from sircast.data import InputError
from sircast.flows import Study
from sircast.flows.commands.flag_values import parse_scenarios

AS_OF, LAST = date(2025, 3, 1), date(2025, 4, 26)
CAMPAIGN = {"share": 0.5, "effectiveness": 0.8}


@pytest.mark.parametrize("lever", ["contacts:0.5", "0.7", "vaccination_rate:0.003"])
@pytest.mark.parametrize("key", ["from", "to"])
def test_a_date_on_a_lever_that_takes_none_is_refused_for_that(lever, key):
    with pytest.raises(InputError, match="`from` and `to` belong to a campaign"):
        parse_scenarios([f"x={lever},{key}:2021-06-01"])
    with pytest.raises(InputError, match="`from` and `to` belong to a campaign"):
        Study(scenarios=[{"name": "x", "contacts": 0.5, key: "2021-06-01"}])


def test_a_household_lever_takes_a_first_day_and_no_last():
    assert parse_scenarios(["x=mobility:0.5,from:2021-06-01"])[0].household.start == date(2021, 6, 1)
    with pytest.raises(InputError, match="takes `from`, but not `to`"):
        parse_scenarios(["x=mobility:0.5,to:2021-06-01"])


@pytest.mark.parametrize(
    ("lever", "expected"),
    [
        ({"vaccination": CAMPAIGN | {"from": "2025-01-01", "to": "2025-02-15"}}, ["lever_is_past"]),
        ({"vaccination": CAMPAIGN | {"from": "2025-01-01", "to": "2025-02-16"}}, []),
        ({"vaccination": CAMPAIGN | {"to": "2025-01-20"}}, ["lever_is_past"]),
        ({"vaccination": CAMPAIGN | {"from": "2025-04-12"}}, []),
        ({"vaccination": CAMPAIGN | {"from": "2025-04-13"}}, ["lever_is_too_late"]),
        ({"school_closure": {"to": "2025-03-01"}}, ["lever_is_past"]),
        ({"school_closure": {"from": "2025-04-27"}}, ["lever_is_too_late"]),
        ({"school_closure": {}}, []),
        ({"contacts": {"2025-05-01": 0.5}}, ["lever_is_too_late"]),
        ({"contacts": {"2025-01-01": 0.5}}, []),
        ({"steps": {"2025-05-01": 0.5}}, ["lever_is_too_late"]),
        ({"household": {"mobility": 0.5, "from": "2025-05-01"}}, ["lever_is_too_late"]),
    ],
)
def test_a_lever_that_acts_on_no_day_of_the_forecast_is_named(lever, expected):
    scenario = Scenario(name="x", **lever)
    assert [one.key for one in scenario.idle_levers(AS_OF, LAST)] == expected
    if scenario.vaccination:
        assert (scenario.protected_among(1000, LAST, AS_OF) == 0) == bool(expected)


def test_a_forecast_warns_of_a_campaign_that_is_over():
    scenarios = [{"name": "old", "vaccination": CAMPAIGN | {"to": "2020-01-01"}}]
    found = sircast.forecast("example", disease="measles", scenarios=scenarios, weeks=4)
    assert any("'old', 'vaccination' had done all" in text for text in found.warnings)
