"""What the manual shows is what the product does."""

import re
import shlex
import shutil

import pytest
from sircast.flows import Study, load_study
from sircast.models.compartment import analyse
from support.files import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)


# The commands that need neither the network nor a file of the user's.
COMMANDS = [
    command
    for page in sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])
    for command in re.findall(r"^    sircast ((?!run|serve|refresh).*)", page.read_text(encoding="utf-8"), re.M)
]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_documented_command_works(cli, home, tmp_path, monkeypatch, command):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    result = cli(*shlex.split(command, comments=True))
    assert result.status == 0 and result.out, result.err


def test_the_documented_study_holds_the_defaults(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("study.md", "toml")[0])
    assert load_study(tmp_path / "study.toml") == Study()


def test_the_documented_model_file_is_a_model(tmp_path):
    (tmp_path / "own.toml").write_text(blocks("models.md", "toml")[0])
    assert analyse(tmp_path / "own.toml")["R0"] == pytest.approx(0.7 / 0.29)


@pytest.mark.parametrize("index", [0, 1])
def test_the_documented_python_runs(capsys, index):
    exec(blocks("development.md", "python")[index], {})
    assert ("stringency_effect", "height")[index] in capsys.readouterr().out
