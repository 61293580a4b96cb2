"""Keeps the update flow on a Prefect schedule until it is told to stop."""

import asyncio
import hashlib
import os
import signal
from contextlib import suppress
from pathlib import Path

from ...data.errors import InputError
from ...data.storage.addresses import without_secrets
from ...data.storage.manifest import Stored
from .. import terminal
from ..running.pipeline import read_early
from ..runtime import prefect_server
from ..runtime.orchestration import redacted
from ..runtime.stages import Stages
from ..study import load_study
from .status import failure_recorded
from .update_flow import update

_POLL_SECONDS = 5


def _parameters(study_path: Path | None, overrides: Stored, out: Path, keep: int | None) -> Stored:
    """Prefect stores these, so the credentials in an address go by the environment instead."""
    addresses = [
        text for text in overrides.get("data", {}).values() if isinstance(text, str) and without_secrets(text) != text
    ]
    os.environ["SIRCAST_ADDRESSES"] = " ".join([*addresses, os.environ.get("SIRCAST_ADDRESSES", "")])
    study = study_path and str(study_path.resolve())
    return {"study_path": study, "overrides": redacted(overrides), "out": str(out.resolve()), "keep": keep}


def update_once(study_path: Path | None, overrides: Stored, out: Path, keep: int | None) -> Exception | None:
    """One update, for plain cron. Gives its failure, which has been printed."""
    state = update(**_parameters(study_path, overrides, out, keep), return_state=True)
    outcome = state.result(raise_on_failure=False)
    return outcome if isinstance(outcome, Exception) else None


def serve(study_path: Path | None, overrides: Stored, out: Path, keep: int | None, cron: str, port: int) -> None:
    read_early(load_study(study_path, overrides), Stages())
    from prefect.client.schemas.schedules import CronSchedule
    from prefect.settings import get_current_settings

    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise InputError(
            f"--cron '{cron}' is not a cron expression. For 06:30 UTC each day, give '30 6 * * *'."
        ) from None
    with terminal.working("Starting Prefect's server"), failure_recorded(out):
        server = prefect_server.start(port, with_ui=True)
        if server:
            server.wait()
    with prefect_server.connected(server) as url:
        # Each update runs in a process of its own, which finds the server here.
        os.environ["PREFECT_API_URL"] = url
        if server:
            os.environ["PREFECT_API_AUTH_STRING"] = server.login
        address = server.address if server else get_current_settings().ui_url or url.removesuffix("/api")
        terminal.say(f"Prefect's UI is at {address}")
        if server:
            terminal.say(f"It asks for a password: give the whole text of {prefect_server.login_file()}")
        terminal.say(f"Updating {out} now, and then on '{cron}' (UTC).")
        with failure_recorded(out):
            asyncio.run(_keep_schedule(_parameters(study_path, overrides, out, keep), cron, server))
    terminal.say("Stopped.")


async def _keep_schedule(parameters: Stored, cron: str, server: prefect_server.Server | None) -> None:
    from prefect.client.orchestration import get_client
    from prefect.runner import Runner
    from prefect.types.entrypoint import EntrypointType

    # One deployment for each output folder, which a restart takes over.
    name = hashlib.sha256(os.fsencode(parameters["out"])).hexdigest()[:12]
    runner = Runner(name=name, limit=1, query_seconds=_POLL_SECONDS, pause_on_shutdown=True)
    deployment = await runner.aadd_flow(
        update, name=name, cron=cron, parameters=parameters, paused=False, entrypoint_type=EntrypointType.MODULE_PATH
    )
    # At once, to catch up with whatever changed while nothing was running.
    async with get_client() as client:
        await client.create_flow_run_from_deployment(deployment)
    polling = asyncio.create_task(runner.start())
    stopping = []
    await asyncio.sleep(0)  # lets the runner set its own signal handler, which is replaced here
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.append(True))
    while not (stopping or polling.done()) and (server is None or server.alive):
        await asyncio.sleep(0.2)
    if stopping and runner.started:
        # Else the runner would wait for an update to finish, which for many countries takes hours.
        await runner.cancel_all()
    polling.cancel()
    with suppress(asyncio.CancelledError):
        await polling
    if not stopping:
        raise ChildProcessError("Prefect's server or its runner has stopped. Start sircast serve again.")
