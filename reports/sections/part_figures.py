"""The parts' figures: small charts on shared axes, a heat map of ages, and maps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...data.futures import KEEP
from ...data.series.parts import PART, UNKNOWN_PART
from ..design import charts
from ..design.charts import BLUE, INK, ORANGE
from ..design.content import Block, Chart, Figure, Key, Spec
from ..design.language import say
from ..design.phrases import capitalised, day, fan_labels
from .outlook import PartOutlooks
from .weeks import fan_layers

_MOST_CHARTS = 24
_PAST_WEEKS = 12
_HEAT_WEEKS = 26
_NO_VALUE = "#c9ced3"
_WIDTH = 320  # of one of two maps, in pixels


def small_charts(parts: PartOutlooks, scenario: str, ranked: pd.DataFrame) -> Figure:
    """In the order of the ranking, or of age."""
    candidates = list(ranked.dropna(subset="value").index)
    shown = candidates[:_MOST_CHARTS]
    shown = [key for key in parts.names.index if key in shown] if parts.are_ages else shown
    past = parts.past(_PAST_WEEKS).query("part in @shown")
    weeks = parts.weeks(scenario).query("part in @shown")
    needed = max([*past["reported"], *weeks["inner_upper"], 1e-9])
    top = min(max(weeks["upper"].max(), needed), 1.5 * needed)
    y = charts.numbers(ticks=3, domain=[0, 1.03 * top])
    x = charts.dates(min([*past["date"], *weeks["date"]]), weeks["date"].max())
    months = {"tickCount": {"interval": "month", "step": 1}, "labelExpr": "utcFormat(datum.value, '%b')"}
    x["axis"] = months | {"labelFlush": False}

    def chart(key: str) -> Chart:
        table = pd.concat([past.loc[past[PART] == key], weeks.loc[weeks[PART] == key]]).drop(columns=PART)
        reported, ahead = (table.dropna(subset=column) for column in ("reported", "value"))
        layers = [
            *fan_layers(parts.outlook, ahead, scenario),
            charts.dots(reported, "date", "reported", size=12),
            charts.hover(table, "date", fan_labels(date=say("Week to"), reported=say("Reported")), complete=False),
        ]
        last = ahead.iloc[-1]
        described = say(
            "In the week to {day}: about {number}.", day=day(last["date"]), number=parts.written(last["value"])
        )
        return charts.chart(parts.names[key], layers, x, y, 105 if len(shown) > 6 else 160, described, table)

    caption = [
        say("{measure} a week, on the same axes.", measure=capitalised(parts.measure)),
        say("The line is the median, and the bands are the 50% and 95% ranges."),
    ]
    if weeks["upper"].max() > 1.03 * top:
        caption.append(say("Some pale bands run off the scale; the table has their ends."))
    if len(candidates) > len(shown):
        caption.append(say("The {n} highest are drawn.", n=len(shown)))
    ahead = Key(say("Forecast"), BLUE) if scenario == KEEP else Key(say("Projection"), ORANGE, "dashed")
    columns = 4 if len(shown) > 9 else 3 if len(shown) > 4 or len(shown) == 3 else 2
    key = [Key(say("Reported"), INK, "dot"), ahead]
    return Figure(list(map(chart, shown)), " ".join(caption), key, columns, quantity=capitalised(parts.measure))


def heat_map(parts: PartOutlooks, scenario: str) -> Figure:
    """Reported weeks, and after a line the forecast's medians."""
    past = parts.past(_HEAT_WEEKS).rename(columns={"reported": "value"}).assign(kind=say("Reported"))
    ahead = parts.weeks(scenario)[[PART, "date", "value"]].assign(kind=say("Forecast"))
    cells = pd.concat([past, ahead]).query("part != @UNKNOWN_PART").dropna(subset="value")
    ends = pd.to_datetime(cells["date"])
    cells = cells.assign(name=cells[PART].map(parts.names), _from=ends - pd.Timedelta(days=7)).drop(columns=PART)
    ages = [name for key, name in parts.names.items() if key != UNKNOWN_PART]
    colour = {
        "field": "value",
        "type": "quantitative",
        "title": None,
        "scale": {"scheme": "yelloworangebrown", "zero": True, "type": "sqrt"},
        "legend": {"format": ",.3~r", "tickCount": 4},
    }
    tips = charts.tooltip(cells, {"name": say("Age"), "date": say("Week to"), "value": capitalised(parts.measure)})
    first_open = str(pd.Timestamp(ahead["date"].min()) - pd.Timedelta(days=7))[:10]
    layers = [
        charts.layer(
            cells,
            {"type": "rect", "stroke": "#fff", "strokeWidth": 0.5},
            x="_from",
            x2="date",
            y="name",
            color=colour,
            tooltip=tips,
        ),
        charts.layer(pd.DataFrame({"rule": [first_open]}), {"type": "rule", "color": INK, "strokeWidth": 2}, x="rule"),
    ]
    y = {"type": "nominal", "title": None, "scale": {"domain": ages[::-1]}, "axis": {"labelOverlap": False}}
    title = say("{measure} by age and week", measure=capitalised(parts.measure))
    chart = charts.chart(title, layers, charts.dates(), y, 70 + min(30, 400 // len(ages)) * len(ages))
    caption = say(
        "Left of the line are the reports, and right of it the forecast's medians. A week without a report is white. "
        "The colours go by the square root, so that low weeks can be told apart."
    )
    return Figure([chart], caption)


def _flattened(features: list[Spec]) -> tuple[list[Spec], float]:
    """The geometries on a plane, where the direction of a ring means nothing, and their height over their width."""
    rings = [ring for own in features for polygon in own["geometry"]["coordinates"] for ring in polygon]
    points = np.concatenate(rings)
    is_in_degrees = np.abs(points[:, 0]).max() <= 360 and np.abs(points[:, 1]).max() <= 90
    middle = (points[:, 1].min() + points[:, 1].max()) / 2
    stretch = np.array([np.cos(np.radians(middle)) if is_in_degrees else 1, 1])
    width, height = np.ptp(points * stretch, axis=0)

    def flat(ring: list[list[float]]) -> list[list[int]]:
        return ((ring - points.min(axis=0)) * stretch * 2000 / max(width, height)).round().astype(int).tolist()

    geometries = [
        {"type": "MultiPolygon", "coordinates": [list(map(flat, rings)) for rings in own["geometry"]["coordinates"]]}
        for own in features
    ]
    return geometries, float(height / width)


def _map(title: str, shapes: pd.DataFrame, colours: Spec, style: str, height: int) -> Chart:
    """`shapes` are features with a `name` and a `value`."""
    layers = []
    tips = charts.tooltip(shapes, {"name": say("Name"), "value": title}, style)
    outline = {"type": "geoshape", "stroke": charts.GREY, "strokeWidth": 0.4, "strokeJoin": "round"}
    if len(blank := shapes.loc[shapes["value"].isna()]):
        layers.append(charts.layer(blank, outline | {"fill": _NO_VALUE}, tooltip=tips[:1]))
    legend = {"format": style, "gradientLength": 150, "tickCount": 3}
    colour = {"field": "value", "type": "quantitative", "title": None, "scale": colours, "legend": legend}
    layers.append(charts.layer(shapes.dropna(subset="value"), outline, color=colour, tooltip=tips))
    described = say("The table of the parts has the same figures.")
    chart = charts.chart(title, layers, {}, None, height, described, shapes[["name", "value"]])
    chart.spec["projection"] = {"type": "identity", "reflectY": True}
    return chart


def _with_values(parts: PartOutlooks, values: pd.Series) -> tuple[pd.DataFrame, float]:
    """The shapes with these values, which are by part, and their height over their width."""
    geometries, proportion = _flattened(parts.shapes)
    keys = [own["properties"]["part"] for own in parts.shapes]
    names = [parts.names.get(key, own["properties"]["name"]) for key, own in zip(keys, parts.shapes, strict=True)]
    columns = {"type": "Feature", "geometry": geometries, "name": names, "value": values.reindex(keys).to_numpy()}
    return pd.DataFrame(columns), proportion


def map_of_rates(parts: PartOutlooks, ranked: pd.DataFrame, height: int | None = None) -> Chart:
    rates, proportion = _with_values(parts, ranked["value"])
    height = height or 45 + round(_WIDTH * float(np.clip(proportion, 0.4, 1.3)))
    title = say("{measure}, in the week to {day}", measure=capitalised(parts.measure), day=day(ranked["date"].iloc[0]))
    return _map(title, rates, {"scheme": "yelloworangebrown", "zero": True}, ",.3~r", height)


def maps(parts: PartOutlooks, ranked: pd.DataFrame) -> Iterator[Block]:
    if not parts.shapes:
        return
    found = [map_of_rates(parts, ranked)]
    rates, chances = (_with_values(parts, ranked[column])[0] for column in ("value", "rising"))
    if chances["value"].notna().any():
        colours = {"domain": [0, 0.5, 1], "range": [charts.BLUE, "#f4f4f4", charts.ORANGE], "interpolate": "lab"}
        found.append(_map(say("Chance of a rise by that week"), chances, colours, ".0%", found[0].spec["height"]))
    has_blanks = rates["value"].isna().any() or chances["value"].isna().any()
    key = [Key(say("No figure, or too few cases"), charts.GREY, "band")] if has_blanks else []
    yield Figure(found, say("The forecast's medians. Neighbouring shades may not differ beyond chance."), key)
