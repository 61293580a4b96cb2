"""Draws a model's trajectory, its phase plane or its bifurcation diagram to a file."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .design import charts, drawing
from .design.charts import BLUE, INK, ORANGE, PALETTE
from .design.content import Chart
from .design.drawing import check_picture as check_picture

_MOST_ROWS = 4000


def save(chart: Chart, path: Path) -> None:
    drawing.save_picture(drawing.standing_alone(chart, 640), path)


def _kinds(field: str, **scale: object) -> dict[str, object]:
    """A channel that tells kinds apart, with a legend."""
    return {"field": field, "type": "nominal", "title": None, "sort": None, "scale": scale, "legend": {"columns": 6}}


def _lines(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, object]]:
    """Thinned rows, and a dash for each scenario if there are several."""
    several = "scenario" in table and table["scenario"].nunique() > 1
    return table.iloc[:: len(table) // _MOST_ROWS + 1], {"strokeDash": _kinds("scenario")} if several else {}


def trajectory(title: str, table: pd.DataFrame, time_unit: str, points: pd.DataFrame | None = None) -> Chart:
    """`table` has `time`, perhaps `scenario`, and a column for each line. `points` has `time` and some of those."""
    rows, dashes = _lines(table)
    long = rows.melt([name for name in ("scenario", "time") if name in rows], None, "compartment", "_people")
    colour = _kinds("compartment", range=PALETTE)
    layers = [charts.layer(long, {"type": "line"}, x="time", y="_people", color=colour, **dashes)]
    if points is not None:
        observed = points.melt("time", None, "compartment", "_people").dropna()
        mark = {"type": "circle", "size": 40, "opacity": 1}
        layers.append(charts.layer(observed, mark, x="time", y="_people", color=colour))
    return charts.chart(title, layers, charts.numbers(f"Time ({time_unit}s)", ticks=10), charts.numbers("People"), 380)


def phase_plane(title: str, table: pd.DataFrame) -> Chart:
    """`table` has `time`, `susceptible`, `infected` and perhaps `scenario`."""
    rows, dashes = _lines(table)
    layers = [
        charts.layer(rows, {"type": "line", "color": BLUE}, x="susceptible", y="infected", order="time", **dashes),
        charts.dots(rows.head(1), "susceptible", "infected", size=60),
    ]
    return charts.chart(title, layers, charts.numbers("Susceptible", zero=False), charts.numbers("Infected"), 480)


def bifurcation(title: str, table: pd.DataFrame) -> Chart:
    """The first column is the parameter that was swept."""
    parameter = str(table.columns[0])
    points = charts.layer(
        table.rename(columns={parameter: "level"}),
        {"type": "point", "size": 36, "opacity": 1, "filled": True},
        x="level",
        y="infected",
        color=_kinds("branch", domain=["disease_free", "endemic", "cycle"], range=[INK, BLUE, ORANGE]),
        shape=_kinds("stability", domain=["stable", "unstable"], range=["circle", "triangle-down"]),
    )
    return charts.chart(title, [points], charts.numbers(parameter, zero=False), charts.numbers("Infected"), 380)


def outcomes(title: str, table: pd.DataFrame, quantities: Sequence[str]) -> Chart:
    """The first column is the parameter that was swept."""
    parameter = str(table.columns[0])
    long = table.assign(_level=table[parameter]).melt("_level", list(quantities), "quantity", "_value").dropna()
    lines = charts.layer(long, {"type": "line"}, x="_level", y="_value", color=_kinds("quantity", range=PALETTE))
    return charts.chart(
        title, [lines], charts.numbers(parameter, zero=False), charts.numbers(", ".join(quantities)), 380
    )
