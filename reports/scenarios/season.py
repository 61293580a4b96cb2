"""This season over earlier ones: whether it has begun, and its peak."""

from collections.abc import Iterator

import pandas as pd

from ...data.futures import KEEP
from ..design import charts
from ..design.charts import BLUE, GREY, INK
from ..design.content import Block, Figure, Heading, Key, Paragraph, Table
from ..design.language import Wording, written
from ..design.phrases import Row, amount, capitalised, day, range_labels, short_day, span
from .outlook import Outlook

say = Wording("season")


def _onset(outlook: Outlook, season: Row) -> str:
    if pd.isna(season["threshold"]):
        return say("There is no earlier season by which to judge whether this one has begun.")
    threshold = amount(season["threshold"], outlook.leading)
    if pd.isna(season["begun"]):
        return say("The season has not begun: no week has yet been above {threshold}.", threshold=threshold)
    return say(
        "The season began in the week to {day}, the first above {threshold}.",
        day=day(season["begun"]),
        threshold=threshold,
    )


def _peak(outlook: Outlook, season: Row) -> str:
    heights = {end: amount(season[f"height_{end}"], outlook.leading) for end in ("value", "lower", "upper")}
    if season["chance_passed"] > 0.95:
        return say(
            "Its peak was in the week to {day}, at {value}.", day=day(season["week_value"]), value=heights["value"]
        )
    return say(
        "The middle estimate of its peak is the week to {day} (95% range: {days}), at {value} ({lower} to {upper}).",
        day=day(season["week_value"]),
        days=span(short_day(season["week_lower"]), short_day(season["week_upper"])),
        **heights,
    )


def on_the_first_page(outlook: Outlook) -> Iterator[str]:
    for season in outlook.rows("season"):
        yield f"{_onset(outlook, season)} {_peak(outlook, season)}"


def _figure(outlook: Outlook, season: Row) -> Figure:
    curves = outlook.table("seasons")
    ahead = outlook.weeks(KEEP, outlook.leading)
    earlier, current = (
        curves.loc[curves["is_current"] == wanted, ["season", "date", "value"]] for wanted in (False, True)
    )
    ahead = ahead[ahead["date"] <= str(pd.Timestamp(season["first_week"]) + pd.Timedelta(weeks=52))]
    top = 1.3 * max(curves["value"].max(), ahead["inner_upper"].max() if len(ahead) else 0)
    layers = [
        *([charts.line(earlier, "date", "value", GREY, by="season", strokeWidth=1)] if len(earlier) else []),
        charts.band(ahead, "date", "lower", "upper", opacity=0.15, clip=True),
        charts.band(ahead, "date", "inner_lower", "inner_upper", opacity=0.27),
        charts.line(ahead, "date", "value"),
        charts.line(current, "date", "value", INK, strokeWidth=2.5),
        charts.hover(ahead, "date", range_labels(date=say("Week to"))),
    ]
    title = capitalised(outlook.name_of(outlook.leading))
    chart = charts.chart(title, layers, charts.dates(), charts.counts([0, top], top=top), 260, download=curves)
    key = [
        Key(say("This season"), INK),
        Key(say("Forecast"), BLUE),
        *([Key(say("Earlier seasons"), GREY)] if len(earlier) else []),
    ]
    return Figure(
        [chart],
        say("Earlier seasons are drawn over the same weeks of the year. The bands are the 50% and 95% ranges."),
        key,
    )


def section(outlook: Outlook) -> Iterator[Block]:
    for season in outlook.rows("season"):
        yield Heading(say("The season"))
        texts = [
            *on_the_first_page(outlook),
            say("The peak's forecast is not checked for this place; a backtest does that."),
        ]
        if pd.notna(season["usual_week"]):
            usual = {"day": day(season["usual_week"]), "value": amount(season["usual_height"], outlook.leading)}
            texts.append(say("On average, earlier seasons peaked in the week to {day}, at {value}.", **usual))
        yield Paragraph(" ".join(texts))
        yield _figure(outlook, season)
        yield Heading(say("The newest weeks"), 2)
        rows = [
            [
                short_day(week["date"]),
                say("not yet") if pd.isna(week["reported"]) else written(week["reported"]),
                amount(week["value"], outlook.leading),
                span(amount(week["lower"], outlook.leading), amount(week["upper"], outlook.leading)),
            ]
            for week in outlook.rows("nowcast")[-8:]
        ]
        header = [say("Week to"), say("Reported"), say("Middle estimate in the end"), say("95% range")]
        yield Table(
            header,
            rows,
            caption=say(
                "Reports come late, and are revised. How much is learned from past versions, where there are any."
            ),
        )
