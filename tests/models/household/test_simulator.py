import numpy as np
import pytest
from hypothesis import given as for_all
from hypothesis import strategies as st
from sircast.models import ModelError
from sircast.models.household import load_config, simulate, simulator, varied
from sircast.models.household.config import STATES, Category
from support.household_loop import plain_run
from support.household_reference import content, distances, distances_from_original, statistics


@pytest.mark.parametrize("name", ["small", "stress"])
def test_means_match_the_original_program(name):
    found = distances_from_original(name, content(name))
    assert len(found) == 18 and found.max() < 4


@pytest.mark.parametrize("timer", ["days_i_to_c", "days_c_to_im", "days_ic_to_im_or_c", "days_nic"])
def test_a_timer_off_by_one_day_fails_that_comparison(timer):
    given = content("stress")
    given["simulation"]["initial_params"][1][timer] += 1
    assert distances_from_original("stress", given).max() > 4


@pytest.mark.parametrize(("isolation", "beyond_the_original"), [(True, False), (False, False), (True, True)])
def test_skipping_agrees_with_the_loop_over_everyone(isolation, beyond_the_original):
    given = content("stress")
    if beyond_the_original:
        given["graph_generation"][0]["people_per_state_ratios"] = [60, 1, 1, 1, 1, 20, 1, 1]
        for category in given["simulation"]["initial_params"]:
            category["prob_im_to_s"] = 0.04
    given["simulation"] |= {"isolate_cluster_on_known_case": isolation, "num_icus": 6}
    for block in given["graph_generation"]:
        block["num_clusters"] //= 8
    config = load_config(given)
    skipping = statistics(lambda seed: simulate(config, seed).daily, 400)
    assert distances(skipping, statistics(lambda seed: plain_run(config, seed), 400)).max() < 4


def test_waning_immunity_brings_a_second_wave():
    config = varied(
        load_config(content("small")), {"num_days": 700, "p1": 0.6, "prob_s_to_i": 1e-5, "simulation.events": []}
    )
    lasting, waning = (simulate(one).daily for one in (config, varied(config, {"prob_im_to_s": 1 / 100})))
    assert lasting["infectious"][250:].max() < 50 and waning["infectious"][250:].max() > 200
    assert (waning[list(STATES)].sum(axis=1) == config.population).all()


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


KEYS = [key for key in Category.model_fields if key != "prob_im_to_s"]  # the books below count each person once
CHANCES, DAYS = st.sampled_from([0, 0.01, 0.3, 1]), st.sampled_from([1, 2, 7, 1000])
CATEGORY = st.fixed_dictionaries({key: DAYS if key.startswith("days") else CHANCES for key in KEYS})
BLOCK = st.fixed_dictionaries(
    {
        "num_clusters": st.integers(1, 300),
        "num_people_per_cluster": st.sampled_from([1, 2, 5, 40, {"1": 2, "3": 1}]),
        "category_ratios": st.sampled_from([[1, 0], [0, 1], [1, 3]]),
    }
)


@for_all(st.lists(BLOCK, min_size=1, max_size=3), st.tuples(CATEGORY, CATEGORY), CATEGORY, CHANCES, st.integers(0, 900))
def test_the_books_balance_in_any_configuration(blocks, categories, later, r, beds):
    event = {"day": 9, "update_params": {key: [value] * 2 for key, value in later.items()}}
    simulation = {"stopping_conditions": {"num_days": 30}, "initial_params": categories, "events": [event]}
    config = load_config(
        {"graph_generation": blocks, "simulation": simulation | {"prob_transmission": r, "num_icus": beds}}
    )
    daily = simulate(config).daily
    assert (daily >= 0).all(axis=None) and (daily[list(STATES)].sum(axis=1) == config.population).all()
    assert (daily["icu"] + daily["nocorona_icu"]).max() <= beds
    assert (daily["num_able_people_with_cluster_corona"][daily["confirmed"] + daily["icu"] == 0] == 0).all()
    infections = daily[["home_infections", "imports", "trip_infections"]].sum(axis=1).cumsum()
    infected = daily[["infectious", "confirmed", "icu", "dead", "immune"]].sum(axis=1)
    assert (infections - infected).between(0, daily["nocorona_icu"] + daily["nocorona_dead"]).all()


def test_beds_go_in_visiting_order():
    # One bed, and two people who both need it every day, for a day. The first takes it, so the second finds none.
    given = content("small")
    given["graph_generation"][0] |= {"num_clusters": 2, "num_people_per_cluster": 1}
    config = varied(load_config(given), {"num_icus": 1, "prob_to_nic": 1, "prob_nic_to_d": 0, "days_nic": 1, "mu": 0})
    daily = simulate(config).daily
    assert daily["overflows"].tolist() == [1] + [0] * 149 and (daily["nocorona_icu"] == 1).all()


def test_a_population_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(simulator, "_memory", lambda: 10**9)
    with pytest.raises(ModelError, match=r"2,000,000,000 people, who need 46\.0 GB"):
        simulate(varied(load_config(content("small")), {"population": 2e9}))
