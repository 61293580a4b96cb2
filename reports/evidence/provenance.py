"""The end of a report: how the data were read, what was changed in them, and where it all came from."""

import shlex
from collections.abc import Iterator, Sequence

from ...data.changes import Kind
from ...data.storage.manifest import Manifest
from ...data.storage.run_folder import MANIFEST, Run
from ..design.content import Block, Heading, Items, Paragraph, Tabular
from ..design.language import language, say
from ..design.phrases import capitalised, day, fixed, origin, target_label, worded

# These are shown where they belong, or are about what a report no longer shows.
_SHOWN_ELSEWHERE = (
    "invalid_slope",
    "invalid_r0",
    "no_pair",
    "no_intensive_care",
    "beyond_full_mobility",
    "shapes_alike",
    "no_season",
)


def reading(run: Run) -> Iterator[Block]:
    """For a user's own file."""
    if texts := [worded(notice) for notice in run.notices if notice.is_of_reading]:
        yield from (Heading(say("How the file was read")), Items(texts))


def cleaning(run: Run) -> Iterator[Block]:
    yield Heading(say("What was changed in the data"))
    dates = run.table("series")["date"]
    changes = run.changes().groupby(["target", "change"]).size()
    text = say("The series runs from {first} to {last}.", first=day(dates.iloc[0]), last=day(dates.iloc[-1]))
    marked = say("The note column of series.csv marks each change.") if len(changes) else say("Nothing was changed.")
    yield Paragraph(f"{text} {marked}")
    kinds = {
        Kind.SPREAD: say("A report that covers several days was spread over them"),
        Kind.CORRECTED: say("A negative correction was taken off earlier days"),
        Kind.SCALED: say("Scaled down to absorb a correction"),
        Kind.BACKLOG: say("Flagged as a backlog"),
        Kind.CARRIED: say("The last value was carried forward"),
        Kind.MISSING: say("Missing"),
        Kind.INCOMPLETE: say("Incomplete, and left out of the fits"),
        Kind.INTERPOLATED: say("Interpolated between two reports"),
        Kind.MISREPORT: say("Left out as a misreport"),
        Kind.DOUBTFUL: say("Doubtful: forecast both with and without it"),
        Kind.UNCONFIRMED: say("Doubtful: forecast both with and without it"),
        Kind.EXCLUDED: say("Excluded by the user"),
        Kind.FILLED_IN: say("Estimated in part, for a late or doubtful region or age group"),
        Kind.REDEFINED: say("A lasting step, as after a change of definition"),
    }
    if len(changes):
        rows = [
            [say("Stringency") if what == "stringency" else capitalised(target_label(what)), kinds[kind], fixed(days)]
            for what, kind, days in changes.reset_index().itertuples(index=False)
        ]
        yield Tabular([say("Series"), say("Change"), say("Days", context="count")], rows, text_columns=2)
    remarks = [note for note in run.notices if not note.is_warning and not note.is_of_reading]
    remarks = [note for note in remarks if not note.text.is_for_operators]
    if notes := [worded(note) for note in remarks if note.key not in _SHOWN_ELSEWHERE]:
        yield Items(notes)


def _rows(manifest: Manifest, has_model: bool) -> Iterator[list[str]]:
    for name, source in ((say("Data"), manifest.get("source")), (say("Stringency"), manifest.get("stringency_source"))):
        if source:
            yield [name, origin(source["origin"])]
            yield [say("Credit"), source["credit"] or say("The user's own file.")]
            yield ["SHA-256", source["sha256"]]
            yield [say("Read on"), f"{day(source['fetched'])}, {source['fetched'][11:16]} UTC"]
    study = manifest.get("study") or {}
    if population := manifest.get("population"):
        yield [say("Population"), fixed(population)]
    if "model" in study and has_model:
        yield [say("Model"), study["model"]["name"]]
    if forecasters := manifest.get("forecasters"):
        yield [say("Forecaster"), ", ".join(own["name"] for own in forecasters)]
    if (seed := manifest.get("seed", study.get("seed"))) is not None:
        yield [say("Seed"), str(seed)]
    if versions := manifest.get("versions"):
        yield [say("Versions"), ", ".join(f"{name} {version}" for name, version in versions.items())]


def sources(run: Run, command: Sequence[str]) -> Iterator[Block]:
    """Whatever the manifest says of source, seed and versions. `command` is run from inside the report's folder."""
    yield Heading(say("Where this comes from"))
    has_model = run.kind == "fit" or (run.kind != "nowcast" and run.disease().kind == "epidemic")
    yield Tabular([], list(_rows(run.manifest, has_model)), text_columns=2)
    if command and (run.manifest.get("source") or {}).get("origin") != "DataFrame":
        yield Paragraph(say("To compute it all again from the same data, run this in the report's folder:"))
        yield Paragraph(shlex.join(command), "command")
    if language() != "en":
        yield Paragraph(say("This report was translated from English by a language model."), "note")


def rerun(*command: str) -> list[str]:
    """The command on the folder's own manifest, in the report's language."""
    return ["sircast", *command, MANIFEST, "--language", language(), "--out", "../reproduced"]
