"""The flags that several commands share. Nothing heavy is imported here."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

StudyFile = Annotated[
    Path | None, typer.Argument(metavar="[STUDY]", help="A TOML study file; flags override it.", show_default=False)
]
Seed = Annotated[int | None, typer.Option(help="Seed of the random numbers (default 2020).", show_default=False)]
Language = Annotated[str | None, typer.Option(metavar="CODE", help="Of the reports: en (the default) or hr.")]
ModelName = Annotated[
    str | None, typer.Option("--model", metavar="MODEL", help="A catalogue name or a model file (default seir).")
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A value of the model; may repeat.")
]
Workers = Annotated[int | None, typer.Option(min=1, max=4096, help="How many cores to use; by default all.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on an existing Dask cluster, such as tcp://127.0.0.1:8786.")
]

_FORECASTERS = "default (the disease's), transmission, learned, renewal, naive, damped, module:object, or a blend: A+B"
Forecaster = Annotated[str | None, typer.Option(metavar="NAME", help=f"{_FORECASTERS}.")]
Forecasters = Annotated[
    list[str] | None, typer.Option("--forecaster", metavar="NAME", help=f"{_FORECASTERS}; may repeat.")
]

By = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="Its values are the parts of one place; for a publisher, county or age."),
]
Shapes = Annotated[str | None, typer.Option(metavar="FILE", help="GeoJSON of the parts, for a map.")]
Contacts = Annotated[
    str | None, typer.Option(metavar="FOLDER|URL", help="Contact matrices by age, as in epydemix-data.")
]

PreviousRun = Annotated[
    str | None, typer.Option("--previous", metavar="RUN", help="The run to compare with, or a folder of runs.")
]

Hub = Annotated[
    str | None, typer.Option(metavar="FOLDER|NAME", help="A hub's clone; or respicast, flusight or a file.")
]
HubTargets = Annotated[
    list[str] | None, typer.Option("--hub-target", metavar="NAME", help="One of the hub's targets; may repeat.")
]
HubTasks = Annotated[
    str | None, typer.Option(metavar="FILE", help="The hub's tasks.json, to check submissions against.")
]
# Flags by their study keys. The study checks their values.
Flags = dict[str, Any]

_OWN_FILE = "If your own file is ambiguous"
_DATA: dict[str, tuple[type, str, str]] = {
    "source": (str, "SOURCE", "owid (the default), who, erviss, example (simulated, offline), a path or a URL."),
    "disease": (
        str,
        "NAME",
        "covid19 (the default), influenza, ili, ari, rsv, measles, pertussis, hepatitis_a, mpox, or your own file.",
    ),
    "stringency": (str, "SOURCE", "Take stringency from here: oxcgrt, a path or a URL."),
    "country": (
        list[str],
        "NAME",
        "A name or an ISO code, or 'all'; may repeat. By default Croatia, or the only place.",
    ),
    "population": (str, "N|FILE", "In place of the source's own: a number, or a table of people by place or part."),
    "as_of": (str, "DATE", "The last day of data that may be used, as YYYY-MM-DD."),
    "publication_delay": (int, "DAYS", "From a row's date to its publication, where the source has no versions."),
    "longest_delay": (int, "DAYS", "How late a report may be and still count in the nowcast (default 180)."),
    "season_starts": (int, "WEEK", "The ISO week in which a season's year begins; by default as the data show."),
    "where": (list[str], "COLUMN=VALUE", "Keep only the rows that match; may repeat."),
    "imported": (str, "COLUMN=VALUE", "Marks the cases that were infected elsewhere."),
    "accept": (list[str], "[PLACE:][TARGET:]DATE", "Believe this report, or those of DATE..DATE; may repeat."),
    "exclude": (list[str], "[PLACE:][TARGET:]DATE", "Leave out this report, or those of DATE..DATE; may repeat."),
}
_HINTS: dict[str, tuple[type, str, str]] = {
    "date_column": (str, "NAME", "The column of dates."),
    "report_date_column": (str, "NAME", "The column of the days on which the rows became known."),
    "cases_column": (str, "NAME", "The column of cases, or of the disease's leading target."),
    "deaths_column": (str, "NAME", "The column of deaths."),
    "hospital_column": (str, "NAME", "The column of occupied hospital beds."),
    "icu_column": (str, "NAME", "The column of occupied intensive-care beds."),
    "column": (list[str], "TARGET=NAME", "The column of any target; may repeat."),
    "location_column": (str, "NAME", "The column of places."),
    "counts": (
        list[str],
        "KIND",
        "new (since the row before), cumulative, restarting, rolling_week or lines. For one column: deaths=cumulative.",
    ),
    "unit": (str, "UNIT", "Of the leading column: count, percent, proportion, per_1000, per_10000 or per_100000."),
    "period": (str, "KIND", "What a date stands for: day, week_end, week_start, mmwr_week or month."),
    "date_order": (str, "ORDER", "dmy, mdy or ymd."),
    "decimal": (str, "MARK", "point or comma."),
    "duplicates": (str, "RULE", "For a repeated date: first, last or sum."),
    "encoding": (str, "NAME", "Such as cp1250."),
    "sheet": (str, "NAME", "A workbook's sheet, or a zip file's member."),
}


def given(**flags: object) -> Flags:
    """Without the flags that were left out, so that the study's own values stand."""
    return {name: value for name, value in flags.items() if value is not None and value != {}}


def model_table(name: str | None, assignments: list[str] | None) -> Flags:
    """`--model` and `--set`, as the study's table `model`."""
    from ..simulating.study import parse_assignments

    return given(name=name, set=parse_assignments(assignments or ()))


def with_data_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the data flags, which reach it together as its argument `data`."""
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, rich_help_panel=panel),
            ],
        )
        for panel, table in (("Data", _DATA), (_OWN_FILE, _HINTS))
        for name, (kind, metavar, text) in table.items()
    ]

    @wraps(command)
    def wrapped(**arguments: object) -> None:
        data = given(**{flag.name: arguments.pop(flag.name) for flag in flags})
        command(data=data, **arguments)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "data"]
    vars(wrapped)["__signature__"] = inspect.Signature([*own, *flags])
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
    return wrapped
