"""The pieces that every chart is built from, as Vega-Lite. Colours are Okabe and Ito's, for colour blindness."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .content import Chart, Spec
from .language import say

BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"
PINK = "#cc79a7"
YELLOW = "#e69f00"
SKY = "#56b4e9"
INK = "#1d2329"
GREY = "#68727c"
PALETTE = [BLUE, ORANGE, GREEN, PINK, YELLOW, SKY, INK, GREY]
DASHES = [5, 3]
Axis = Spec
_FEWEST_FOR_WHOLE_TICKS = 4  # rates below it get finer ones, and no log scale
_NAMES = ("name", "scenario")  # columns of users' text, which may look like dates


@dataclass(frozen=True, eq=False)
class Layer:
    table: pd.DataFrame
    spec: Spec


def layer(table: pd.DataFrame, mark: Mapping[str, object], **channels: object) -> Layer:
    """Any Vega-Lite mark. A channel is its definition, or just the name of a column of numbers or dates."""
    encoding = {name: _channel(name, value) for name, value in channels.items()}
    return Layer(table, {"mark": dict(mark), "encoding": encoding})


def _channel(name: str, value: object) -> object:
    if not isinstance(value, str):
        return value
    return {"field": value} | (
        {} if name.endswith("2") else {"type": "nominal" if name == "detail" else "quantitative"}
    )


def line(table: pd.DataFrame, x: str, y: str, colour: str = BLUE, by: str | None = None, **style: object) -> Layer:
    """A line for each value of the column `by`. `style` takes a mark's properties, such as `strokeDash=DASHES`."""
    mark = {"type": "line", "color": colour, "strokeWidth": 2, "strokeJoin": "round", **style}
    return layer(table, mark, x=x, y=y, **({"detail": by} if by else {}))


def band(
    table: pd.DataFrame, x: str, lower: str, upper: str, colour: str = BLUE, by: str | None = None, **style: object
) -> Layer:
    mark = {"type": "area", "color": colour, "opacity": 0.2, **style}
    return layer(table, mark, x=x, y=lower, y2=upper, **({"detail": by} if by else {}))


def ribbon(table: pd.DataFrame, x: str, colour: str = BLUE, by: str | None = None, **style: object) -> list[Layer]:
    """The line of `value` in the band from `lower` to `upper`. `style` is the band's."""
    return [
        band(table, x, "lower", "upper", colour, by, clip=True, **style),
        line(table, x, "value", colour, by, clip=True),
    ]


def ribbons(table: pd.DataFrame, x: str, colours: Mapping[str, str]) -> list[Layer]:
    """One for each `scenario`, in its colour."""
    each = (ribbon(table.loc[table["scenario"] == name], x, colour, opacity=0.14) for name, colour in colours.items())
    return [own for pair in each for own in pair]


def dots(table: pd.DataFrame, x: str, y: str, colour: str = INK, **style: object) -> Layer:
    return layer(table, {"type": "circle", "color": colour, "size": 26, "opacity": 1, **style}, x=x, y=y)


def rule(*, x: float | str | None = None, y: float | None = None, colour: str = GREY, text: str = "") -> list[Layer]:
    """A dashed line across the chart, at a number or an ISO date, and the text beside it. Unpack it with `*`."""
    channel, at = ("y", y) if x is None else ("x", x)
    table = pd.DataFrame({"rule": [at], "text": [text]})
    where = {channel: "rule"}
    words = {"type": "text", "color": INK, "fontSize": 12, "align": "left", "dx": 4}
    words |= {"x": 0, "dy": -7} if x is None else {"y": 0, "dy": 7}
    return [
        layer(table, {"type": "rule", "color": colour, "strokeDash": [3, 3]}, **where),
        *([layer(table, words, text={"field": "text"}, **where)] if text else []),
    ]


def _holds_dates(column: pd.Series) -> bool:
    known = column.dropna()
    return len(known) > 0 and bool(re.fullmatch(r"\d{4}-\d\d-\d\d([ T].*)?", str(known.iloc[0])))


def _style_for(column: pd.Series) -> str:
    """Whole numbers in full, and others to four figures, so that no small value is shown as 0."""
    known = column.dropna().astype(float)
    if (known % 1 == 0).all():
        return ",.0f"
    return ",.4~r" if known.abs().max() < 10_000 else ",.2~f"


def tooltip(table: pd.DataFrame, columns: Mapping[str, str], style: str | None = None) -> list[Spec]:
    """A `tooltip` channel, from columns and their labels. `style` is a d3 format for the numbers."""

    def kind(name: str) -> Spec:
        if pd.api.types.is_numeric_dtype(table[name]):
            return {"type": "quantitative", "format": style or _style_for(table[name])}
        if name not in _NAMES and _holds_dates(table[name]):
            return {"type": "temporal", "formatType": "utcFormat", "format": say("%-d %B %Y")}
        # Without a format, Vega-Lite looks for text in the wrong place under `hover`.
        return {"type": "nominal", "formatType": "toString", "format": "text"}

    # Vega-Lite pastes a label into an expression, and guards only its quotation marks.
    return [{"field": name, "title": title.replace("\\", "\u29f5")} | kind(name) for name, title in columns.items()]


def hover(
    table: pd.DataFrame,
    x: str,
    columns: Mapping[str, str],
    style: str | None = None,
    y: str | None = None,
    complete: bool = True,
) -> Layer:
    """Shows the row nearest to the pointer: along x, or with `y` in the plane. At most one to a chart, as its last.

    Rows that lack a value are passed over, unless `complete` is false.
    """
    nearest = {"type": "point", "nearest": True, "on": "pointerover", "clear": "pointerout"}
    found = layer(
        table.dropna(subset=list(columns)) if complete and table[list(columns)].isna().any(axis=None) else table,
        {"type": "point" if y else "rule", "color": INK},
        x=x,
        **({"y": y} if y else {}),
        opacity={"condition": {"param": "nearest", "empty": False, "value": 0.6}, "value": 0},
        tooltip=tooltip(table, columns, style),
    )
    return Layer(found.table, found.spec | {"params": [{"name": "nearest", "select": nearest}]})


def heat(table: pd.DataFrame, x: str, y: str, value: str, labels: Mapping[str, str], style: str = ",.3~r") -> Layer:
    """A cell for each row of a grid, on numeric axes so that lines can be drawn over it. `labels` names all three."""
    cells = table[[x, y, value]].copy()
    for name in (x, y):
        levels = np.unique(table[name]).astype(float)
        gaps = np.diff(levels) / 2 if len(levels) > 1 else np.array([0.5])
        index = np.searchsorted(levels, table[name])
        cells[f"_{name}_from"] = (levels - np.append(gaps[0], gaps)[: len(levels)])[index]
        cells[f"_{name}_to"] = (levels + np.append(gaps, gaps[-1])[: len(levels)])[index]
    colour = {"field": value, "type": "quantitative", "scale": {"scheme": "cividis"}}
    return layer(
        cells,
        {"type": "rect", "x2Offset": 0.5, "y2Offset": -0.5},  # an overlap hides the seams between cells
        **{"x": f"_{x}_from", "x2": f"_{x}_to", "y": f"_{y}_from", "y2": f"_{y}_to"},
        color=colour | {"title": labels[value], "legend": {"format": style}},
        tooltip=tooltip(cells, labels, style),
    )


def numbers(title: str | None = None, style: str = ",~r", ticks: int | Sequence[float] = 5, **scale: object) -> Axis:
    """An axis. `style` is a d3 format; `scale` takes such as `zero=False`, `domain=[0, 1]` or `type="log"`."""
    axis = {"tickCount": ticks} if isinstance(ticks, int) else {"values": list(ticks)}
    return {"type": "quantitative", "title": title, "scale": scale, "axis": axis | {"format": style}}


def dates(first: str | None = None, last: str | None = None) -> Axis:
    """An axis of ISO dates, on which the reader can zoom."""
    formats = {"month": say("%b %Y"), "day": say("%-d %b")}
    # The ticks of a long axis are months or years; those of a short one are days.
    text = "utcFormat(datum.value, span(domain('x')) > 8e9 && utcdate(datum.value) == 1 ? {month!r} : {day!r})"
    domain = {"domain": [pd.Timestamp(end).value // 10**6 for end in (first, last)]} if first and last else {}
    axis = {"labelExpr": text.format(**formats), "tickCount": {"expr": "max(4, width / 90)"}, "labelFlush": 28}
    return {"type": "temporal", "title": None, "scale": {"type": "utc", **domain}, "axis": axis}


def counts(values: ArrayLike, title: str | None = None, log: bool = False, top: float | None = None) -> Axis:
    """A y axis for these counts, which the reader can switch between a linear and a log scale. Both can show 0.

    `top` ends the linear scale below the highest value; the layers that reach beyond it need `clip=True`.
    """
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    if (known % 1).any() and 0 < (top or known.max()) < _FEWEST_FOR_WHOLE_TICKS:
        fine = numbers(title, domain=[0, (top or known.max()) * 1.03])
        return {"linear": fine, "shown": "linear"}
    low, high = (max(float(known.min()), 0), max(float(known.max()), 4)) if known.size else (0, 4)
    steps = (1, 2, 5) if high < 500 * max(low, 1) else (1,)
    ticks = [0, *(step * 10**power for power in range(11) for step in steps)]
    ticks = ticks if low >= 1 or high < 50 else [0, *(tick for tick in ticks if tick >= 5)]  # 1 would crowd 0
    bottom = max(tick for tick in ticks if tick <= low)
    linear = numbers(title, ",d", domain=[0, max(top or high, 4) * 1.03])
    linear["axis"]["tickMinStep"] = 1
    logarithmic = numbers(
        say("{title}, log scale", title=title) if title else say("Log scale"),
        ",d",
        [tick for tick in ticks if bottom <= tick <= high * 1.1],
        type="symlog",
        domain=[bottom, high * 1.1],
    )
    return {"linear": linear, "log": logarithmic, "shown": "log" if log else "linear"}


def chart(
    title: str,
    layers: Sequence[Layer],
    x: Axis,
    y: Axis | None,
    height: int = 220,
    description: str = "",
    download: pd.DataFrame | None = None,
) -> Chart:
    """The layers on shared axes; `y=None` hides that axis. Columns that start with `_` are left out of the download."""
    scales = y if y and "shown" in y else {}
    axes = {"x": x, "y": scales[scales["shown"]] if scales else y or {"axis": None}}
    tables: dict[str, pd.DataFrame] = {}
    specs = []
    for own in layers:
        name = next((name for name, table in tables.items() if table is own.table), f"table{len(tables)}")
        tables[name] = own.table
        encoding = {
            channel: definition | axes[channel] if channel in axes and "field" in definition else definition
            for channel, definition in own.spec["encoding"].items()
        }
        specs.append(own.spec | {"data": {"name": name}, "encoding": encoding})
    return Chart(title, {"layer": specs, "height": height}, tables, description, scales, download)
