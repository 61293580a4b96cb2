"""Each verdict on a case built to cause it, and none on a sound fit."""

import numpy as np
import pandas as pd
import pytest
from sircast.data import InputError
from sircast.flows import Study, fit
from support.outbreaks import RATES, START, estimates, holds, noisy, outbreak, sir

ILL = {"observe": {"I": "ill"}, "set": START}


def only(found, *words):
    assert len(found.verdicts) == 1, found.verdicts
    assert all(word in found.verdicts[0] for word in words), found.verdicts
    return True


@pytest.mark.parametrize("noise", [None, "poisson", "gaussian"])
def test_a_sound_fit_raises_none(noise):
    ill, rng = sir(np.arange(60))[1], np.random.default_rng(3)
    values = {None: noisy(ill), "poisson": rng.poisson(ill), "gaussian": rng.normal(ill, 300)}[noise]
    found = fit("sir", pd.DataFrame({"ill": values}), free=RATES, noise=noise, **ILL)
    assert found.converged and not found.verdicts and holds(found, transmission_rate=0.6, recovery_rate=0.25)
    assert ("noise" in estimates(found).index) == (noise != "poisson")


def test_on_its_bound():
    found = fit("sir", outbreak(noise=0.3), free={"transmission_rate": {}, "recovery_rate": {"max": 0.24}}, **ILL)
    assert only(found, "On its bound: recovery_rate", "0.24")
    assert estimates(found, "least_squares")["value"]["recovery_rate"] <= 0.24


def test_a_parameter_that_the_data_do_not_determine():
    """Every case has symptoms, so nobody recovers without."""
    found = fit(
        "asir",
        outbreak(),
        observe={"I": "ill"},
        set=START | {"symptomatic_fraction": 1},
        free=[*RATES, "asymptomatic_recovery_rate"],
    )
    assert only(found, "Not determined", "any value of asymptomatic_recovery_rate")


def test_a_value_with_no_upper_limit():
    """While growth has not slowed, any population that is large enough will do."""
    values = START | {"recovery_rate": 0.25}
    found = fit("sir", outbreak(10), observe={"I": "ill"}, set=values, free=["transmission_rate", "S"])
    assert only(found, "no upper limit on S")


def test_a_product_that_the_data_fix_only_as_a_whole(tmp_path):
    (model := tmp_path / "own.toml").write_text(
        'name = "own"\ncompartments = ["S", "I", "R"]\ninfected = ["I"]\n[parameters]\ncontacts = { default = 5 }\n'
        "risk = { default = 0.1 }\nrecovery_rate = { default = 0.2 }\n[transitions]\n"
        'infection = { from = "S", to = "I", rate = "contacts * risk * S * I / N" }\n'
        'recovery = { from = "I", to = "R", rate = "recovery_rate * I" }'
    )
    found = fit(model, outbreak(), free=["contacts", "risk", "recovery_rate"], **ILL)
    assert only(found, "Not determined apart: contacts, risk", "only contacts * risk, at 0.") and holds(found, R0=2.4)


def test_a_sum_that_the_data_fix_only_as_a_whole_is_not_sampled_in_a_hundred_steps(tmp_path):
    (model := tmp_path / "own.toml").write_text(
        'name = "own"\ncompartments = ["S", "I", "R"]\ninfected = ["I"]\n[parameters]\nhome = { default = 0.2 }\n'
        "work = { default = 0.2 }\n[transitions]\n"
        'infection = { from = "S", to = "I", rate = "(home + work) * S * I / N" }\n'
        'recovery = { from = "I", to = "R", rate = "0.25 * I" }'
    )
    found = fit(model, outbreak(), free=["home", "work"], study=Study(sampler={"max_steps": 100}), **ILL)
    unconverged, combination = found.verdicts
    assert not found.converged and unconverged.startswith("Unconverged") and "home, work" in unconverged
    assert "only home + work, at 0.6" in combination


def test_several_optima_are_named_and_both_sampled(tmp_path):
    """Transmission is the same at x = 1 and at x = 3."""
    (model := tmp_path / "own.toml").write_text(
        'name = "own"\ncompartments = ["S", "I", "R"]\ninfected = ["I"]\n[parameters]\nx = { default = 0.5, max = 4 }\n'
        '[transitions]\ninfection = { from = "S", to = "I", rate = "0.2 * x * (4 - x) * S * I / N" }\n'
        'recovery = { from = "I", to = "R", rate = "0.25 * I" }'
    )
    found = fit(model, outbreak(), free=["x"], **ILL)
    assert only(found, "Several optima: 2", "x is")
    draws = found.posterior.posterior["x"].to_numpy()
    assert np.abs(draws - 2) == pytest.approx(1, abs=0.03) and (draws > 2).mean() == pytest.approx(0.5, abs=0.05)


def test_a_model_that_misses_the_shape():
    table = outbreak(120, transmission=lambda time: 0.2 if 15 < time < 45 else 0.6)
    assert any(
        "does not fit: 'ill' stays above or below" in text for text in fit("sir", table, free=RATES, **ILL).verdicts
    )


def test_noise_that_is_too_narrow():
    assert only(fit("sir", outbreak(), free=RATES, noise="poisson", **ILL), "does not fit: 'ill' strays")


def test_the_true_model_ranks_first_by_loo_and_by_aic():
    found = fit(["sis", "sir"], outbreak(), free=RATES, **ILL)
    table = found.comparison
    assert list(table["model"]) == ["sir", "sis"] and list(table["aic_rank"]) == [1, 2]
    assert table["elpd_difference"][1] > 5 * table["difference_se"][1] and table["verdicts"][0] == 0
    # With vague priors and many values, the two criteria estimate the same thing.
    assert -2 * table["elpd_loo"][0] == pytest.approx(table["aic"][0], abs=2)
    assert any(text.startswith("sis: The model does not fit") for text in found.verdicts)


def test_models_that_the_data_do_not_tell_apart_and_an_unreliable_loo():
    table = outbreak(30)
    table.loc[29, "ill"] *= 4
    found = fit(["sir", "sirs"], table, observe={"I": "ill"}, set=START | {"waning_rate": 1e-4}, free=RATES)
    assert any("do not tell" in text for text in found.verdicts)
    assert any("LOO is unreliable for sir:" in text for text in found.verdicts)


def test_zeros_between_weekly_reports_are_not_taken_for_days():
    days = pd.date_range("2021-03-01", periods=71)
    daily = pd.Series(np.diff(sir(np.arange(71), 0.4, 0.2)[2], prepend=0).round(), days)
    table = daily.resample("W").sum().reindex(days, fill_value=0).to_frame("new_cases")
    settings = {"observe": {"infection": "new_cases"}, "set": START | {"recovery_rate": 0.2}, "free": RATES[:1]}
    assert estimates(fit("sir", table, **settings))["value"]["R0"] == pytest.approx(2, abs=0.06)
    with pytest.raises(InputError, match="one value above 0"):
        fit("sir", table.assign(new_cases=[0] * 12 + [40] + [0] * 58), **settings)
