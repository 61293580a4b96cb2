"""Recognises countries by name or code, tells aggregates from them, and picks those that a user asked for."""

import gettext
import json
import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import Any

import pycountry

from ..data.errors import InputError
from ..data.series import Location
from .tables.headings import fold

CROATIA = Location("Croatia", "HRV")
# Names and codes that publishers use and ISO 3166 does not. XKX is the customary stand-in for Kosovo.
_ALIASES = {
    "BHS": "The Bahamas", "BRN": "Brunei", "CIV": "Ivory Coast", "COG": "Congo (Brazzaville)", "CPV": "Cape Verde",
    "COD": "Democratic Republic of Congo|Democratic Republic of the Congo|Congo (Kinshasa)", "FSM": "Micronesia",
    "GBR": "UK|Great Britain", "GRC": "EL", "KOR": "Korea, South", "MKD": "Macedonia", "MMR": "Burma",
    "PRK": "Korea, North", "PSE": "Palestine|West Bank and Gaza", "RUS": "Russia", "SWZ": "Swaziland",
    "TLS": "Timor|East Timor", "TUR": "Turkey", "VAT": "Vatican|Holy See", "XKX": "Kosovo|XK|XKX|RKS|OWID_KOS",
}  # fmt: skip
_AGGREGATE = re.compile(
    "world.*|global|international|africa|asia|europe|oceania|(north|south)america|americas|europeanunion(27)?|eu|eueea|"
    ".*income(countries)?|.*excl.*|all|total|grandtotal|ukupno|svijet|europa"
)


@cache
def _codes() -> dict[str, str]:
    croatian = gettext.translation("iso3166-1", pycountry.LOCALES_DIR, languages=["hr"], fallback=True)
    codes = {}
    for country in pycountry.countries:
        names = [getattr(country, field, "") for field in ("name", "common_name", "official_name")]
        for name in filter(None, names):
            codes |= {fold(croatian.gettext(name)): country.alpha_3, fold(name): country.alpha_3}
        codes |= {fold(country.alpha_2): country.alpha_3, fold(country.alpha_3): country.alpha_3}
    return codes | {fold(alias): code for code, aliases in _ALIASES.items() for alias in aliases.split("|")}


def country_code(text: str) -> str | None:
    return _codes().get(fold(text))


def locate(name: str, code: str = "") -> Location:
    """A place from the name and the code that a source gives it; either may be empty."""
    if code.startswith("OWID_") and code not in ("OWID_KOS", "OWID_CYN"):
        return Location(name, None, "aggregate")
    if _AGGREGATE.fullmatch(fold(name)):
        return Location(name, None, "aggregate")
    found = country_code(code) or (None if code else country_code(name))
    # WHO's file has lost the accented letters of some names.
    if found and (not name or "\ufffd" in name or (len(name) <= 3 and country_code(name))):
        country: Any = pycountry.countries.get(alpha_3=found)
        name = getattr(country, "common_name", None) or getattr(country, "name", "Kosovo")
    return Location(name.replace("_", " ") if found else name or code, found)


def is_called(place: Location, text: str) -> bool:
    return fold(place.name) == fold(text) or (place.code is not None and place.code == country_code(text))


def choose(places: Sequence[Location], wanted: Sequence[str], source: str) -> list[Location]:
    """The places asked for; by default a source's only place, or Croatia."""
    if not wanted and len(places) == 1:
        return list(places)
    chosen = []
    for text in wanted or [CROATIA.name]:
        if fold(text) == "all":
            by_kind = ([place for place in places if place.kind == kind] for kind in ("country", "region"))
            matches = next(filter(None, by_kind), [])
        else:
            matches = [place for place in places if is_called(place, text)]
            matches = sorted(matches, key=lambda place: fold(place.name) != fold(text))[:1]
        if not matches:
            raise InputError(f"{source} has no country '{text}'. {_advice(text, places, bool(wanted))}")
        chosen += matches
    return list(dict.fromkeys(chosen))


def _advice(text: str, places: Sequence[Location], asked: bool) -> str:
    names = {fold(label): place for place in places for label in (place.name, place.code) if label}
    nearest = get_close_matches(fold(text), names, n=1, cutoff=0.6) if asked and not country_code(text) else []
    if nearest:
        place = names[nearest[0]]
        return f"Did you mean {place.name}{f' ({place.code})' if place.code else ''}?"
    listed = ", ".join(place.name for place in places[:12]) + (", ..." if len(places) > 12 else "")
    return f"Choose with --country from its {len(places)} place(s): {listed}"


def known_population(location: Location) -> float | None:
    """For sources that have none: the bundled estimate for 2020, to three figures."""
    table = json.loads((files(__package__ or "") / "populations.json").read_text(encoding="utf-8"))
    return table["populations"].get(location.code)


def coded(name: str, code: str) -> Location:
    """For publishers who list ships, islands and "other" beside countries: what has no ISO code is not a country."""
    place = locate(name, code) if country_code(code) else locate(name)
    return place if place.code or place.kind == "aggregate" else Location(name.replace("_", " "), None, "region")
