import json

import numpy as np
import pytest
from sircast.models import ModelError
from sircast.models.household import load_config, simulate, varied
from support.files import ROOT
from support.household_reference import content

EXAMPLES = ROOT / "examples" / "household"
BASE = load_config(EXAMPLES / "base.json")


def test_the_thesis_spelling_loads_in_events_too():
    text = json.dumps(content("stress"))
    thesis = text.replace("days_i_to_c", "days_i_to_sick").replace("prob_c_", "prob_m_")
    assert simulate(load_config(json.loads(thesis))).daily.equals(simulate(load_config(json.loads(text))).daily)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"days_nic": 2', '"days_nic": 0', "'days_nic' must be 1 or more"),
        ('"k_trip"', '"k_trips"', "Did you mean 'k_trip'"),
        ('"day": 5', '"day": -1', r"events\[0\].day"),
        ("[0, 0, 0]", "[0, 0]", "prob_s_to_i.*3 value"),
        ('"prob_s_to_i": [0, 0, 0]', '"prob_s_to_i": [0, 2, 0]', r"events\[0\].update_params: 'prob_s_to_i'"),
        ('"prob_s_to_i": [0, 0, 0]', '"mu": [0, 0, 0]', "'mu': List should have at most 1"),
        ('"days_i_to_c": [2,', '"days_i_to_c": [2.5,', "days_i_to_c"),
        ('"days_i_to_c": 3', '"days_i_to_c": 3, "days_i_to_sick": 4', "'days_i_to_sick' and 'days_i_to_c' are one key"),
        ('"days_nic": 2', '"days_nic": 2, "days_nic": 3', "'days_nic' stands twice"),
        (', "days_nic": 2', "", r"initial_params\[0\].days_nic: this key is required"),
        ('"mu": 8', '"mu": NaN', "simulation.mu"),
        ('"num_people_per_cluster": 3', '"num_people_per_cluster": 0', r"\[1\].num_people_per_cluster: .* 1 \(it is 0"),
        ('"num_people_per_cluster": 3', '"num_people_per_cluster": {"2": -1}', r"\[1\].num_people_per_cluster.2: "),
        ('"num_clusters": 400', '"num_clusters": 4e11', "4,000,000,008,000 people"),
        ('"num_clusters": 400', '"num_clusters": 400, "num_people": 9', "either 'num_clusters'"),
        ('{"graph', '{"format_version": 2, "graph', "format_version 2"),
        ('"mu": 8,', '"mu": 8,,', "not valid JSON.*line 1"),
        ("[4, 0, 0", "[4, -1, 0", "people_per_state_ratios"),
    ],
)
def test_a_bad_config_names_its_key(tmp_path, old, new, message):
    (tmp_path / "own.json").write_text(json.dumps(content("stress")).replace(old, new))
    with pytest.raises(ModelError, match=rf"own\.json.*{message}"):
        load_config(tmp_path / "own.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_a_config_is_read_in_any_encoding(tmp_path, encoding):
    (tmp_path / "own.json").write_text(json.dumps(content("small")).replace("start", "počinje"), encoding=encoding)
    assert_alike(load_config(tmp_path / "own.json"), load_config(content("small")))


@pytest.mark.parametrize("amount", [{"num_clusters": 1000}, {"num_people": 2251}])
def test_a_mix_of_sizes_is_shared_out_by_households(amount):
    given = content("small")
    given["graph_generation"] = [
        amount | {"num_people_per_cluster": {"1": 25, "2": 50, "4": 25}, "category_ratios": [1, 1]}
    ]
    assert [(homes.size, homes.people) for homes in load_config(given).homes] == [(1, 250), (2, 1000), (4, 1000)]


def assert_alike(ours, theirs):
    for one, other in zip(ours.homes, theirs.homes, strict=True):
        assert np.hstack(one) == pytest.approx(np.hstack(other))
    for one, other in zip(ours.simulation.epochs(), theirs.simulation.epochs(), strict=True):
        assert one == pytest.approx(other)
    left_out = {"initial_params", "events"}
    assert ours.simulation.model_dump(exclude=left_out) == theirs.simulation.model_dump(exclude=left_out)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("base_moderate", {"num_days": 400}),
        (
            "no_isolation",
            {"num_days": 250, "household_size": 3, "p1": 0.5, "p2": 0.1, "isolate_cluster_on_known_case": 0},
        ),
        ("care_homes", {"num_days": 400, "household_size": 2, "p1": 0.78, "p2": 1, "care_home_share": 0.28}),
        ("superspreaders", {"num_days": 300, "household_size": 8, "p1": 0.2, "p2": 0.2, "superspreader_share": 0.008}),
    ],
)
def test_named_values_build_the_published_experiments(name, values):
    assert_alike(varied(BASE, values | {"scale": 20}), load_config(content(name)))


def test_any_key_can_be_set_by_its_category_or_its_path():
    values = {
        "days_m_to_r[1]": 7,
        "simulation.events[1].day": 60,
        "simulation.events[0].update_params.prob_s_to_i": 0.5,
    }
    simulation = varied(BASE, values).simulation
    assert [category.days_c_to_im for category in simulation.initial_params] == [11, 7]
    assert simulation.events[1].day == 60 and simulation.events[0].update_params == {"prob_s_to_i": [0.5, 0.5]}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"houshold_size": 3}, "Did you mean 'household_size'"),
        ({"p1": 1.5}, "With p1 = 1.5: .*prob_goes_on_trip"),
        ({"p1[2]": 0.5}, "numbered from 0 to 1"),
        ({"household_size": 2.5}, "household_size = 2.5"),
        ({"care_home_share": 0.3}, "from 0 to 0.28"),
        ({"simulation.events[2].day": 3}, r"has no 'simulation.events\[2\].day'"),
        ({"scale": 1e9}, "holds 0 people"),
    ],
)
def test_a_bad_value_is_named(values, message):
    with pytest.raises(ModelError, match=message):
        varied(BASE, values)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.json")), ids=lambda path: path.stem)
def test_a_quick_example_is_a_tenth_of_the_full_one(path):
    assert_alike(load_config(EXAMPLES / "quick" / path.name), varied(load_config(path), {"scale": 10}))


def test_no_stay_is_needed_where_nobody_has_another_illness():
    config = varied(load_config(content("small")), {"prob_to_nic": 0, "days_nic": 0})
    assert simulate(config).daily["nocorona_icu"].max() == 0
