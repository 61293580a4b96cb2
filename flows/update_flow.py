"""The scheduled flow: refresh, and run the study again for each place whose data or study have changed."""

import os
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock

from ..data.errors import DownloadError, InputError
from ..data.run_folder import Run, read_run
from ..data.series import Series
from ..ingest.loading import stringency_options
from ..ingest.refresh import refresh
from ..ingest.sources import resolve
from . import terminal
from .manifest import fingerprint
from .pipeline import for_each_place, load_places, run_place
from .running import announce, folders_for
from .runtime.orchestration import NO_CACHE, flow, task
from .study import Study, load_study

LATEST = "latest"


@task(name="refresh", cache_policy=NO_CACHE, persist_result=False)
def _refresh_sources(study: Study) -> None:
    """With full patience, and saying what changed. If it fails, the last good vintage is used, with a warning."""
    for options in filter(None, (study.data, stringency_options(study.data))):
        if resolve(options.source).url:
            try:
                result = refresh(options)
            except DownloadError as error:
                terminal.warn(error)
                continue
            terminal.tell_refresh(result)


def _latest(folder: Path) -> Run | None:
    link = folder / LATEST
    with suppress(InputError):
        return read_run(folder / link.read_text(encoding="utf-8").strip() if link.is_file() else link)
    return None


def _point_latest(run: Path) -> None:
    draft = run.with_name(f".{LATEST}.{os.getpid()}.draft")
    try:
        draft.symlink_to(run.name, target_is_directory=True)
    except OSError:  # Windows without developer mode
        draft.write_text(run.name, encoding="utf-8")
    draft.replace(run.with_name(LATEST))


def _update_place(study: Study, series: Series, folder: Path) -> Run | None:
    if (folder / LATEST).is_dir() and not (folder / LATEST).is_symlink():
        raise InputError(f"{folder / LATEST} is a folder, where sircast keeps its link to the newest run. Move it.")
    previous = _latest(folder)
    if previous and previous.manifest["fingerprint"] == fingerprint(study, series):
        return None
    # Under the lock, any draft of a dated folder is what a killed run left.
    for leftover in folder.glob(".????-??-??T??????Z.*.draft"):
        shutil.rmtree(leftover, ignore_errors=True)
    run = run_place(study, series, folder / f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}")
    _point_latest(run.folder)
    return run


@flow(name="sircast-update", persist_result=False)
def update(study_path: str | None, overrides: dict[str, Any], out: str) -> None:
    """The study is read anew each time, so that an edit takes effect without a restart."""
    terminal.say(f"Update of {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC")
    try:
        study = load_study(study_path, overrides)
        Path(out).mkdir(parents=True, exist_ok=True)
        with FileLock(Path(out) / ".lock"):
            _refresh_sources(study)
            places = load_places(study)
            folders = folders_for(list(places), Path(out))
            failures = announce(
                for_each_place(places, lambda series: _update_place(study, series, folders[series.location])), Path(out)
            )
    except Exception as error:
        # Under the scheduler nobody else would print it: Prefect's own log is off.
        terminal.complain(error)
        raise
    if failures:
        raise failures[0]
