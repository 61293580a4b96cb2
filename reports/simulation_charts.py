"""Draws a model's trajectory, its phase plane or its bifurcation diagram to a file."""

from pathlib import Path

import pandas as pd
import vl_convert

from ..data.errors import InputError
from .content import Chart
from .run_charts import BLUE, INK, ORANGE, PALETTE, alt, base, finish

_FORMATS = {".svg": vl_convert.vegalite_to_svg, ".png": vl_convert.vegalite_to_png, ".pdf": vl_convert.vegalite_to_pdf}
_MOST_ROWS = 4000


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a chart's file must end in {', '.join(_FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}.")


def save(chart: Chart, path: Path) -> None:
    options = {"scale": 2} if path.suffix.lower() == ".png" else {}
    picture = _FORMATS[path.suffix.lower()](chart.spec | {"title": chart.title, "background": "white"}, **options)
    path.write_bytes(picture.encode() if isinstance(picture, str) else picture)


def _lines(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, object]]:
    """Thinned rows, and a dash for each scenario if there are several."""
    several = "scenario" in table and table["scenario"].nunique() > 1
    return table.iloc[:: len(table) // _MOST_ROWS + 1], {
        "strokeDash": alt.StrokeDash("scenario:N", sort=None)
    } if several else {}


def trajectory(title: str, table: pd.DataFrame, time_unit: str) -> Chart:
    """`table` has `time`, perhaps `scenario`, and a column for each line."""
    rows, dashes = _lines(table)
    long = rows.melt(
        [name for name in ("scenario", "time") if name in rows], var_name="compartment", value_name="_people"
    )
    chart = (
        base(long)
        .mark_line()
        .encode(
            x=alt.X("time:Q", title=f"Time ({time_unit}s)"),
            y=alt.Y("_people:Q", title="People"),
            color=alt.Color("compartment:N", sort=None, scale={"range": [*PALETTE, "#999999"]}),
            **dashes,
        )
    )
    return finish(title, [chart], height=380)


def phase_plane(title: str, table: pd.DataFrame) -> Chart:
    """`table` has `time`, `susceptible`, `infected` and perhaps `scenario`."""
    rows, dashes = _lines(table)
    axes = {
        "x": alt.X("susceptible:Q", title="Susceptible", scale={"zero": False}),
        "y": alt.Y("infected:Q", title="Infected"),
    }
    path = base(rows).mark_line(color=BLUE).encode(**axes, order="time:Q", **dashes)
    return finish(title, [path, base(rows.head(1)).mark_circle(color=INK, size=60, opacity=1).encode(**axes)], 480, 420)


def bifurcation(title: str, table: pd.DataFrame) -> Chart:
    """The first column is the parameter that was swept."""
    parameter = str(table.columns[0])
    chart = (
        base(table.rename(columns={parameter: "level"}))
        .mark_point(size=36, opacity=1, filled=True)
        .encode(
            x=alt.X("level:Q", title=parameter, scale={"zero": False}),
            y=alt.Y("infected:Q", title="Infected"),
            color=alt.Color(
                "branch:N", scale={"domain": ["disease_free", "endemic", "cycle"], "range": [INK, BLUE, ORANGE]}
            ),
            shape=alt.Shape(
                "stability:N", scale={"domain": ["stable", "unstable"], "range": ["circle", "triangle-down"]}
            ),
        )
    )
    return finish(title, [chart], height=380)
