"""The first page's sentences stay true whatever the epidemic does."""

import numpy as np
import pytest
from sircast.reports.scenarios import findings
from sircast.reports.scenarios.outlook import Outlook
from support.runs import copy_of


@pytest.fixture
def outlook(example_run, tmp_path):
    return lambda **edits: Outlook(copy_of(example_run[0], tmp_path / "run", **edits))


def setting(quantity, **values):
    def edit(table):
        table.loc[table["quantity"] == quantity, list(values)] = list(values.values())
        return table

    return edit


@pytest.mark.parametrize(
    ("daily", "future", "rising", "expected"),
    [
        (
            1000,
            (9000, 21000, 52000),
            0.99,
            ["between 9,000 and 52,000", "3.0 times as many", "almost certainly rising"],
        ),
        (1000, (5000, 9100, 20000), 0.8, ["about 30% more than", "about 80% probably rising"]),
        (1000, (3000, 7200, 15000), 0.5, ["7,200, about as many as", "about 50% no clear rise or fall"]),
        (1000, (1000, 2800, 6000), 0.2, ["about 60% fewer than", "about 20% probably falling"]),
        (1000, (20, 300, 900), 0.0, ["under a tenth as many", "under 5% almost certainly falling"]),
        (0.5, (0, 1, 6), 0.9, ["between 0 and 6 reported", "The central estimate is 1.", "too few cases to tell"]),
        (0, (0, 0, 0), 0.5, ["Expect no reported cases in the week to 22 May 2021. Cases reported 0", "too few cases"]),
    ],
)
def test_rising_flat_falling_and_absent_epidemics_get_their_own_words(outlook, daily, future, rising, expected):
    found = outlook(
        series=lambda table: table.assign(new_cases=daily),
        forecast=lambda table: table.assign(value=np.interp(table["quantile"], [0.025, 0.5, 0.975], future)),
        scenario_totals=setting("chance_rising", value=rising),
    )
    facts = [word for fact in findings.facts(found, "keep").facts for word in (fact.label, fact.value, fact.note)]
    text = " ".join([findings.expectation(found, "keep"), *findings.centre(found, "keep"), *facts])
    assert [words for words in expected if words not in text] == []


@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [
        (1234, 56789, "between 1,200 and 57,000 fewer cases"),
        (-56789, -1234, "between 1,200 and 57,000 more cases"),
        (-40, 0, "between 0 and 40 more cases"),
        (-30, 500, "anything from 500 fewer to 30 more cases"),
        (0, 0, "no change in cases"),
    ],
)
def test_the_difference_from_keep_has_the_right_sign(outlook, lower, upper, expected):
    found = outlook(scenario_totals=setting("averted", lower=lower, upper=upper))
    assert f"means {expected} and" in findings.difference(found, "lift")


def test_a_scenario_is_told_step_by_step_and_is_titled_lifted_only_if_it_is(outlook):
    def steps(table):
        return table.assign(stringency=np.where(table["date"] < "2021-06-01", 0.8, 0.25))

    found = outlook(
        manifest=lambda content: content["study"]["scenarios"][1].update(stringency=0.8, vaccination_rate=0.0025),
        series=lambda table: table.assign(stringency=0.5),
        scenario_paths=steps,
    )
    assert findings.title(found, "lift") == "Simulated Croatia: scenario \u2018lift\u2019"
    assert findings.policy(found, "lift") == (
        "The stringency of measures goes from 0.50 to 0.80 on 25 April 2021, then to 0.25 on 1 June 2021. "
        "From 25 April 2021, 0.25% of the population (about 10,000 people) is vaccinated each day."
    )
