"""The `sircast` command. Each sub-command imports what it needs when it runs, so that help comes at once."""

import io
import os
import signal
import sys
from typing import Annotated

import typer

from .commands import data, fit, household, models, pipeline, report, scoring
from .failures import exit_status, is_expected, is_interrupt

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

for command in (
    pipeline.run,
    fit.init,
    fit.fit,
    fit.forecast,
    report.report,
    pipeline.serve,
    scoring.backtest,
    scoring.score,
    data.refresh,
    data.vintages,
    data.series,
    data.estimate,
    models.models,
    models.simulate,
    models.analyse,
):
    app.command()(command)
app.add_typer(household.app, name="household")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sircast {version('sircast')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Calibrated epidemic models and scenario forecasts from reported cases."""


def invoke(arguments: list[str] | None = None) -> None:
    """Run a command, and end with SystemExit."""
    try:
        app(arguments, prog_name="sircast")
    except Exception as error:
        if is_interrupt(error):
            sys.exit(128 + signal.SIGINT)
        if not is_expected(error):
            raise
        from .terminal import complain

        complain(str(error) or type(error).__name__)
        sys.exit(exit_status(error))


def main() -> None:
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        # Other letters in a path or an argument then arrive as lone surrogates, which Numba and others refuse.
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})
    # The matrices are small, and sircast runs its own threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # So that drafts are cleared away, as after Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    invoke()
