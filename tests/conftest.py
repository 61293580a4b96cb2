"""A home of the tests' own, and the fixtures that several folders use."""

import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Set before any kernel is imported. Compiled kernels and Prefect's database are kept from one test run to the next.
os.environ["SIRCAST_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache" / "home")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("PREFECT_")]:
    del os.environ[name]

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty SIRCAST_HOME, but for the compiled kernels."""
    kernels, folder = Path(os.environ["SIRCAST_HOME"]) / "kernels", Path(tempfile.mkdtemp(dir=tmp_path, prefix="home"))
    kernels.mkdir(parents=True, exist_ok=True)
    (folder / "kernels").symlink_to(kernels, target_is_directory=True)
    monkeypatch.setenv("SIRCAST_HOME", str(folder))
    return folder


@pytest.fixture
def server():
    from support.web import Server

    with Server() as running:
        yield running


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and gives its exit status and what it printed."""
    from sircast.flows.cli import invoke
    from support.commands import Result

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            invoke([str(argument) for argument in arguments])
        return Result(ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def example():
    from sircast.ingest import load_series

    return load_series("example")


@pytest.fixture(scope="session")
def example_fits(example):
    from sircast.calibrate import fit_history, fit_recent

    return fit_history(example), fit_recent(example)


@pytest.fixture(scope="session")
def example_run(tmp_path_factory):
    """The main job as a user runs it, from another folder."""
    from support.commands import sircast

    folder = tmp_path_factory.mktemp("main job č")
    result = sircast("run", "--source", "example", "--out", "run", cwd=folder)
    assert result.status == 0, result.err
    return folder / "run", result
