"""What a column's heading says that it holds, in English or Croatian."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

Role = Literal["date", "cases", "deaths", "stringency", "population", "location", "code"]


@lru_cache(maxsize=8192)
def words(text: str) -> tuple[str, ...]:
    """Lower-case words without accents: `NoviSlučajevi` and `novi_slucajevi` are the same."""
    plain = unicodedata.normalize("NFKD", text.replace("đ", "d").replace("Đ", "D"))
    plain = "".join(letter for letter in plain if unicodedata.category(letter) not in ("Mn", "Cf"))
    return tuple(re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower()))


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """The letters and digits alone, for comparing names however they are typed."""
    return "".join(words(text))


_CASES = (
    "cases?|confirmed|infections?|infected|positives?|sluca[a-z]*|zarazen[a-z]*|"
    "pozitivn[a-z]*|obolje[a-z]*|potvrden[a-z]*"
)
_DEATHS = "deaths?|dead|died|deceased|fatalities|umrl[a-z]*|preminul[a-z]*|smrt[a-z]*"
_NEW = "new|daily|incident|novi|novih|novo|nove|dnevn[a-z]*"
_TOTAL = "total|cumulative|cum|cumul|running|ukupn[a-z]*|kumulativ[a-z]*"
_WEEKLY = "weekly|week|tjedn[a-z]*"
# Words that change nothing: a heading with any other word, such as "active" or "per million", is no plain count.
_FILLER = "of|number|no|n|num|count|counts|reported|covid|covid19|19|due|to|the|per|day|people|persons|broj|osob[a-z]*"
_COUNT = re.compile(f"(?:({_CASES})|({_DEATHS})|({_NEW})|({_TOTAL})|({_WEEKLY})|{_FILLER})")
_JOINED = re.compile(rf"\b({_NEW}|{_TOTAL})({_CASES}|{_DEATHS})\b")
_OTHERS: dict[Role, re.Pattern[str]] = {
    "date": re.compile(
        "(report(ed|ing)?|notification|observation|as ?of)? ?(date|datum|datetime|timestamp)( ?(rep|reported|of report|"
        "izvjesca|prijave|objave))?|day|dan|time|(year |iso |epi )?(week|tjedan)( "
        "?(end|start|begin|commenc)[a-z]*)?( date)?|"
        "(kraj|pocetak) tjedna"
    ),
    "stringency": re.compile("(stringency|strogost[a-z]*)( ?(index|mjera))?( average)?( %)?|indeks strogosti( mjera)?"),
    "population": re.compile("population|pop|(broj )?stanovni(ka|ci|stvo)|populacija"),
    "location": re.compile(
        "(country|location|region|county)( ?name)?|country region|entity|place|"
        "area|drzava|zemlja|lokacija|zupanija|regija"
    ),
    "code": re.compile("(iso|country) ?(code|3|2)?|code|iso3c"),
}


@dataclass(frozen=True)
class Meaning:
    role: Role
    # For counts: what the heading says of them, if anything.
    counts: Literal["new", "daily", "weekly", "cumulative"] | None = None


def _parts(heading: str) -> list[str]:
    """Its words, with `novozarazeni` and `NEWCASES` as two."""
    return _JOINED.sub(r"\1 \2", " ".join(words(heading))).split()


def meaning(heading: str) -> Meaning | None:
    for role in ("location", "code", "stringency", "population", "date"):
        # A remark in brackets, such as "(dd/mm/yyyy)" or "(0-100)", does not change these. "(millions)" would.
        remark = "" if role == "population" else re.sub(r"\s*[(\[].*[)\]]\s*$", "", heading)
        if _OTHERS[role].fullmatch(" ".join(words(remark or heading))):
            return Meaning(role)
    matches = [_COUNT.fullmatch(part) for part in _parts(heading)]
    found = {match.lastindex for match in matches if match}
    if not all(matches) or not found & {1, 2}:
        return None
    return Meaning("deaths" if 2 in found else "cases", stated_counts(heading))


def stated_counts(heading: str) -> Literal["new", "daily", "weekly", "cumulative"] | None:
    def says(pattern: str) -> bool:
        return any(re.fullmatch(pattern, part) for part in _parts(heading))

    if says("cum|cumul[a-z]*|kumulativ[a-z]*|running"):
        return "cumulative"
    if says(_WEEKLY):
        return "weekly"
    if says("daily|day|dnevn[a-z]*"):
        return "daily"
    return "new" if says(_NEW) else "cumulative" if says(_TOTAL) else None


def is_rate(heading: str) -> bool:
    """Whether a heading speaks of a rate, an average or a rolling sum, none of which is a count."""
    text = " ".join(words(heading))
    return bool(
        re.search(
            r"\b(per (?!day|week)\w+|na \d+|smoothed|rolling|average|avg|mean|rate|incidence|share|percent|biweekly|"
            r"prosje\w*|stopa|incidencija|\d+ days?)\b|%",
            text,
        )
    )


def is_total_label(cell: str) -> bool:
    return bool(
        re.match(r"(grand |sub)?(totals?|sum|average|mean|ukupno|sveukupno|zbroj|prosjek)\b", " ".join(words(cell)))
    )
