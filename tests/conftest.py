"""A home of the tests' own, and the fixtures that several folders use."""

import json
import os
import signal
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

# Set before any kernel is imported. Compiled kernels and Prefect's database are kept from one test run to the next.
os.environ["SIRCAST_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache" / "home")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("PREFECT_")]:
    del os.environ[name]

# A background job inherits an ignored Ctrl-C, and would hand that on to the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The schedule's tests take minutes each. Left to the end, they would keep the other workers idle."""
    items.sort(key=lambda item: item.path.name != "test_serve.py")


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
    """The main job as a user runs it, from another folder. Parallel workers share one run."""
    from support.commands import Result, sircast

    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "main job č"
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "lock"):
        if not (record := folder / "result.json").exists():
            record.write_text(json.dumps(vars(sircast("run", "--source", "example", "--out", "run", cwd=folder))))
    result = Result(**json.loads(record.read_text()))
    assert result.status == 0, result.err
    return folder / "run", result
