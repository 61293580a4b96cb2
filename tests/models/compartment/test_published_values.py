"""Every published figure that the product can compute, against its recomputed value and its printed one."""

import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sircast.calibrate import fit_quadratic
from sircast.models import compartment
from sircast.models.compartment import analyse, simulate
from sircast.models.compartment.language.expression import number
from support.files import PUBLISHED, ROOT, series_of

ROWS = pd.read_csv(PUBLISHED / "published_values.csv")
TABLES = {
    "Table 2.4": [1, 3, 3, 5, 6, 7, 7, 9, 10, 11, 12, 12, 12, 14, 19],
    "Table 2.5": [2, 3, 5, 6, 9, 20, 31, 50, 68, 87, 117, 139, 234, 290, 375, 442, 476, 528, 582, 663],
}
STRINGENCY = tomllib.loads((ROOT / "examples" / "croatia_sir.toml").read_text())["set"]["transmission_rate"][
    "stringency"
]
SCENARIOS = {"keep": 0.5278, "lift": 0, "strict": 0.963}


def parsed(settings):
    return dict(part.split("=") for part in settings.split(";"))


def parameters(model, given):
    return {name: given[name] for name in compartment.load_model(model).parameter_names if name in given}


@cache
def solved(model, settings):
    given = parsed(settings)
    population = number(given.get("N", 1))
    start = {name.upper(): number(given[f"{name}0"], {"N": population}) for name in "sijr" if f"{name}0" in given}
    values = parameters(model, given) | start
    # The sources work in shares that sum to just over 1, and do not divide by that sum.
    total = sum(start.values())
    if "schedule" in given:
        values["transmission_rate"] = compartment.stringency_law(
            0.2 * total, STRINGENCY | {425: SCENARIOS[given["scenario"]]}
        )
    else:
        values["transmission_rate"] = number(given["transmission_rate"]) * total
    if "vaccination_rate" in given:
        values["vaccination_rate"] = number(given["vaccination_rate"]) / total
    run = simulate(model, values, times=np.linspace(0, float(given["t_end"]), 20 * int(given["t_end"]) + 1))
    found = {f"{name.lower()}_end": value for name, value in run.table.iloc[-1].items()}
    found |= {f"peak_{name.lower()}": height for name, height in run.peaks["height"].items()}
    found["peak_I"] = found["peak_i"] * population
    if "end_prevalence" in given:
        excess = np.log(run.table.filter(["I", "J"]).sum(axis=1).to_numpy() / float(given["end_prevalence"]) + 1e-300)
        last = np.flatnonzero(excess > 0)[-1]
        found["end_day"] = np.interp(0, -excess[last : last + 2], run.table["time"][last : last + 2])
    return found


def fitted(model, given):
    lengths = range(10, 21) if "mean_over_n" in given else [int(given["days"].split("..")[1])]
    options = {
        "recovery_rate": number(given["recovery_rate"]),
        "curvature_factor": float(given.get("curvature_factor", 2)),
    }
    fits = [fit_quadratic(TABLES[given["data"]][:n], logarithmic="log" in model, **options) for n in lengths]
    found = {
        name: np.mean([getattr(fit, name.lower()) for fit in fits])
        for name in ("c0", "c1", "c2", "removed0", "infectious0", "R0")
    }
    return found | {"2*c2": 2 * found["c2"]}


def geneva(given):
    values = parameters("seiajrd", given)
    # One clinical case and nobody to infect: the share that is admitted is the share that is reported.
    alone = simulate("seiajrd", values | {"I": 1, "transmission_rate": 0}, days=200).table
    return {"R0": analyse("seiajrd", values)["R0"], "reported_share": alone["C"].iloc[-1]}


def computed(row):
    given = parsed(row.settings)
    match row.model:
        case "sir_r0":
            return analyse("sir", given)["R0"]
        case "sir_peak_formula" if "S0" in given:
            r0 = 763 * float(given["transmission_rate/N"]) / number(given["recovery_rate"])
            return 763 * compartment.peak_infectious(r0, float(given["S0"]) / 763, float(given["I0"]) / 763)
        case "sir_peak_formula":
            return compartment.peak_infectious(float(given["R0"]))
        case "sir_final_size":
            return compartment.final_susceptible(float(given["R0"]))
        case "final_size_inversion":
            counts = (float(given[name]) for name in ("S0", "I0", "S_end"))
            return compartment.r0_from_final_size(*counts, population=763) * number(given["recovery_rate"]) / 763
        case "fit_quadratic" | "fit_log_quadratic":
            return fitted(row.model, given)[row.quantity]
        case "geneva":
            return geneva(given)[row.quantity]
        case "sir_chain":
            return next(stages for stages in range(1, 11) if len(compartment.hopf_boundary(stages)[0]))
    return solved(row.model, row.settings)[row.quantity]


def cases(rows):
    return [pytest.param(row, id=f"{row.Index}-{row.model}-{row.quantity}") for row in rows.itertuples()]


def check(row, value):
    assert value == pytest.approx(row.recomputed, rel=1e-6, abs=1e-15)
    if row.status != "erratum":
        assert abs(value - row.printed) <= row.abs_tolerance * (1 + 1e-6)


@pytest.mark.parametrize("row", cases(ROWS[ROWS["model"] != "arithmetic"]))
def test_model_and_estimator_rows(row):
    check(row, computed(row))


@pytest.mark.parametrize("row", cases(ROWS[(ROWS["model"] == "arithmetic") & (ROWS["quantity"] == "ln_removed")]))
def test_the_logarithm_of_the_removed(row):
    total = float(row.settings.removeprefix("expr=ln(").removesuffix(")"))
    check(row, series_of([total] + [1] * 14).table["log_removed"].iloc[-1])


@pytest.mark.parametrize("row", cases(ROWS[(ROWS["model"] == "arithmetic") & (ROWS["quantity"] != "ln_removed")]))
def test_arithmetic_as_a_user_may_set_it(row):
    check(row, number(row.settings.removeprefix("expr=").replace("ln(", "log(")))
