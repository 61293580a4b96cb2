import pytest
from sircast.data import InputError
from sircast.flows import Study, load_study


def test_flags_override_the_file_and_its_paths_are_relative_to_it(tmp_path):
    (tmp_path / "s.toml").write_text(
        'seed = 3\n[data]\nsource = "cases.csv"\ncountry = "svn"\n[history]\ndays = 100', encoding="utf-8-sig"
    )
    study = load_study(tmp_path / "s.toml", {"data": {"country": ["HRV"]}})
    assert (study.seed, study.data.source, study.data.country) == (3, str(tmp_path / "cases.csv"), ("HRV",))
    assert (study.history.days, study.history.knot_days) == (100, 14)
    assert Study.model_validate(study.resolved()) == study


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[data]\ncuntry = 'HRV'", "line 2: 'data.cuntry'.*Did you mean 'country'"),
        ("[histroy]\ndays = 100", "line 1.*Did you mean 'history'"),
        ("[[scenarios]]\nname = 'x'\nstringncy = 0", "line 3.*Did you mean 'stringency'"),
        ("[[scenarios]]\nname = 'x'\nstringency = 80", r"line 3.*less than or equal to 1 \(it is 80\)"),
        ("[[scenarios]]\nstringency = 0", "scenarios.0.name.*required"),
        ("[[scenarios]]\nname = 'keep'\nstringency = 0", "another name"),
        ("[household]\nr0 = 'R1'", "line 2: 'household.r0'"),
        ("format_version = 2", "Upgrade"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_remedy(tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=rf"s\.toml.*{words}"):
        load_study(tmp_path / "s.toml")
