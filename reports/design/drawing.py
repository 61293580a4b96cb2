"""Gives a chart its theme, its language and its data, and draws it."""

import hashlib
import json
import re
import subprocess
import sys
from dataclasses import replace
from functools import cache, lru_cache, partial
from html import escape
from pathlib import Path

import pandas as pd
import vl_convert

from ...data.errors import InputError
from .content import Chart, Spec
from .language import locale, say, separators, written

_FORMATS = {".svg": str.encode, ".png": partial(vl_convert.svg_to_png, scale=2), ".pdf": vl_convert.svg_to_pdf}
_HELD_BYTES = 8 * 2**30
_TEXT = "#444c54"
_LINE = "#aab2ba"
_THEME = {
    "aria": False,  # the page gives each chart one text alternative
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "view": {"stroke": None},
    "axis": {
        "labelColor": _TEXT,
        "titleColor": _TEXT,
        "labelFontSize": 12,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "gridColor": "#e6e9ec",
        "domainColor": _LINE,
        "tickColor": _LINE,
        "labelOverlap": True,
        "labelSeparation": 9,
    },
    # Numbers and dates are never cut short, and measuring them for it takes a quarter of the drawing time.
    "axisQuantitative": {"labelLimit": 0},
    "axisTemporal": {"labelLimit": 0},
    "axisX": {"grid": False},
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6, "labelSeparation": 1},
    "legend": {
        "orient": "top",
        "labelFontSize": 12,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titleLimit": 300,
        "labelLimit": 220,
        "gradientThickness": 10,
        "symbolOpacity": 1,
        "offset": 8,
    },
}


def theme() -> Spec:
    """Vega-Lite's `config`."""
    point, group = separators()
    months = locale().months["format"]
    days = locale().days["format"]
    number = {"decimal": point, "thousands": group, "grouping": [3], "currency": ["", ""]}
    time = {"dateTime": "%x %X", "date": "%Y-%m-%d", "time": "%H:%M", "periods": ["AM", "PM"]}
    for key, width in (("months", "wide"), ("shortMonths", "abbreviated")):
        time[key] = [months[width][month] for month in range(1, 13)]
        time[key.replace("months", "days").replace("Months", "Days")] = [days[width][(n - 1) % 7] for n in range(7)]
    return _THEME | {"locale": {"number": number | {"percent": written(0, ".0%")[1:]}, "time": time}}


def _cell(value: object) -> object:
    if isinstance(value, float):
        short = value if value.is_integer() else float(f"{value:.7g}")
        return None if short - short else int(short) if short.is_integer() else short  # NaN and infinity are unknown
    return value if value is None or isinstance(value, int | str | dict) else str(value).removesuffix(" 00:00:00")


def _cells(column: pd.Series) -> list[object]:
    if column.dtype.kind in "iub":
        return column.tolist()
    if column.dtype.kind == "f":
        return [None if value != value else _cell(value) for value in column.tolist()]
    return [value if type(value) is str else _cell(value) for value in column.to_numpy(dtype=object).tolist()]


def columns(table: pd.DataFrame) -> dict[str, list[object]]:
    """The table as compact JSON."""
    return {str(name): _cells(column) for name, column in table.items()}


def sized(chart: Chart, width: int) -> Spec:
    return chart.spec | {"width": width, "autosize": {"type": "fit", "contains": "padding"}, "padding": 3}


def complete(chart: Chart, width: int) -> Spec:
    """A spec for a picture: with its data, and without the layer that follows the pointer."""
    layers = [layer for layer in chart.spec["layer"] if "params" not in layer]
    datasets = {}
    for name, table in chart.tables.items():
        if any(layer["data"]["name"] == name for layer in layers):
            values = columns(table)
            datasets[name] = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    return {"datasets": datasets} | sized(chart, width) | {"layer": layers, "config": theme()}


@cache
def can_draw() -> bool:
    """The engine reserves far more addresses than it uses, and aborts its process if it may not. So another tries."""
    if sys.platform == "win32":
        return True
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
        return True
    # This process has used up addresses of its own, so the other holds as many.
    trial = (
        "import mmap, resource, vl_convert; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); "
        f"held = mmap.mmap(-1, {_HELD_BYTES}, prot=0); vl_convert.vegalite_to_svg({{'mark': 'point'}})"
    )
    return subprocess.run([sys.executable, "-c", trial], capture_output=True, check=False).returncode == 0


def _empty_frame(width: int) -> str:
    text = escape(say("Not drawn, under the limit on virtual memory"))
    return (
        f'<svg aria-hidden="true" xmlns="http://www.w3.org/2000/svg" width="{width}" height="40" '
        f'viewBox="0 0 {width} 40">'
        f'<text x="0" y="24" font-family="sans-serif" font-size="11" fill="{_TEXT}">{text}</text></svg>'
    )


@lru_cache(maxsize=256)
def _drawn(spec: str) -> str:
    # No address is allowed: a chart's data are all inside it.
    picture = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
    # The page gives the whole picture one text alternative, so its parts need none.
    picture = picture.replace("<svg ", '<svg aria-hidden="true" ', 1)
    # Vega numbers clips and gradients by all that it has drawn before. Named by their chart, they are the same in any
    # process, and clash neither with each other's nor with those of the live charts.
    prefix = hashlib.sha256(spec.encode()).hexdigest()[:8]
    numbers = {}
    picture = re.sub(
        r'(id="|url\(#)((?:clip|gradient_)\d+)(?=[^<>]*>)',
        lambda at: f"{at[1]}drawn-{prefix}-{numbers.setdefault(at[2], len(numbers))}",
        picture,
    )
    # A hundredth of a pixel is as fine as can be seen, and halves the size.
    return re.sub(
        r' (?:d|transform)="[^"<>]*"(?=[^<>]*>)', lambda at: re.sub(r"(\.\d\d)\d+(?![\de])", r"\1", at[0]), picture
    )


def to_svg(chart: Chart, width: int) -> str:
    return _drawn(json.dumps(complete(chart, width))) if can_draw() else _empty_frame(width)


def standing_alone(chart: Chart, width: int) -> str:
    """As SVG, with its title."""
    if not can_draw():
        raise MemoryError("The engine that draws charts does not start under this limit on virtual memory (ulimit -v).")
    return to_svg(replace(chart, spec=chart.spec | {"title": chart.title, "background": "white"}), width)


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a chart's file must end in {', '.join(_FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}.")


def save_picture(svg: str, path: Path) -> None:
    check_picture(path)
    path.write_bytes(_FORMATS[path.suffix.lower()](svg))


def warm_up_charts() -> None:
    """The first chart takes a second more than the others, to start the engine that draws them."""
    if can_draw():
        _drawn('{"mark": "point"}')
