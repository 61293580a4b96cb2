"""How far a place is into its winter, from its country's latitude in the time zone database."""

import re
from functools import cache
from importlib.resources import files

import numpy as np
import pycountry

from ....data.series import Location

# Seasons count in full from the second latitude on, and not at all within the first.
_TROPICS, _TEMPERATE = 15, 45


@cache
def _latitudes() -> dict[str, float]:
    """By two-letter code: the median over the cities that name a country's time zones."""
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    found: dict[str, list[int]] = {}
    for code, degrees in re.findall(r"^([A-Z]{2})\t([+-]\d\d)", table, re.M):
        found.setdefault(code, []).append(int(degrees))
    return {code: float(np.median(degrees)) for code, degrees in found.items()}


def seasonality(location: Location) -> float:
    """1 far north, -1 far south, and 0 in the tropics or where the country is not known."""
    country = pycountry.countries.get(alpha_3=location.within or location.code or "---")
    latitude = _latitudes().get(country.alpha_2, 0.0) if country else 0.0
    return float(np.sign(latitude) * np.clip((abs(latitude) - _TROPICS) / (_TEMPERATE - _TROPICS), 0, 1))
