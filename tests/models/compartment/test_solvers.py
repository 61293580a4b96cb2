import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from sircast.models import ModelError, SolverError
from sircast.models.compartment import analyse, catalogue, load_model, seasonal, simulate, simulate_batch, steps
from sircast.models.compartment.model import stoichiometry, transition_flows
from sircast.models.compartment.solving.daily import DailyStepper
from sircast.models.compartment.theory.equilibria import invasion
from sircast.models.compartment.values import set_up

FACTORS = st.lists(st.floats(0.4, 2.5), min_size=12, max_size=12)
EXACT = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-20}


def varied(name, factors, demography):
    """The defaults, each scaled, with as many births as deaths. Parameters that default to 0 stay there."""
    model = load_model(name)
    values = {p.name: min(p.default * factor, p.maximum) for p, factor in zip(model.parameters, factors, strict=False)}
    values |= dict.fromkeys(values.keys() & {"birth_rate", "death_rate"}, demography * model.days_per_unit)
    # Births fill the first age group alone, so without ageing the others would die out.
    values |= {name: demography for name in values if name.startswith("ageing_rate")}
    return values | dict.fromkeys(values.keys() & {"infectious_exponent", "susceptible_exponent"}, 1)


@pytest.mark.parametrize("name", catalogue())
@settings(max_examples=8)
@given(FACTORS, st.sampled_from([0, 1e-3]))
def test_people_are_conserved_and_never_negative(name, factors, demography):
    model = load_model(name)
    table = simulate(name, varied(name, factors, demography), days=400).table
    people = table[[column for column in model.compartments if column in model.living or column == "D"]].sum(axis=1)
    assert people.to_numpy() == pytest.approx(people[0], rel=1e-8)
    assert (table >= 0).all(axis=None)


@pytest.mark.parametrize("name", catalogue())
@settings(max_examples=8)
@given(FACTORS, st.sampled_from([0.5, 0.9, 1.1, 3.0]))
def test_a_rare_infection_grows_exactly_when_r0_exceeds_one(name, factors, r0):
    model, values = load_model(name), varied(name, factors, 1e-3) | ({"vaccination_rate": 0} if "vacc" in name else {})
    before = invasion(set_up(name, values))
    for parameter in values:
        values[parameter] *= r0 / before.r0 if parameter.startswith(("transmission_rate", "contact_rate")) else 1
    start = before.disease_free | {model.infected[0]: 1e-25}
    rare = invasion(set_up(name, values | start))
    times = np.array([0, 10, 20]) / abs(rare.growth_rate())
    infected = simulate(name, values | start, times=times).table[list(model.infected)].sum(axis=1)
    assert rare.r0 == pytest.approx(r0)
    assert np.log(infected[2] / infected[1]) == pytest.approx(10 if r0 > 1 else -10, abs=0.05)


@pytest.mark.parametrize("name", [name for name in catalogue() if name != "sir_delay"])
@settings(max_examples=2)
@given(FACTORS)
def test_the_solution_agrees_with_dop853(name, factors):
    setup = set_up(name, varied(name, factors, 1e-3))
    model, matrix, parameters = setup.model, stoichiometry(setup.model), setup.parameters
    ours = simulate(name, setup.values, days=30).table

    def slope(_, state):
        return matrix @ transition_flows(model, state, parameters, gates=1.0)

    theirs = solve_ivp(slope, (0, ours["time"].iloc[-1]), setup.start, t_eval=ours["time"], **EXACT | {"atol": 1e-12})
    assert ours[list(model.compartments)].to_numpy() == pytest.approx(theirs.y.T, rel=1e-6, abs=1e-6)


def test_a_delay_agrees_with_dop853_by_the_method_of_steps():
    def slope(time, state):
        waning = 0.0 if not pieces else pieces[-1](time - 7)[1]
        return [waning - 3 * state[0] * state[1], 3 * state[0] * state[1] - state[1], state[1] - waning]

    pieces, state = [], [0.999, 0.001, 0]
    for start in range(0, 70, 7):
        piece = solve_ivp(slope, (start, start + 7), state, dense_output=True, **EXACT)
        pieces, state = [*pieces, piece.sol], piece.y[:, -1]
    values = {"transmission_rate": 3, "recovery_rate": 1, "immune_period": 7, "S": 0.999, "I": 0.001}
    assert simulate("sir_delay", values, days=70).table.iloc[-1, 1:].tolist() == pytest.approx(state, rel=1e-5)


def test_those_immune_at_the_start_leave_evenly_over_the_delay():
    table = simulate("sir_delay", {"S": 100, "R": 60, "immune_period": 30}, days=50).table
    assert table["R"][[0, 10, 30, 50]].tolist() == pytest.approx([60, 40, 0, 0], abs=1e-6)


def test_si_is_logistic():
    table = simulate("si", {"S": 999, "I": 1, "transmission_rate": 0.3}, days=60).table
    assert table["I"].to_numpy() == pytest.approx(1000 / (1 + 999 * np.exp(-0.3 * table["time"])), rel=1e-7)


@pytest.mark.parametrize("method", ["trapezoidal", "improved_euler"])
def test_the_fixed_step_methods_are_of_second_order_across_a_break_point(method):
    values = {"S": 990, "I": 10, "transmission_rate": steps({0: 0.4, 10: 0.2})}
    exact = simulate("sir", values, days=30, tolerance=1e-12).table["I"].iloc[-1]
    errors = [
        abs(simulate("sir", values, days=30, method=method, step=h).table["I"].iloc[-1] - exact)
        for h in (0.2, 0.1, 0.05)
    ]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("method", ["adaptive", "stiff"])
def test_an_epidemic_far_below_one_person_comes_back_on_time(method):
    values = {"S": 1e15, "I": 1e9, "recovery_rate": 0.1, "transmission_rate": steps({0: 0, 200.5: 0.2})}
    table = simulate("sir", values, times=[200.5, 301], method=method).table
    assert table["I"].tolist() == pytest.approx([1e9 * np.exp(-20.05), 1e9 * np.exp(-10)], rel=1e-4)


def test_seasonal_forcing_of_any_parameter_follows_its_integral():
    table = simulate("sir", {"I": 1, "recovery_rate": seasonal(0.01, 0.5, 365)}, days=500).table
    exposure = 0.01 * (table["time"] + 0.5 * 365 / (2 * np.pi) * np.sin(2 * np.pi * table["time"] / 365))
    assert table["I"].to_numpy() == pytest.approx(np.exp(-exposure), rel=1e-7)


@pytest.mark.parametrize("method", ["adaptive", "stiff", "trapezoidal", "improved_euler"])
def test_vaccination_starts_on_its_day_and_stops_when_s_runs_out(method):
    run = simulate(
        "sir_vaccination", {"S": 1000, "vaccination_rate": 0.03, "vaccination_start": 10.5}, days=60, method=method
    )
    assert run.stops == {"vaccination": pytest.approx(10.5 + 1 / 0.03)}
    assert run.table["V"].to_numpy() == pytest.approx(np.clip(30 * (run.table["time"] - 10.5), 0, 1000))
    assert run.table["S"].iloc[-1] == 0


def test_a_stiff_problem_falls_back_to_the_stiff_solver():
    values = {"S": 990, "I": 10, "transmission_rate": 0.3, "recovery_rate": 0.1}
    run = simulate("seir", values | {"progression_rate": 1e7}, days=40)
    assert run.method == "stiff"
    assert run.table["I"].to_numpy() == pytest.approx(simulate("sir", values, days=40).table["I"], rel=1e-5)


@pytest.mark.parametrize(
    ("transition", "message"),
    [('{ to = "I", rate = "I^2" }', "past time 1 "), ('{ from = "I", rate = "1" }', "I is -4 at time 5")],
)
def test_a_failed_solve_gives_no_numbers(tmp_path, transition, message):
    path = tmp_path / "wild.toml"
    path.write_text(f'name = "wild"\ncompartments = ["S", "I"]\ninfected = ["I"]\n[transitions]\nflow = {transition}')
    with pytest.raises(SolverError, match=message):
        simulate(path, days=5)


@pytest.mark.parametrize("count", [2, 35], ids=["one by one", "in lanes"])
def test_a_batch_equals_its_members_solved_alone(count):
    rates, seeds = np.linspace(0.2, 0.5, count), np.linspace(1, 7, count)
    batch = simulate_batch(
        "sir",
        {"S": 1000, "transmission_rate": steps({0: 1, 20: 0.5})},
        {"transmission_rate": rates, "I": seeds},
        days=50,
    )
    alone = simulate("sir", {"S": 1000, "I": 7, "transmission_rate": steps({0: 0.5, 20: 0.25})}, days=50)
    assert len(batch) == count and batch[-1] == pytest.approx(alone.table.iloc[:, 1:].to_numpy())
    with pytest.raises(ModelError, match="negative"):
        simulate_batch("sir", None, {"recovery_rate": -rates}, days=5)


def test_the_daily_stepper_is_of_fourth_order_and_matches_the_adaptive_solver():
    rates = np.random.default_rng(0).uniform(0.2, 0.9, (80, 35))  # more members than one set of lanes
    setup = set_up("seir", {"S": 9990, "I": 10})
    exact = simulate(
        "seir",
        setup.values | {"transmission_rate": steps(dict(enumerate(rates[:, -1])))},
        days=80,
        totals=["onset"],
        tolerance=1e-12,
    )
    stepper, start = DailyStepper(setup, "onset", "transmission_rate"), np.tile(setup.start[:, None], 35)
    errors = [
        np.abs(stepper.advance(start, rates, 0, n).observed[:, -1] / np.diff(exact.table["onset"]) - 1).max()
        for n in (1, 2, 4)
    ]
    assert errors[0] < 0.01
    assert np.log2(errors[1] / errors[2]) == pytest.approx(4, abs=0.4)


@pytest.mark.slow
def test_a_second_process_does_not_compile_again():
    # A shorter one would be solved without compiling.
    script = "from sircast.models.compartment import simulate; simulate('sirws', days=20_000)"
    subprocess.run([sys.executable, "-c", script], check=True)
    log = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"NUMBA_DEBUG_CACHE": "1"},
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    assert log.count("data loaded") >= 2 and "saved" not in log


def test_age_classes_sum_to_the_endemic_sir():
    demography = {"death_rate": 1 / 500, "transmission_rate": 0.3}
    ages = simulate("sir_age_continuous", demography | {"S": 49, "I": 1, "oldest_age": 2000}, days=300).table
    plain = simulate("sir", demography | {"birth_rate": 1 / 500, "S": 980, "I": 20}, days=300).table
    assert ages.filter(regex="^I").sum(axis=1).to_numpy() == pytest.approx(plain["I"], rel=1e-6)


def test_the_endemic_age_profile_converges_to_the_exponential():
    def error(classes):
        found = analyse("sir_age_continuous", {"age_classes": classes, "death_rate": 0.001, "oldest_age": 1000})
        older = sum(found[f"endemic_S{age}"] for age in range(classes // 2 + 1, classes + 1))
        return older / 1e6 - np.exp(-0.001 * found["R0"] * 500) / found["R0"]

    assert error(10) / error(20) == pytest.approx(2, abs=0.1)
