"""A home of the tests' own, and the fixtures that several folders use."""

import gc
import os
import pickle
import signal
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, Phase, settings

# Set before any kernel is imported. Compiled kernels and Prefect's database are kept from one test run to the next.
os.environ["SIRCAST_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache" / "home")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("PREFECT_")]:
    del os.environ[name]

gc.set_threshold(100_000)  # as the command does

# A background job inherits an ignored Ctrl-C, and would hand that on to the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that needs a Prefect server or a browser is slow by nature."""
    for item in items:
        if "prefect_server" in item.fixturenames or item.path.name == "test_browser.py":
            item.add_marker(pytest.mark.slow)
    # The schedule's tests take minutes each. Left to the end, they would keep the other workers idle.
    items.sort(key=lambda item: item.path.name != "test_serve.py")


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty SIRCAST_HOME, but for the compiled kernels."""
    folder = Path(tempfile.mkdtemp(dir=tmp_path, prefix="home"))
    (shared := Path(os.environ["SIRCAST_HOME"]) / "kernels").mkdir(parents=True, exist_ok=True)
    (folder / "kernels").symlink_to(shared, target_is_directory=True)
    monkeypatch.setenv("SIRCAST_HOME", str(folder))
    return folder


@pytest.fixture(scope="session")
def prefect_server():
    """One for each worker of the tests that asks, since it takes seconds to start."""
    from sircast.flows.runtime.prefect_server import Server

    running = Server(0, with_ui=False)
    running.wait()
    yield running
    running.stop()


@pytest.fixture
def recorded(prefect_server, monkeypatch):
    """Commands record their flows on that server, and start none of their own."""
    monkeypatch.setenv("PREFECT_API_URL", f"{prefect_server.address}/api")
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", prefect_server.login)
    monkeypatch.setenv("PREFECT_HOME", str(Path(__file__).parents[1] / ".pytest_cache" / "prefect"))
    monkeypatch.setattr("sircast.flows.runtime.prefect_server.start", lambda *_, **__: None)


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
def once(tmp_path_factory):
    """Gives the result of `make(folder)`, which only the first of the parallel workers to ask computes."""
    base = tmp_path_factory.getbasetemp()

    def shared(name, make):
        folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
        folder.mkdir(exist_ok=True)
        with FileLock(folder / "lock"):
            if not (record := folder / "result.pickle").exists():
                record.write_bytes(pickle.dumps(make(folder)))
        return pickle.loads(record.read_bytes())

    return shared


@pytest.fixture(scope="session")
def example_fits(example, once):
    from sircast.calibrate import fit_history, fit_recent

    return once("fits", lambda _: (fit_history(example), fit_recent(example)))


@pytest.fixture(scope="session")
def example_run(once):
    """The main job as a user runs it, from another folder."""
    from support.commands import sircast

    folder, result = once("main job č", lambda at: (at, sircast("run", "--source", "example", "--out", "run", cwd=at)))
    assert result.status == 0, result.err
    return folder / "run", result


@pytest.fixture(scope="session")
def winter_run(once):
    import pandas as pd
    from support.files import EXAMPLE
    from support.runs import run_here

    def make(folder):
        pd.read_csv(EXAMPLE.with_stem("seasons")).assign(location="Croatia").to_csv(folder / "ili.csv", index=False)
        data = {"source": str(folder / "ili.csv"), "disease": "ili"}
        return run_here(folder / "run", data=data, hub={"name": "respicast"})[0].folder

    return once("winter", make)


@pytest.fixture(scope="session")
def county_run(once):
    """Of a disease without a history fit, which has nothing to do with parts."""

    from sircast.data import read_run
    from support.runs import ODD_PLACE, odd_counties, run_here
    from support.worlds import squares

    def make(folder):
        rows = odd_counties().query("county != 'Sveti Ivan' or date < '2023-04-07'")
        rows.drop(columns="new_deaths").to_csv(folder / "cases.csv", index=False)
        (folder / "map.json").write_text(squares(["Cakovec", "Donji-Miholjac", "Sveti Ivan", ODD_PLACE, "Atlantis"]))
        data = {"source": folder / "cases.csv", "by": "county", "shapes": folder / "map.json", "disease": "mpox"}
        settings = {"forecaster": "damped", "forecast": {"weeks": 6}, "scenarios": [{"name": "keep"}]}
        return run_here(folder / "run", data=data | {"as_of": "2023-04-11"}, **settings)[0].folder

    return read_run(once("counties", make))
