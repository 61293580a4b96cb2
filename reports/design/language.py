"""The reports' languages. A sentence is written in English in the code, and looked up in `wording/LANGUAGE/`."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from functools import cache
from importlib.resources import files
from string import Formatter

from babel import Locale
from babel.dates import format_date

from ...data.errors import InputError

LANGUAGES = {"en": "en_GB", "hr": "hr_HR"}
_current = ContextVar("language", default="en")


@contextmanager
def speaking(language: str) -> Iterator[None]:
    """Inside, every sentence, number, date and chart is made in this language."""
    if language not in LANGUAGES:
        raise InputError(f"--language {language}: reports are written in {' or '.join(LANGUAGES)}.")
    token = _current.set(language)
    try:
        yield
    finally:
        _current.reset(token)


def language() -> str:
    return _current.get()


_parsed = cache(Locale.parse)


def locale() -> Locale:
    return _parsed(LANGUAGES[language()])


def separators() -> tuple[str, str]:
    """Of decimals, and of thousands."""
    symbols = locale().number_symbols["latn"]
    return symbols["decimal"], symbols["group"]


def written(value: object, style: str = "") -> str:
    """Python's `format`, with the language's separators and dates. Text stays as it is."""
    if isinstance(value, str):
        return value
    if isinstance(value, date):
        return format_date(value, "long", locale())
    text = format(value, style or ",.10g")
    if not re.search("[1-9]", text):
        text = text.removeprefix("-")
    point, group = separators()
    sign = "\u00a0%" if "\u00a0" in locale().percent_formats[None].pattern else "%"
    return text.translate(str.maketrans({".": point, ",": group, "-": "\u2212", "%": sign}))


def _agreeing(value: object, forms: list[str]) -> str:
    """The form of a word that follows a number; after a phrase, that of its last number."""
    point, group = separators()
    numbers = re.findall(rf"\d+(?:[{point}]\d+)?", written(value).replace(group, ""))
    kind = locale().plural_form(float(numbers[-1].replace(point, ".")) if numbers else 0)
    return forms[{"one": 0, "few": 1}.get(kind, -1)]


def filled(template: str, values: Mapping[str, object]) -> str:
    """As `str.format`, and `{n:day|days}` is the word that agrees with `n`. Croatian has three forms."""
    text, dotted = "", False
    for literal, name, style, _ in Formatter().parse(template):
        # A Croatian date ends in a full stop, which also ends the sentence.
        text += literal.removeprefix(".") if dotted else literal
        if name:
            style = style or ""
            text += _agreeing(values[name], style.split("|")) if "|" in style else written(values[name], style)
        dotted = bool(name) and bool(re.search(r"\d\.$", text))
    return text


@cache
def translations(name: str, language: str) -> dict[str, str]:
    path = files("sircast.reports") / "wording" / language / f"{name}.toml"
    return tomllib.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}


class Wording:
    """`say = Wording("outlook")`, then `say("Data to {last}", last=day(last))`, with the sentence as a literal."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, english: str, /, **values: object) -> str:
        return filled(translations(self._name, language()).get(english, english), values)
