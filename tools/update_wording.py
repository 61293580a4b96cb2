"""Brings the PO files into line with the code: a new sentence gets an empty entry, and an unused one is dropped.

python tools/update_wording.py [AREA ...]
"""

import ast
import io
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from babel.messages import Catalog
from babel.messages.pofile import read_po, write_po
from sircast.data.notices import notice_texts
from sircast.reports.design.language import PAGES

REPORTS = Path(__file__).resolve().parents[1] / "reports"


class Sentence(NamedTuple):
    area: str
    english: str
    plural: str | None = None
    context: str | None = None


def _calls(tree: ast.AST, name: str) -> list[ast.Call]:
    found = [node for node in ast.walk(tree) if isinstance(node, ast.Call) and getattr(node.func, "id", "") == name]
    return sorted(found, key=lambda call: (call.lineno, call.col_offset))


def _in_code(path: Path) -> Iterator[Sentence]:
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for call in _calls(tree, "say"):
        if not all(isinstance(text, ast.Constant) for text in call.args):
            raise ValueError(f"{path}:{call.lineno} must give `say` its sentence as a literal.")
        context = {own.arg: ast.literal_eval(own.value) for own in call.keywords if own.arg == "context"}
        yield Sentence(PAGES, *map(ast.literal_eval, call.args))._replace(context=context.get("context"))


def _in_notices() -> Iterator[Sentence]:
    for text in (text for text in notice_texts().values() if not text.is_for_operators):
        area = f"notices_{text.area}"
        yield Sentence(area, text.one, text.many)
        for name, words in text.words.items():
            yield from (Sentence(area, word, context=name) for word in words.values())


def sentences() -> dict[str, list[Sentence]]:
    """All that has to be translated, by area."""
    in_code = [sentence for path in sorted(REPORTS.rglob("*.py")) for sentence in _in_code(path)]
    areas = defaultdict(list)
    for sentence in dict.fromkeys([*in_code, *_in_notices()]):
        areas[sentence.area].append(sentence)
    return areas


def read_catalogue(path: Path) -> Catalog:
    return read_po(io.BytesIO(path.read_bytes() if path.exists() else b""), path.parent.name, abort_invalid=True)


def write_catalogue(path: Path, catalogue: Catalog) -> None:
    """With a header that has no dates, and a sentence to a line, so that changes merge well."""
    fields = ["Content-Type: text/plain; charset=UTF-8", f"Language: {catalogue.locale}"]
    fields.append(f"Plural-Forms: {catalogue.plural_forms}")
    header = 'msgid ""\nmsgstr ""\n' + "".join(f'"{field}\\n"\n' for field in fields)
    for message in catalogue:
        message.flags.clear()  # Babel takes "95% range" for a format of printf's
    entries = io.BytesIO()
    write_po(entries, catalogue, width=0, omit_header=True)
    path.write_bytes(header.encode() + b"\n" + entries.getvalue().rstrip() + b"\n")


def update(path: Path, wanted: list[Sentence]) -> None:
    old = read_catalogue(path)
    new = Catalog(path.parent.name)
    for _, english, plural, context in wanted:
        known = old.get(english, context)
        # A translation may agree with a number where the English does not.
        if known and (known.pluralizable or not plural):
            new.add((english, plural or english) if known.pluralizable else english, known.string, context=context)
        elif plural:
            new.add((english, plural), ("",) * new.num_plurals, context=context)
        else:
            new.add(english, "", context=context)
    write_catalogue(path, new)
    for message in new:
        if message.id and not all(message.string if message.pluralizable else [message.string]):
            print(f"{path.relative_to(REPORTS.parent)}: translate {message.id!r}")


if __name__ == "__main__":
    for area, wanted in sentences().items():
        if area in sys.argv[1:] or not sys.argv[1:]:
            for folder in sorted((REPORTS / "wording").glob("*/")):
                update(folder / f"{area}.po", wanted)
