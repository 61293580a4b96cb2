"""The effective reproduction number, over stringency on the same time axis."""

from collections.abc import Iterator, Sequence

import pandas as pd

from ..design import charts
from ..design.charts import BLUE, DASHES, GREEN, INK, ORANGE
from ..design.content import Block, Figure, Heading, Key, Paragraph
from ..design.language import say
from ..design.phrases import day, label, range_labels, with_interval
from ..sections.outlook import Outlook
from .fits import of_stage

_HIGHEST_SHOWN = 5


def _figure(title: str, layers: Sequence[charts.Layer], days: pd.DataFrame, caption: str, key: list[Key]) -> Figure:
    """`days` has all that is drawn, with `date`, `value`, `lower`, `upper` and `stringency`."""
    x = charts.dates(days["date"].min(), days["date"].max())
    y = charts.numbers(style=".1f", ticks=4, domain=[0, min(max(days["upper"].max(), 1.5), _HIGHEST_SHOWN)])
    scale = charts.numbers(style=".1f", ticks=[0, 0.5, 1], domain=[0, 1])
    for axis in (y, scale):
        axis["axis"]["minExtent"] = 30  # so that the two time axes line up
    labels = range_labels(date=say("Day"))
    tips = charts.hover(days.dropna(subset="value")[list(labels)], "date", labels, ".2f")
    numbers = days.drop(columns="stringency")
    found = [charts.chart(title, [*layers, *charts.rule(y=1), tips], x, y, 170, download=numbers)]
    if len(policy := days[["date", "stringency"]].dropna().drop_duplicates().sort_values("date")):
        steps = [
            charts.line(policy, "date", "stringency", INK, interpolate="step-after", strokeWidth=1.5),
            charts.hover(policy, "date", {"date": say("Day"), "stringency": say("Stringency")}, ".2f"),
        ]
        found.append(charts.chart(say("Stringency of measures"), steps, x, scale, 85))
    return Figure(found, caption, key, columns=1)


def ahead(outlook: Outlook) -> Iterator[Block]:
    run = outlook.run
    if outlook.table("fit").empty or "value" not in outlook.table("scenario_paths"):
        return
    path = outlook.path(outlook.scenario)
    recent = of_stage(run, "effective_reproduction_number", "recent").merge(
        outlook.table("series")[["date", "stringency"]]
    )
    yield Heading(label("effective_reproduction_number"))
    yield Paragraph(
        say(
            "This is the number of people that one case infects. Above 1 the epidemic grows, and below 1 it shrinks. "
            "On {day} it was {number}.",
            day=day(run.manifest["last_report"]),
            number=with_interval(outlook.findings.one("reproduction_number")),
        )
    )
    if len(outlook.methods) > 1:
        yield Paragraph(
            say(
                "This number and its chart are the transmission model's alone. The forecast and the chance of a rise "
                "blend that model with another forecaster, and so may point another way."
            )
        )
    layers = [
        charts.band(recent, "date", "lower", "upper"),
        charts.line(recent, "date", "value"),
        charts.band(path, "date", "lower", "upper", ORANGE, opacity=0.15, clip=True),
        charts.line(path, "date", "value", ORANGE, strokeDash=DASHES, clip=True),
    ]
    days = pd.concat([recent, path], ignore_index=True)
    key = [Key(say("Fitted model"), BLUE), Key(say("Projection"), ORANGE, "dashed")]
    caption = say("The effective reproduction number, with its 95% interval.")
    yield _figure(say("The recent weeks, and this scenario"), layers, days, caption, key)


def behind(outlook: Outlook) -> Iterator[Block]:
    """The whole series: both fits, and the estimate that needs no model."""
    fitted = outlook.run.table("effective_reproduction_number")
    counted = outlook.run.table("renewal")
    few = counted["too_few"].astype(bool)
    counted = counted.assign(from_counts=counted["value"].mask(few))[["date", "from_counts"]]
    # Where the two fits overlap, the recent one is shown.
    fitted = fitted.loc[
        (fitted["stage"] == "recent") | (fitted["date"] < fitted.groupby("stage")["date"].min()["recent"])
    ]
    layers = [
        charts.band(fitted, "date", "lower", "upper", by="stage", clip=True),
        charts.line(counted, "date", "from_counts", GREEN, strokeWidth=1, clip=True),
        charts.line(fitted, "date", "value", by="stage", clip=True),
    ]
    days = outlook.table("series")[["date", "stringency"]].merge(fitted, "left").merge(counted, "left")
    caption = say(
        "The band is the 95% interval of the history fit, and then of the recent one. "
        "The thin line is a check without the model, by the renewal method of Cori et al. (2013). "
        "It lags by about a week, and is blank where cases are too few."
    )
    key = [Key(say("Fitted model"), BLUE), Key(say("From the counts alone"), GREEN)]
    yield _figure(say("The effective reproduction number over the whole series"), layers, days, caption, key)
