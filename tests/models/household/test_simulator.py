import json

import numpy as np
import pandas as pd
import pytest
from sircast.models import ModelError
from sircast.models.household import Households, load_config, simulate
from sircast.models.household.config import STATES
from support.files import PUBLISHED
from support.household_loop import plain_run

REFERENCE = pd.read_csv(PUBLISHED / "household_reference.csv").set_index(["scenario", "quantity"]).sort_index()


def content(name):
    return json.loads((PUBLISHED / "household_configs" / f"{name}.json").read_text())


def summary(daily):
    overflowing = np.flatnonzero(daily["overflows"])
    return {
        **{f"final_{state}": daily[state].iloc[-1] for state in STATES},
        **{f"sum_{column}": daily[column].sum() for column in daily.columns[:12]},
        **{f"infectious_day_{day}": daily["infectious"][day] for day in (20, 40, 60)},
        "sum_on_trip": daily["num_people_on_trip"].sum(),
        "peak_infectious": daily["infectious"].max(),
        "peak_infectious_day": daily["infectious"].argmax(),
        "peak_active": (daily["infectious"] + daily["confirmed"] + daily["icu"]).max(),
        "peak_known": (daily["confirmed"] + daily["icu"]).max(),
        "icu_overflow_days": len(overflowing),
        "first_overflow_day": overflowing[0] if len(overflowing) else np.nan,
    }


def statistics(run, runs):
    return pd.DataFrame([summary(run(seed)) for seed in range(runs)]).agg(["mean", "std", "count"]).T


def largest_distance(ours, theirs):
    """In standard errors of the difference between the means."""
    ours = ours.loc[theirs.index]
    error = np.sqrt(ours["std"] ** 2 / ours["count"] + theirs["std"] ** 2 / theirs["count"])
    return ((ours["mean"] - theirs["mean"]).abs() / (error + 1e-12)).max()


def distance_from_original(name, given):
    config, original = load_config(given), REFERENCE.loc[name].rename(columns={"sd": "std", "runs": "count"})
    return largest_distance(statistics(lambda seed: simulate(config, seed).daily, 200), original)


@pytest.mark.parametrize("name", ["small", "stress"])
def test_means_match_the_original_program(name):
    assert distance_from_original(name, content(name)) < 4


def test_a_timer_off_by_one_day_fails_that_comparison():
    given = content("stress")
    given["simulation"]["initial_params"][1]["days_ic_to_im_or_c"] += 1
    assert distance_from_original("stress", given) > 4


@pytest.mark.parametrize("isolation", [True, False])
def test_skipping_agrees_with_the_loop_over_everyone(isolation):
    given = content("stress")
    given["simulation"] |= {"isolate_cluster_on_known_case": isolation, "num_icus": 6}
    for block in given["graph_generation"]:
        block["num_clusters"] //= 8
    config = load_config(given)
    skipping = statistics(lambda seed: simulate(config, seed).daily, 400)
    assert largest_distance(skipping, statistics(lambda seed: plain_run(config, seed), 400)) < 4


def test_people_are_conserved_and_a_seed_repeats():
    config = load_config(content("stress"))
    daily = simulate(config, 3).daily
    assert (daily[list(STATES)].sum(axis=1) == 12_000).all()
    assert (daily["icu"] + daily["nocorona_icu"]).max() == 60
    assert daily.equals(simulate(config, 3).daily) and not daily.equals(simulate(config, 4).daily)


def test_stopping_conditions_end_a_run_on_their_day():
    given = content("small")
    given["simulation"]["stopping_conditions"] = {"num_days": 2000, "on_icu_overflow": True}
    run = simulate(load_config(given))
    assert run.stopping_condition == "icu_overflow" and np.flatnonzero(run.daily["overflows"]).tolist() == [
        len(run.daily) - 1
    ]
    given["simulation"]["stopping_conditions"] = {"num_days": 2000, "on_pandemic_end": True}
    run = simulate(load_config(given))
    active = run.daily[["infectious", "confirmed", "icu"]].sum(axis=1)
    assert run.stopping_condition == "pandemic_end" and active.iloc[-1] == 0 < active.iloc[-2]


def test_the_thesis_spelling_loads_in_events_too():
    text = json.dumps(content("stress"))
    thesis = text.replace("days_i_to_c", "days_i_to_sick").replace("prob_c_", "prob_m_")
    assert simulate(load_config(json.loads(thesis))).daily.equals(simulate(load_config(json.loads(text))).daily)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"days_nic": 2', '"days_nic": 0', r"initial_params\[0\].days_nic"),
        ('"k_trip"', '"k_trips"', "Did you mean 'k_trip'"),
        ('"day": 5', '"day": -1', r"events\[0\].day"),
        ("[0, 0, 0]", "[0, 0]", "prob_s_to_i.*3 value"),
        ("[4, 0, 0", "[4, 1, 0", "people_per_state_ratios"),
    ],
)
def test_a_bad_config_names_its_key(old, new, message):
    with pytest.raises(ModelError, match=message):
        load_config(json.loads(json.dumps(content("stress")).replace(old, new)))


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        (2, (0.4095, 1.4095, 0.4095, 1.5119, 0.1349)),
        (4, (1.1721, 2.1721, 0.6192, 3.3221, 0.3120)),
        (10, (3.0076, 4.0076, 0.9808, 12.0342, 0.6111)),
    ],
)
def test_exact_results_match_the_derived_table(size, expected):
    home = Households(size, r=0.1, k=2.5)
    found = (home.home_cases, home.r0, home.attack_rate, home.household_reproduction_number, home.growth_rate)
    assert found == pytest.approx(expected, abs=6e-5)


def test_exact_results_under_reduced_mobility():
    home = Households(4, r=0.1, k=2.5, mobility=0.8, isolated_mobility=0.8)
    assert (home.household_reproduction_number, home.growth_rate) == pytest.approx((2.4100, 0.2278), abs=6e-5)
