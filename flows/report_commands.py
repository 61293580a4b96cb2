"""The command that redraws a run's reports."""

from pathlib import Path
from typing import Annotated

import typer


def report(folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]) -> None:
    """Write a run's reports again, from its folder alone.

    Example: sircast report runs/example
    """
    from ..data.run_folder import read_run
    from ..reports import write_reports
    from . import terminal

    with terminal.working("Writing the reports"):
        write_reports(read_run(folder))
    print(f"Open {folder / 'index.html'}")
