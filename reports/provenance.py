"""The end of a report: what was changed in the data, what is assumed, and where it all came from."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..data.run_folder import MANIFEST, Run
from .design.content import Block, Heading, Items, Paragraph, Table
from .design.language import Wording, language
from .design.phrases import day, fixed, label, worded

say = Wording("provenance")
# These are shown where they belong: beside the deaths, intensive care, the early growth, or k and r.
_SHOWN_ELSEWHERE = ("invalid_slope", "invalid_r0", "no_pair", "no_deaths", "no_intensive_care", "beyond_full_mobility")


def cleaning(run: Run) -> Iterator[Block]:
    yield Heading(say("What was changed in the data"))
    series = run.table("series")
    changes = Counter(change for note in series["note"].dropna() for change in re.findall(r"(?:^|; )(\w+) (\w+)", note))
    text = say(
        "The series has {n} days, from {first} to {last}.",
        n=len(series),
        first=day(series["date"].iloc[0]),
        last=day(series["date"].iloc[-1]),
    )
    marked = say("The note column of series.csv marks each change.") if changes else say("Nothing was changed.")
    yield Paragraph(f"{text} {marked}")
    kinds = {
        "spread": say("A report that covers several days was spread over them"),
        "corrected": say("A negative correction was taken off earlier days"),
        "scaled": say("Scaled down to absorb a correction"),
        "backlog": say("Flagged as a backlog"),
        "carried": say("The last value was carried forward"),
    }
    if changes:
        rows = [
            [say("Stringency") if what == "stringency" else label(what), kinds[kind], fixed(days)]
            for (what, kind), days in sorted(changes.items())
        ]
        yield Table([say("Series"), say("Change"), say("Days")], rows, text_columns=2)
    if notes := [worded(note) for note in run.notices if not note.is_warning and note.key not in _SHOWN_ELSEWHERE]:
        yield Items(notes)


def assumptions(run: Run) -> Iterator[Block]:
    study = run.manifest["study"]
    texts = [
        say(
            "The numbers are cases and deaths as the source will report them, not infections. "
            "A change in testing changes them."
        ),
        say(
            "Transmission wanders, and returns towards a steady epidemic in about {n} days, since people and "
            "governments react. A scenario's change acts on top of that, and lasts.",
            n=study["forecast"]["reversion_days"],
        ),
        say(
            "Long projections hinge on how many people could still become reported cases. The data cannot tell; it is "
            "taken to be around {share:.0%} of the population, give or take a factor of two or three.",
            share=study["recent"]["pool"],
        ),
        say(
            "The effect of stringency is that of the history's period. "
            "Later vaccines, variants and habits may have changed it."
        )
        * bool(run.table("series")["stringency"].notna().any()),
        say("The model has no imported cases, so an outbreak that came from abroad shows as a spike in transmission."),
        say("Deaths follow cases by about two weeks, at the recent ratio, which may drift."),
        say("Only cases, deaths and beds are counted here. What measures cost is not."),
    ]
    yield Heading(say("Assumptions and limits"))
    yield Items([text for text in texts if text])


def _rows(manifest: Mapping[str, Any]) -> Iterator[list[str]]:
    for name, key in ((say("Data"), "source"), (say("Stringency"), "stringency_source")):
        if source := manifest.get(key):
            yield [name, source["origin"]]
            yield [say("Credit"), source["credit"] or say("The user's own file.")]
            yield ["SHA-256", source["sha256"]]
            yield [say("Read on"), f"{day(source['fetched'])}, {source['fetched'][11:16]} UTC"]
    study = manifest.get("study") or {}
    if manifest.get("population"):
        yield [say("Population"), fixed(manifest["population"])]
    if "model" in study:
        yield [say("Model"), study["model"]["name"]]
    if (seed := manifest.get("seed", study.get("seed"))) is not None:
        yield [say("Seed"), str(seed)]
    if versions := manifest.get("versions"):
        yield [say("Versions"), ", ".join(f"{name} {version}" for name, version in versions.items())]


def sources(run: Run, command: Sequence[str]) -> Iterator[Block]:
    """Whatever the manifest says of source, seed and versions. `command` is run from inside the report's folder."""
    yield Heading(say("Where this comes from"))
    yield Table([], list(_rows(run.manifest)), text_columns=2)
    if command:
        yield Paragraph(say("To compute it all again from the same data, run this in the report's folder:"))
        yield Paragraph(shlex.join(command), "command")
    if language() != "en":
        yield Paragraph(say("This report was translated from English by a language model."), "note")


def rerun(*command: str) -> list[str]:
    """The command on the folder's own manifest, in the report's language."""
    return ["sircast", *command, MANIFEST, "--language", language(), "--out", "../reproduced"]
