"""The end of the reports: what was changed in the data, what is assumed, and where it all came from."""

import re
from collections import Counter
from collections.abc import Iterator

from ..data.run_folder import Run
from .content import Block, Heading, Items, Paragraph, Table
from .phrases import day

# These are shown where they belong, in the table of early growth or beside k and r.
_SHOWN_ELSEWHERE = ("invalid_slope", "invalid_r0", "no_pair")
_CHANGES = {
    "spread": "Days of {} that share a report covering several days",
    "corrected": "Negative corrections of {}",
    "scaled": "Days of {} scaled down to absorb a correction",
    "backlog": "Backlogs of {} flagged",
    "carried": "Days on which {} was carried forward",
}


def cleaning(run: Run) -> Iterator[Block]:
    yield Heading("The data, and what was changed in them")
    series = run.table("series")
    changes = Counter(change for note in series["note"].dropna() for change in re.findall(r"(?:^|; )(\w+) (\w+)", note))
    span = f"The series has {len(series):,} days, from {day(series['date'].iloc[0])} to {day(series['date'].iloc[-1])}."
    yield Paragraph(
        f"{span} {'The note column of series.csv marks each change.' if changes else 'Nothing was changed.'}"
    )
    if changes:
        yield Table(
            ["Change", "Count"],
            [[_CHANGES[kind].format(what), f"{days:,}"] for (what, kind), days in sorted(changes.items())],
        )
    if notes := [str(notice) for notice in run.notices if not notice.is_warning and notice.key not in _SHOWN_ELSEWHERE]:
        yield Items(notes)


def assumptions(run: Run) -> Iterator[Block]:
    study = run.manifest["study"]
    yield Heading("Assumptions and limits")
    yield Items(
        [
            "The numbers are cases and deaths as the source will report them, not "
            "infections. A change in testing changes them.",
            "Transmission wanders, and returns towards a steady epidemic in about "
            f"{study['forecast']['reversion_days']:g} days, "
            "since people and governments react. A scenario's change in stringency acts on top of that, and lasts.",
            "Long projections hinge on how many people could still become reported "
            "cases. The data cannot tell; it is taken to be "
            f"around {study['recent']['pool']:.0%} of the population, give or take a factor of two or three.",
            "The effect of stringency is that of the history's period. Later "
            "vaccines, variants and habits may have changed it.",
            "The model has no imported cases, so an outbreak that came from abroad shows as a spike in transmission.",
            "Deaths follow cases by about two weeks, at the recent ratio, which may drift.",
        ]
    )


def sources(run: Run) -> Iterator[Block]:
    manifest, rows = run.manifest, []
    yield Heading("Source and credit")
    for label, source in (("Data", manifest["source"]), ("Stringency", manifest["stringency_source"])):
        if source:
            yield Paragraph(source["credit"] or f"{label} from the user's own file.")
            rows += [[label, source["origin"]], ["SHA-256", source["sha256"]], ["Fetched", source["fetched"]]]
    versions = ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())
    rows += [["Population", f"{manifest['population']:,.0f}"], ["Model", manifest["study"]["model"]["name"]]]
    yield Table(["Item", "Value"], [*rows, ["Seed", str(manifest["seed"])], ["Versions", versions]], text_columns=2)
