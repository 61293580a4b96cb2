"""The ways in which a model can be refused or fail, and the limits that a study is checked against."""

from collections.abc import Iterable
from difflib import get_close_matches

MAX_HOUSEHOLD_SIZE = 30  # for which there are exact results


class ModelError(ValueError):
    """A model, or a value given to it, is at fault. The message names the cause and the remedy."""


class SolverError(RuntimeError):
    """A valid model could not be solved to the accuracy asked for."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a misspelt one, or lists them all."""
    folded = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    names = list(folded.values())
    return (
        f"Choose from: {', '.join(names[:25])}{', ...' if len(names) > 25 else ''}." if names else "None is declared."
    )
