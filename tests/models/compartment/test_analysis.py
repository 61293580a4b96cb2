"""The analysis is derived from each declaration, and is held here to the closed forms of the literature."""

import numpy as np
import pytest
from scipy.optimize import brentq
from sircast.models import compartment
from sircast.models.compartment import KermackMcKendrick, analyse, critical_immune_period, simulate, sweep


def holds(found, rel=1e-6, **expected):
    for name, value in expected.items():
        assert found[name] == (value if isinstance(value, str) else pytest.approx(value, rel=rel)), name


@pytest.mark.parametrize(("rate", "recovery", "peak"), [(1, 0.3, 37.04), (1, 0.9, 10), (10, 0.3, 86.80)])
def test_sir_peak_and_final_size_equal_their_closed_forms(rate, recovery, peak):
    found = analyse("sir", {"S": 90, "I": 10, "transmission_rate": rate, "recovery_rate": recovery})
    assert found["peak"] == pytest.approx(peak, abs=0.005)
    holds(
        found,
        R0=rate / recovery,
        herd_threshold=1 - recovery / rate,
        peak=found["exact_peak"],
        peak_I=found["exact_peak"],
    )
    holds(found, final_size=100 - found["exact_final_S"], endemic_equilibria=0, cycle="none")
    assert compartment.r0_from_final_size(90, 10, found["exact_final_S"], 100) == pytest.approx(rate / recovery)


def test_the_boarding_school_by_final_size_inversion():
    r0 = compartment.r0_from_final_size(738, 25, 19, 763)
    holds(
        analyse("sir", {"S": 738, "I": 25, "transmission_rate": r0 / 2, "recovery_rate": 0.5}),
        3e-5,
        threshold_S=203.31,
        peak=297.59,
    )


def test_the_boarding_school_by_least_squares_beats_the_inversion():
    in_bed = [25, 75, 227, 296, 258, 236, 192, 126, 71, 28, 11, 7]
    rates = {"transmission_rate": np.array([1.8147, 0.0024593 * 763]), "recovery_rate": np.array([0.4648, 0.5])}
    curves = compartment.simulate_batch("sir", {"S": 738, "I": 25}, rates, days=11)[:, :, 1]
    assert np.sqrt(((curves - in_bed) ** 2).mean(axis=1)) == pytest.approx([18.3, 21.7], abs=0.05)


@pytest.mark.parametrize(
    ("r0", "days", "sizes"),
    [
        (1.1, (1555.9, 1566.5), (0.165, 0.176)),
        (1.4, (469.1, 478.5), (0.408, 0.511)),
        (2.8, (116.9, 123.3), (0.459, 0.925)),
    ],
)
def test_kermack_mckendrick_against_the_ode(r0, days, sizes):
    found = analyse("sir", {"S": 4_057_999, "I": 1, "transmission_rate": r0 / 14})
    assert (found["second_order_peak_time"], found["peak_time"]) == pytest.approx(days, abs=0.06)
    assert (found["second_order_final_size"] / 4_058_000, found["final_size_share"]) == pytest.approx(sizes, abs=6e-4)
    assert found["second_order_final_size_error"] == pytest.approx(sizes[0] / sizes[1] - 1, abs=0.005)
    assert 0 < found["second_order_error"] < found["first_order_error"]


def test_both_expansions_hold_while_few_are_removed():
    series, table = KermackMcKendrick(999_999, 1, 1e6 / 2.8, 1 / 14), simulate("sir", days=30).table
    for removed in (series.first_order, series.second_order):
        assert removed(table["time"].to_numpy()) == pytest.approx(table["R"], rel=2e-4, abs=1e-6)
    assert KermackMcKendrick(100, 2, 100, 0.5).first_order(3) == 3


@pytest.mark.parametrize("name", ["sis", "sir", "sirs", "sei", "seis", "seir", "seirs", "mseir", "mseirs", "si"])
def test_the_family_has_the_endemic_state_of_mseirs_in_a_growing_population(name):
    rates = {
        "transmission_rate": 0.9,
        "progression_rate": 0.3,
        "recovery_rate": 0.2,
        "waning_rate": 0.02,
        "maternal_waning_rate": 0.05,
    }
    values = {key: rate for key, rate in rates.items() if key in compartment.load_model(name).parameter_names}
    birth, recovery, onward = 0.01, values.get("recovery_rate", 0), values.get("progression_rate", np.inf)
    waning = values.get("waning_rate", np.inf if name.endswith("s") else 0)
    r0 = 0.9 / (1 + birth / onward) / (recovery + birth)
    protected = (1 - 1 / r0) * birth / (0.05 + birth) * name.startswith("m")
    infectious = (1 - 1 / r0 - protected) / (1 + (recovery + birth) / onward + recovery / (waning + birth))
    found = analyse(name, values | {"birth_rate": birth, "death_rate": 0.0099, "S": 0.999, "I": 0.001})
    holds(
        found,
        R0=r0,
        endemic_S=1 / r0,
        endemic_I=infectious,
        endemic_stability="stable",
        disease_free_stability="unstable",
    )


def test_deaths_from_disease_lower_r0():
    found = analyse("seir", {"birth_rate": 0.01, "death_rate": 0.01, "disease_death_rate": 0.1})
    holds(found, R0=0.7 / 3 / ((1 / 3 + 0.01) * (1 / 3.5 + 0.11)), cycle="none")


def test_below_the_threshold_only_the_disease_free_state_is_left():
    holds(
        analyse("sirs", {"transmission_rate": 0.05}),
        endemic_equilibria=0,
        disease_free_stability="stable",
        herd_threshold=0,
    )


@pytest.mark.parametrize(("share", "r0"), [(1 / 3, 3.267), (1 / 5, 3.64)])
def test_asir_splits_the_final_size_of_sir(share, r0):
    found = analyse("asir", {"symptomatic_fraction": share, "S": 1, "I": 1e-9})
    holds(found, 2e-4, R0=r0, final_S=compartment.final_susceptible(found["R0"]))
    assert found["final_R"] / found["final_U"] == pytest.approx(share / (1 - share))
    growth = found["growth_rate"]
    assert 1 / (share / (growth + 1 / 7) + (1 - share) / (growth + 1 / 21)) == pytest.approx(0.2)


def test_sirws_endemic_state():
    waning, recovery = 2 / 180, 1 / 14
    infectious = np.roots([0.2 / 3 * recovery / waning**2, 1 + 2 * recovery / waning, 1 / 2.8 - 1]).max()
    holds(
        analyse("sirws"),
        endemic_S=1e6 / 2.8,
        endemic_I=1e6 * infectious,
        endemic_W=1e6 * recovery * infectious / waning,
    )


def immunity(r0, period, **more):
    return {"transmission_rate": r0, "recovery_rate": 1, "immune_period": period, "S": 0.999, "I": 0.001, **more}


@pytest.mark.parametrize(("r0", "critical"), [(2, 7.839), (3, 5.461), (5, 4.616)])
def test_the_delay_loses_stability_at_the_hopf_boundary(r0, critical):
    assert critical_immune_period(r0) == pytest.approx(critical, abs=6e-4)
    for factor, stability in ((0.995, "stable"), (1.005, "unstable")):
        found = analyse("sir_delay", immunity(r0, factor * critical))
        holds(found, endemic_stability=stability, endemic_I=(1 - 1 / r0) / (1 + factor * critical))


def test_the_delay_cycles_with_the_period_that_a_simulation_shows():
    assert analyse("sir_delay", immunity(3, 5))["cycle"] == "none"
    period = analyse("sir_delay", immunity(3, 7))["cycle_period"]
    infectious = simulate("sir_delay", immunity(3, 7), times=2000 + period * np.array([0, 0.5, 1])).table["I"]
    assert infectious[2] == pytest.approx(infectious[0], rel=1e-3) and infectious[1] != pytest.approx(
        infectious[0], rel=0.05
    )


@pytest.mark.parametrize(
    ("stages", "least", "r0"), [(3, 324, 1.13), (4, 75.85, 1.32), (5, 38.80, 1.51), (10, 12.62, 2.30)]
)
def test_the_least_immune_period_for_cycles(stages, least, r0):
    r0s, periods = compartment.hopf_boundary(stages)
    assert (periods.min(), r0s[periods.argmin()]) == pytest.approx((least, r0), abs=0.006)
    assert compartment.hopf_boundary()[1].min() == pytest.approx(4.603, abs=5e-4)


@pytest.mark.parametrize(
    ("stages", "r0", "stable", "unstable"), [(3, 1.13, 300, 400), (5, 1.5, 30, 50), (10, 2.3, 10, 20)]
)
def test_stages_are_stable_below_the_boundary_and_unstable_above(stages, r0, stable, unstable):
    below, above = (analyse("sir_stages", immunity(r0, period, stages=stages)) for period in (stable, unstable))
    assert (below["endemic_stability"], above["endemic_stability"]) == ("stable", "unstable")
    assert stable < below["critical_immune_period"] < unstable
    assert critical_immune_period(r0, stages=2) == np.inf


def test_nonlinear_incidence_has_two_endemic_states_beside_a_stable_disease_free_one():
    values = {"infectious_exponent": 2, "transmission_rate": 10, "waning_rate": 0.1}
    found, sigma, spread = analyse("seirs_nonlinear", values), 35, 1 + 3 / 3.5 + 10 / 3.5
    high, low = sorted(np.roots([-sigma * spread, sigma, -1]), reverse=True)
    holds(
        found,
        disease_free_stability="stable",
        endemic_I=1e6 * high,
        endemic2_I=1e6 * low,
        endemic2_stability="unstable",
    )


def test_sublinear_incidence_always_persists():
    found = analyse("seirs_nonlinear", {"infectious_exponent": 0.5, "transmission_rate": 0.02, "waning_rate": 0.1})
    share = brentq(lambda i: 0.07 * i**-0.5 * (1 - (1 + 13 / 3.5) * i) - 1, 1e-9, 0.2)
    holds(found, R0=np.inf, endemic_I=1e6 * share)


def test_r0_of_age_groups_is_the_spectral_radius():
    contacts, sizes = np.array([[0.3, 0.1, 0.02], [0.05, 0.2, 0.1], [0.01, 0.04, 0.08]]), np.array([200, 500, 300])
    found = analyse("sir_age_groups", {"contact_rate": contacts, "S": sizes - [1, 0, 0], "I1": 1})
    holds(found, R0=np.abs(np.linalg.eigvals(contacts * sizes[:, None] / sizes * 14)).max())
    force = contacts @ [found[f"final_R{age + 1}"] / sizes[age] for age in range(3)] * 14
    holds(found, final_S2=500 * np.exp(-force[1]))


@pytest.mark.parametrize(("r0", "prevalence"), [(2, 0.0008923), (4.926, 0.0011432), (10, 0.0010748)])
def test_sirc_endemic_prevalence(r0, prevalence):
    holds(analyse("sirc", {"transmission_rate": r0 * (0.02 + 365 / 3)}), 6e-5, R0=r0, endemic_I=1e6 * prevalence)


@pytest.mark.parametrize(
    ("values", "top"), [({}, 4.926), ({"waning_rate": 1, "cross_waning_rate": 0.2, "reinfection_probability": 0.2}, 10)]
)
def test_sirc_prevalence_peaks_at_a_finite_r0_except_in_the_corner(values, top):
    diagram = sweep("sirc", values, "transmission_rate", np.array([2, 4.8, 4.926, 5.05, 10]) * (0.02 + 365 / 3))
    endemic = diagram[diagram["branch"] == "endemic"]
    assert endemic.loc[endemic["infected"].idxmax(), "R0"] == pytest.approx(top)


def test_a_sweep_shows_the_transcritical_and_the_hopf_bifurcation():
    diagram = sweep("sir_delay", immunity(1, 7), "transmission_rate", [0.8, 1.5, 3]).groupby("transmission_rate")
    branches = [set(zip(rows["branch"], rows["stability"], strict=True)) for _, rows in diagram]
    assert branches == [
        {("disease_free", "stable")},
        {("disease_free", "unstable"), ("endemic", "stable")},
        {("disease_free", "unstable"), ("endemic", "unstable"), ("cycle", "stable")},
    ]
