import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sircast.models import ModelError
from sircast.models.compartment import analyse, catalogue, load_model, simulate
from sircast.models.compartment.language.declaration import declare
from sircast.models.compartment.language.expression import number
from sircast.models.compartment.language.library import catalogue_page
from sircast.models.compartment.solving.codegen import derivative_source
from support.files import ROOT

OWN = """name = "own"
summary = "A latent period, then lasting immunity."
compartments = ["S", "E", "I", "R"]
infected = ["E", "I"]

[parameters]
transmission_rate = { default = 0.7, unit = "1/day" }
progression_rate = { default = 0.33, unit = "1/day" }
recovery_rate = { default = 0.29, unit = "1/day" }

[transitions]
infection = { from = "S", to = "E", rate = "transmission_rate * S * I / N" }
onset = { from = "E", to = "I", rate = "progression_rate * E" }
recovery = { from = "I", to = "R", rate = "recovery_rate * I" }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_model_gets_the_solver_and_the_analysis(tmp_path, encoding):
    path = tmp_path / "own.toml"
    path.write_text(OWN, encoding=encoding, newline="\r\n")
    bundled = simulate("seir", {"progression_rate": 0.33, "recovery_rate": 0.29}, days=80).table
    assert simulate(path, days=80).table.to_numpy() == pytest.approx(bundled.to_numpy())
    assert analyse(path)["R0"] == pytest.approx(0.7 / 0.29)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("recovery_rate * I", "recovry_rate * I", 14, "Did you mean 'recovery_rate'"),
        ('progression_rate = { default = 0.33, unit = "1/day" }', "", 13, "'progression_rate' is not declared"),
        ('to = "R"', 'to = "Rr"', 14, "Did you mean 'R'"),
        ('infected = ["E", "I"]', 'infected = ["E", "i"]', 4, "Did you mean 'I'"),
        ("default = 0.29", "default = -0.29", 9, "cannot be negative"),
        ('"progression_rate * E"', '"-progression_rate * E"', 13, "is negative"),
        ('"progression_rate * E"', "\"__import__('os').getcwd()\"", 13, "not arithmetic"),
        ('"progression_rate * E"', '"E if I else R"', 13, "Expected an operator"),
        ('"progression_rate * E"', '"expp(E)"', 13, "Did you mean 'exp'"),
        ('"progression_rate * E"', '"E / (S - R)"', 13, "not a finite number"),
        ('"progression_rate * E"', '"' + "(" * 300 + "E" + ")" * 300 + '"', 13, "nested more than"),
        ('"progression_rate * E"', '"' + "E*" * 300 + 'E"', 13, "nested more than"),
        ('"progression_rate * E"', '"' + "E+" * 600 + 'E"', 13, "characters long"),
        ('to = "I", rate', 'to = "I", rte', 13, "Did you mean 'rate'"),
        ("[parameters]", "[paramters]", 6, "Did you mean 'parameters'"),
        ("default = 0.7, ", "", 7, "default' is missing"),
        ('"I", "R"]', '"I", "I"]', 3, "declared twice"),
        ('"I", "R"]', '"I", "N"]', 3, "the population"),
        ('name = "own"', "name = own", 1, "not valid TOML"),
        ('name = "own"', "format_version = 2", 1, "newer sircast"),
    ],
)
def test_a_fault_shows_its_line_and_the_nearest_name(old, new, line, words):
    text = OWN.replace(old, new)
    with pytest.raises(ModelError) as caught:
        declare(text, "own.toml")
    assert f"own.toml, line {line}: " in str(caught.value) and words in str(caught.value)
    assert text.splitlines()[line - 1][:100] in str(caught.value)


def test_no_text_of_a_model_file_reaches_the_generated_source():
    model = declare(
        OWN.replace("recovery_rate", "lambda").replace("onset", "marker").replace('"own"', '"marker"'), "marker"
    )
    source = derivative_source(model, [["marker"]])
    assert "marker" not in source and "lambda" not in source


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/14", 1 / 14),
        ("2^3^2", 512),
        ("-2**2", -4),
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        ("2^-1", 0.5),
        ("max(.5, 1e-1)*exp(0)", 0.5),
    ],
)
def test_arithmetic_has_the_usual_precedence(text, value):
    assert number(text) == pytest.approx(value)


PIECES = st.sampled_from(
    [*"()[],+-*/^ .", "**", "1", "0", "2.5", "1e400", "S", "I", "N", "t", "sum", "exp", "min", "é", "\\", "#"]
)


@settings(max_examples=1500)
@given(st.lists(PIECES, max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_is_a_finite_number_or_a_plain_error(text):
    with suppress(ModelError):
        assert math.isfinite(number(text))


@settings(max_examples=400)
@given(st.lists(PIECES, min_size=1, max_size=7).map("".join))
def test_any_rate_compiles_or_is_refused_at_its_line(rate):
    try:
        model = declare(OWN.replace("progression_rate * E", rate), "own.toml")
    except ModelError as error:
        assert "line 13" in str(error)
    else:
        compile(derivative_source(model, []), "generated", "exec")


@pytest.mark.parametrize(
    ("model", "values", "words"),
    [
        ("seri", {}, "Did you mean 'sei"),
        ("sir", {"recovery": 1}, "Did you mean 'recovery_rate'"),
        ("sir", {"recovery_rate": -1}, "cannot be negative"),
        ("sir", {"recovery_rate": "1/0"}, "not a finite number"),
        ("sir", {"S": 0}, "Nobody is in the model"),
        ("sir", {"transmission_rate": {"stringency": {0: 50}}}, "between 0 and 1"),
        ("asir", {"symptomatic_fraction": 1.5}, "cannot be above 1"),
        ("sir_stages", {"stages": 2.5}, "whole number"),
        ("sir_stages", {"stages": 10**6}, "fewer groups or stages"),
        ("sir_delay", {"immune_period": 0}, "above 0"),
        ("sir_age_groups", {"contact_rate": [[1, 2, 3], [4, 5, 6]]}, "2 by 2 values"),
    ],
)
def test_bad_values_are_refused_by_name(model, values, words):
    with pytest.raises(ModelError, match=words):
        simulate(model, values, days=1)


def test_the_catalogue_is_whole_and_its_page_is_current():
    names = "si sis sir sirs sei seis seir seirs mseir mseirs asir sirws sir_vaccination sir_delay sir_stages"
    names += " seirs_nonlinear sir_age_groups sir_age_continuous seiajrd worm seir_winter sirc"
    assert sorted(names.split()) == [load_model(name).name for name in catalogue()]
    assert (ROOT / "docs" / "catalogue.md").read_text(encoding="utf-8") == catalogue_page(), "run make docs"
