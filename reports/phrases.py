"""Numbers and dates as a reader wants them: rounded to what is known."""

import math
from datetime import date
from typing import Any

_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
LABELS = {
    "R0": "R0",
    "R0_first_weeks": "R0 in the first weeks",
    "transmission_rate": "Transmission rate, a day",
    "stringency_effect": "Stringency effect",
    "reporting_fraction": "Share of infections reported",
    "growth_rate": "Growth rate, a day",
    "noise": "Weekly reporting noise",
    "drift": "Drift (worst knot)",
    "effective_reproduction_number": "Effective reproduction number",
    "pool": "Share who could still be reported",
}


def day(iso: str) -> str:
    parsed = date.fromisoformat(iso[:10])
    return f"{parsed.day} {_MONTHS[parsed.month - 1]} {parsed.year}"


def period(window: str) -> str:
    return " to ".join(map(day, window.split("/")))


def count(value: float) -> str:
    """To two significant figures: no forecast is known better."""
    digits = min(0, 1 - math.floor(math.log10(abs(value)))) if value else 0
    return f"{round(round(value, digits)):,}".replace("-", "\u2212")


def decimal(value: float) -> str:
    places = 0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2 if abs(value) >= 0.1 or not value else 3
    return "\u2013" if math.isnan(value) else f"{value:.{places}f}".replace("-", "\u2212")


def with_interval(row: Any, write: Any = decimal) -> str:
    """For anything that has a `value`, a `lower` and an `upper`."""
    middle = write(row["value"])
    if math.isnan(row["lower"]) or row["lower"] == row["upper"]:
        return middle
    return f"{middle} ({write(row['lower'])}\u00a0to\u00a0{write(row['upper'])})"


def between(row: Any, noun: str) -> str:
    if count(row["lower"]) == count(row["upper"]):
        return f"about {count(row['upper'])} {noun}" if row["upper"] else f"no {noun}"
    return f"between {count(row['lower'])} and {count(row['upper'])} {noun}"


def chance(probability: float) -> str:
    return (
        "over 95%"
        if probability > 0.95
        else "under 5%"
        if probability < 0.05
        else f"about {5 * round(20 * probability)}%"
    )
