"""Describes a model in Markdown, for `sircast models` and for the manual's catalogue."""

from ..model import Model
from .library import catalogue, load_model
from .model_file import Entries, ModelFile, TransitionEntry


def _flow(entry: TransitionEntry) -> str:
    text = f"the flow of {entry.repeats}, {entry.after} earlier" if entry.repeats else str(entry.rate)
    return (
        text
        + (f", from {entry.starts}" if entry.starts else "")
        + (f", until {entry.source} is empty" if entry.stops_when_empty else "")
    )


def _equations(entries: Entries) -> list[str]:
    lines = []
    for compartment in entries.compartments:
        head = compartment.partition("[")[0]
        terms = []
        for name, entry in entries.transitions.items():
            for sign, end in (("+", entry.target), ("-", entry.source)):
                if end and end.partition("[")[0].strip() == head:
                    terms.append(f"{sign} {name}" + (f" (at {end})" if end != compartment else ""))
        lines.append(f"{compartment}' = {' '.join(terms).removeprefix('+ ') or 0}")
    lines += ["", *(f"{name} = {formula}" for name, formula in entries.definitions.items())]
    return lines + [f"{name} = {_flow(entry)}" for name, entry in entries.transitions.items()]


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return [
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |" for row in ruled
    ]


def describe(model: Model) -> str:
    entries = ModelFile(model.text, model.origin).entries()
    rows = [[name, str(entry.default), "setting", entry.description] for name, entry in entries.settings.items()]
    rows += [
        [name, str(entry.default).replace("*", " * "), entry.unit, entry.description]
        for name, entry in entries.parameters.items()
    ]
    start = entries.start or {name: f"{amount:.10g}" for name, amount in model.start.items() if amount}
    facts = [
        f"Infected: {', '.join(entries.infected)}.",
        *([f"Outside the population N: {', '.join(entries.counters)}."] if entries.counters else []),
        *(f"`{index}` runs from 1 to `{setting}`." for index, setting in entries.indices.items()),
        f"Starts from {', '.join(f'{name} = {amount}' for name, amount in start.items())}.",
    ]
    lines = [f"## {model.name}", "", model.summary, "", *(f"    {line}".rstrip() for line in _equations(entries)), ""]
    return "\n".join([*lines, *_table([["Parameter", "Default", "Unit", "Meaning"], *rows]), "", " ".join(facts), ""])


def catalogue_page() -> str:
    head = "# The catalogue\n\nMade from the model files by `make docs`. [Models](models.md) says how to use them.\n"
    return "\n".join([head, *(describe(load_model(name)) for name in catalogue())])
