"""The command that redraws a folder's reports."""

from pathlib import Path
from typing import Annotated

import typer

_Folder = Annotated[
    Path, typer.Argument(metavar="RUN", help="The folder of a run, fit, backtest or simulation, or a folder of runs.")
]
_Language = Annotated[str | None, typer.Option(metavar="CODE", help="en or hr; by default that of the study.")]


def _redraw(folder: Path, language: str | None) -> list[str]:
    """Gives the lines of the finding, if the folder has one."""
    from ...data.errors import InputError
    from ...data.storage.run_folder import MANIFEST, read_run
    from ...reports import writing

    if not (folder / MANIFEST).exists() and (runs := writing.runs_in(folder)):
        if not writing.write_overview(folder, language):
            raise InputError(
                f"{folder / 'index.html'} was not written by sircast, and the overview goes there. Move it."
            )
        for run in runs.values():
            writing.write_reports(run, language)
        return []
    writing.write_reports(run := read_run(folder), language)
    return writing.headline(run) if run.kind == "run" else []


def report(folder: _Folder, language: _Language = None) -> None:
    """Write a folder's reports again, from the folder alone.

    Example: sircast report runs/example --language hr
    """
    from ...data.errors import InputError
    from .. import terminal

    try:
        with terminal.working("Writing the reports"):
            finding = _redraw(folder, language)
    except InputError:
        raise
    except (LookupError, ValueError, TypeError) as error:
        raise InputError(
            f"{folder} cannot be drawn: a file in it has been changed or damaged ({error!r}). Compute it again."
        ) from None
    print(*finding, f"Open {folder / 'index.html'}", sep="\n")
