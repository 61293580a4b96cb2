"""What the manual shows is what the product does."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from sircast.flows import load_study
from sircast.ingest.sources import ADDRESSES
from sircast.models.compartment import analyse
from support.files import EXAMPLE, ROOT, real

PAGES = {page.name: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
MAIN_JOB = "sircast run --source example --out runs/example"
# What would take minutes, never end, or need a cluster. The tests of `serve` and of clusters have the real thing.
SHORTENED = {
    r'--cron "30 6 \* \* \*"': "--once",
    r"/srv/sircast/": "",
    r"--scheduler \S+": "",
    r"--to 2022-03-07": "--to 2021-03-08",
    r"(household sweep \S+)": r"\1 --set household_size=4 --set scale=200 --set num_days=60",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.S)


def commands(page):
    lines = [*re.findall(r"^    (\S.*)", PAGES[page], re.M), *"".join(blocks(page, "sh")).splitlines()]
    return sorted((line for line in lines if line.startswith(("sircast ", "python examples/"))), key=PAGES[page].index)


@pytest.fixture
def clone(tmp_path, monkeypatch, home):
    shutil.copytree(ROOT / "examples", tmp_path / "clone" / "examples")
    monkeypatch.chdir(tmp_path / "clone")


def provide(command, server, monkeypatch):
    """The files and the download that a command takes for granted, made from the example where that will do."""
    table = pd.read_csv(EXAMPLE).assign(location="Croatia")
    server.body = table.head(45).to_csv(index=False).encode()
    monkeypatch.setitem(ADDRESSES, "owid", server.url)
    if "my_cases.xlsx" in command:
        table.head(45)[["date", "new_cases"]].to_excel("my_cases.xlsx", index=False)
    if "daily.csv" in command or "owid-covid-data.csv" in command:
        table.to_csv(re.search(r"--source (\S+)", command)[1], index=False)
    if "scores.csv.gz" in command:
        scores = pd.read_csv("runs/hub/scores.csv").assign(model="EuroCOVIDhub-ensemble")
        scores.to_csv("scores.csv.gz", index=False)
    if "Geneva" in command:
        shutil.copy(real("historical/Geneva*"), ".")
    if command.startswith("sircast serve study.toml"):
        Path("study.toml").touch()


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_a_pages_commands_work_in_their_order(page, cli, clone, server, monkeypatch, request):
    for command in commands(page):
        if command == MAIN_JOB:
            shutil.copytree(request.getfixturevalue("example_run")[0], "runs/example")
            continue
        provide(command, server, monkeypatch)
        for pattern, shorter in SHORTENED.items():
            command = re.sub(pattern, shorter, command)
        program, *arguments = shlex.split(command, comments=True)
        if program == "python":
            monkeypatch.setattr(sys, "argv", arguments)
            runpy.run_path(arguments[0], run_name="__main__")
        else:
            result = cli(*arguments)
            assert result.status == 0 and (result.out or result.err), f"{command}\n{result.err}"


def test_the_commands_are_found():
    assert MAIN_JOB in commands("tutorial.md") and len(commands("calibration.md")) == 6


@pytest.mark.parametrize(("page", "block"), [("study.md", 0), ("study.md", 1), ("calibration.md", 0)])
def test_a_documented_study_loads(tmp_path, page, block):
    (tmp_path / "study.toml").write_text(blocks(page, "toml")[block])
    assert load_study(tmp_path / "study.toml") != load_study()


def test_the_documented_model_file_is_a_model(tmp_path):
    (tmp_path / "own.toml").write_text(blocks("models.md", "toml")[0])
    assert analyse(tmp_path / "own.toml")["R0"] == pytest.approx(0.7 / 0.29)


@pytest.mark.parametrize(
    ("page", "block", "printed"),
    [
        ("python.md", 0, "1.8145"),
        ("python.md", 1, "stringency_effect"),
        ("python.md", 2, "height"),
        ("household.md", 0, "2.409"),
    ],
)
def test_the_documented_python_runs(capsys, clone, page, block, printed):
    exec(blocks(page, "python")[block], {})
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES)
def test_each_link_leads_somewhere(page):
    folder = ROOT if page == "README.md" else ROOT / "docs"
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        assert (folder / path).exists(), path
        headings = re.findall(r"^#+ (.*)", PAGES.get(path.split("/")[-1] or page, ""), re.M)
        assert not anchor or anchor in [re.sub(r"[^\w-]", "", text.lower().replace(" ", "-")) for text in headings]
    assert page == "README.md" or f"(docs/{page})" in PAGES["README.md"]
