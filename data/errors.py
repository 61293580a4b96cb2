"""Faults that end a command with one message and no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The user's file, flag or key is at fault. The message names the cause and the remedy."""


class NothingToForecast(InputError):
    """A place has no reports, or too few. Among all places it is passed over; asked for by name, it is an error."""


class ForecasterFault(InputError):
    """A forecaster broke its contract. That is a fault to mend, so no backtest falls back on it."""


class DownloadError(OSError):
    """A source could not be fetched, or did not send valid data."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known key or name nearest to a misspelt one, or lists them all."""
    spelling = {candidate.lower(): candidate for candidate in known}
    if nearest := get_close_matches(name.lower(), spelling, n=1, cutoff=0.5):
        return f"Did you mean '{spelling[nearest[0]]}'?"
    return f"Choose from: {', '.join(spelling.values())}." if spelling else "None is declared."
