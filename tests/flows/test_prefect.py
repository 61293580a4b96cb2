"""A team's own Prefect: a real server and a real worker on loopback, found through the active profile."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from sircast.data import read_run
from sircast.flows.runtime.prefect_server import Server
from support.commands import sircast
from support.files import EXAMPLE, ROOT
from support.prefect_api import ask
from support.web import reply

PREFECT = str(Path(sys.executable).with_name("prefect"))
WINTERS = pd.read_csv(EXAMPLE.with_stem("seasons")).assign(location="Croatia").to_csv(index=False).encode()


@pytest.fixture
def team(tmp_path, home, monkeypatch):
    """A running server, and a profile that names it. A prefect.toml in the folder asks for another database."""
    monkeypatch.chdir(tmp_path)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")
    Path("prefect.toml").write_text(f'server.database.connection_url = "sqlite+aiosqlite:///{tmp_path}/other.db"')
    server = Server(0, with_ui=False)
    (folder := tmp_path / "profile").mkdir()
    settings = f'PREFECT_API_URL = "{server.address}/api"\nPREFECT_API_AUTH_STRING = "{server.login}"'
    (folder / "profiles.toml").write_text(f'active = "team"\n[profiles.team]\n{settings}\n')
    quiet = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
    for name, value in (
        quiet | {"PREFECT_HOME": str(folder), "PATH": f"{Path(PREFECT).parent}{os.pathsep}{os.environ['PATH']}"}
    ).items():
        monkeypatch.setenv(name, value)
    try:
        server.wait()
        yield server
    finally:
        server.stop()


def prefect(*arguments):
    done = subprocess.run([PREFECT, "--no-prompt", *arguments], capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_a_team_deploys_the_flows_and_its_closed_server_holds_their_findings_but_no_secret(team, server, home):
    def found(path, body=None):
        return ask(team.address, team.login, path, body).json()

    assert ask(team.address, None, "flow_runs/filter").status_code == 401
    foreign = ask(team.address, team.login, "flow_runs/filter", Origin="https://example.org")
    assert foreign.status_code == 403 and "Access-Control-Allow-Origin" not in foreign.headers
    assert (home / "prefect" / "login").stat().st_mode & 0o077 == 0

    shutil.copy(ROOT / "prefect.yaml", ".")
    assert found("work_pools/", {"name": "sircast", "type": "process"})["name"] == "sircast"
    prefect("deploy", "--all")
    deployments = {own["name"]: own for own in found("deployments/filter")}
    assert set(deployments) == {"refresh", "run", "backtest", "sweep"}
    assert deployments["backtest"]["parameter_openapi_schema"]["properties"]["first"]["format"] == "date"

    server.body, out = WINTERS, Path("deployed").resolve()
    study = {"data": {"source": server.url, "disease": "ili"}, "scenarios": []}
    found(f"deployments/{deployments['run']['id']}/create_flow_run", {"parameters": {"study": study, "out": str(out)}})
    prefect("worker", "start", "--pool", "sircast", "--run-once")
    assert [own["state_type"] for own in found("flow_runs/filter")] == ["COMPLETED"]
    artifacts = {own["key"]: own["data"] for own in found("artifacts/filter")}
    assert "middle estimate" in artifacts["sircast-headline"] and "covered_95" in artifacts["sircast-scores"]
    assert read_run(out).manifest["location"] == "HRV"

    # From Python, with a secret in the address, and a download that fails in passing.
    server.script = [lambda request: reply(request, 403)]
    address = server.url.replace("//", "//ana:HUSH@").replace("data.csv", "new.csv?token=HUSH")
    study["data"]["source"] = address
    script = f"from sircast.flows import Study, run; run(Study(**{study!r}), 'called')"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=400)
    assert [own["state_type"] for own in found("flow_runs/filter")] == ["COMPLETED"] * 2
    assert "HUSH" not in json.dumps(
        [found(f"{kind}/filter") for kind in ("flow_runs", "task_runs", "artifacts", "logs")]
    )
    stored = [path for folder in (Path("called"), home / "prefect") for path in folder.rglob("*") if path.is_file()]
    assert [path for path in stored if b"HUSH" in path.read_bytes()] == [] and not Path("other.db").exists()


@pytest.mark.slow
def test_a_server_of_the_users_that_does_not_answer_is_named(tmp_path, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{closed.getsockname()[1]}/api")
        sircast("serve", "--source", "example", "--once", "--out", tmp_path / "y").refused("PREFECT_API_URL", status=1)
