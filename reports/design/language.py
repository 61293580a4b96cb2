"""The reports' languages. A sentence is written in English in the code, and translated in `wording/LANGUAGE/*.po`."""

import gettext
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from functools import cache
from importlib.resources import files
from string import Formatter

from babel import Locale
from babel.dates import format_date
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po

from ...data.errors import InputError

LANGUAGES = {"en": "en_GB", "hr": "hr_HR"}
PAGES = "pages"  # the PO file of all sentences but the notices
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


def filled(template: str, values: Mapping[str, object]) -> str:
    """As `str.format`, with the language's numbers and dates."""
    text = ""
    dotted = False
    for literal, name, style, _ in Formatter().parse(template):
        # A Croatian date ends in a full stop, which also ends the sentence.
        text += literal.removeprefix(".") if dotted else literal
        if name:
            text += written(values[name], style or "")
        dotted = bool(name) and bool(re.search(r"\d\.$", text))
    return text


@cache
def _compiled(area: str, language: str) -> gettext.NullTranslations:
    """A PO file is compiled in memory when first used, so there is no compiled file to fall out of date."""
    path = files("sircast.reports") / "wording" / language / f"{area}.po"
    if not path.is_file():
        return gettext.NullTranslations()
    compiled = io.BytesIO()
    write_mo(compiled, read_po(io.BytesIO(path.read_bytes()), language))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


def catalogue(area: str) -> gettext.NullTranslations:
    return _compiled(area, language())


def _whole_number(value: object) -> int:
    """What a word agrees with: the number as written, or the last number of a phrase such as "5 to 21"."""
    point, group = separators()
    numbers = re.findall(rf"\d+(?:[{point}]\d+)?", written(value).replace(group, ""))
    if not numbers:
        return 0
    # A fraction takes the same form as two does, in both languages.
    return 2 if point in numbers[-1] else int(numbers[-1])


def translated(area: str, english: str, plural: str | None = None, number: object = None) -> str:
    """A translation may have plural forms even where the English has none."""
    if number is not None:
        agreeing = catalogue(area).ngettext(english, plural or english, _whole_number(number))
        if plural or agreeing != english:
            return agreeing
    return catalogue(area).gettext(english)


def say(english: str, plural: str | None = None, /, **values: object) -> str:
    """`say("Data to {last}", last=day(last))`, with the sentence as a literal.

    The value named `n` picks the plural form: `say("{n} day", "{n} days", n=3)`. A `context` tells apart two
    meanings of one English word.
    """
    if "context" in values:
        return catalogue(PAGES).pgettext(str(values["context"]), english)
    return filled(translated(PAGES, english, plural, values.get("n")), values)
