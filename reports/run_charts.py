"""The reports' charts, each defined once for HTML and PDF, in Okabe and Ito's colours for colour blindness."""

import json
from collections.abc import Sequence
from typing import Any

import altair
import pandas as pd

from .content import Chart

alt: Any = altair
BLUE, ORANGE, GREEN, INK, GREY = "#0072b2", "#d55e00", "#009e73", "#1d2329", "#68727c"
PALETTE = [BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", INK]
WIDE, HALF, THIRD = 640, 315, 205
_CONFIG = {
    "view": {"stroke": None},
    "axis": {
        "labelColor": "#444c54",
        "titleColor": "#444c54",
        "labelFontSize": 12,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "gridColor": "#e6e9ec",
        "domainColor": "#aab2ba",
        "tickColor": "#aab2ba",
        "labelOverlap": True,
        "labelSeparation": 6,
    },
    "axisX": {"grid": False},
    "legend": {"orient": "top", "title": None, "labelFontSize": 12, "labelLimit": 220, "symbolOpacity": 1},
}


def finish(title: str, layers: Sequence[Any], width: int = WIDE, height: int = 230) -> Chart:
    spec = alt.layer(*layers).to_dict(validate=False)
    sizes = {"width": width, "height": height, "autosize": {"type": "fit", "contains": "padding"}}
    return Chart(title, spec | sizes | {"config": _CONFIG})


def base(table: pd.DataFrame) -> Any:
    return alt.Chart({"values": json.loads(table.to_json(orient="records", double_precision=6) or "[]")})


def _time(ticks: int = 7) -> Any:
    label = "utcFormat(datum.value, utcdate(datum.value) == 1 ? '%b %Y' : '%-d %b')"
    return alt.X("date:T", title=None, scale={"type": "utc"}, axis={"labelExpr": label, "tickCount": ticks})


def _tips(*fields: tuple[str, str], style: str = ",.0f") -> list[Any]:
    when = alt.Tooltip("date:T", title="Date", formatType="utc", format="%-d %B %Y")
    return [when, *(alt.Tooltip(f"{field}:Q", title=title, format=style) for field, title in fields)]


def _counts(field: str, title: str, top: float, logarithmic: bool = False) -> Any:
    if logarithmic:
        title += ", on a logarithmic scale"
        ticks = [0, *(10**power for power in range(1, 10) if 10**power <= top)]
        return alt.Y(
            f"{field}:Q",
            title=title,
            scale={"type": "symlog", "domain": [0, top * 1.2]},
            axis={"values": ticks, "format": ",d"},
        )
    return alt.Y(
        f"{field}:Q",
        title=title,
        scale={"domain": [0, max(top * 1.03, 4)]},
        axis={"format": ",d", "tickCount": 5, "tickMinStep": 1},
    )


def _key(names: Sequence[str], colours: Sequence[str], field: str = "series") -> Any:
    return alt.Color(f"{field}:N", scale={"domain": list(names), "range": list(colours)}, legend={"columns": 3})


def fan(title: str, past: pd.DataFrame, future: pd.DataFrame, forecast_weeks: int) -> Chart:
    """`past` has date and value; `future` also has the 50% and 95% bands, and its first weeks are the forecast."""
    top = max([*future["upper"], *past["value"].dropna()])
    parts = {
        "Forecast": (future.iloc[:forecast_weeks], BLUE),
        "Projection": (future.iloc[max(forecast_weeks - 1, 0) :], ORANGE),
    }
    # Else the far end of a projection, or an earlier wave, would flatten the coming weeks to a line.
    logarithmic = top > 8 * max(future["upper"].head(4).max(), 5)
    parts = {name: part for name, part in parts.items() if len(part[0]) > 1}
    key = _key(["Reported", *parts], [INK, *(colour for _, colour in parts.values())])
    layers = []
    for name, (part, _) in parts.items():
        chart = base(part.assign(series=name)).encode(x=_time(), color=key)
        layers += [
            chart.mark_area(opacity=0.16).encode(y=_counts("lower", "A week", top, logarithmic), y2="upper:Q"),
            chart.mark_area(opacity=0.3).encode(y="inner_lower:Q", y2="inner_upper:Q"),
            chart.mark_line(strokeDash=[1, 0] if name == "Forecast" else [5, 3]).encode(y="value:Q"),
            chart.mark_point(opacity=0, size=200).encode(
                y="value:Q", tooltip=_tips(("value", "Median"), ("lower", "From"), ("upper", "To"))
            ),
        ]
    reported = base(past.assign(series="Reported")).mark_circle(size=34, opacity=1)
    return finish(
        title,
        [*layers, reported.encode(x=_time(), y="value:Q", color=key, tooltip=_tips(("value", "Reported")))],
        height=250,
    )


def comparison(title: str, past: pd.DataFrame, futures: pd.DataFrame) -> Chart:
    """Each scenario's median and 50% band."""
    names = list(futures["scenario"].unique())
    top = max([*futures["inner_upper"], *past["value"].dropna()])
    logarithmic = top > 8 * max(futures.groupby("scenario").head(4)["inner_upper"].max(), 5)
    chart = base(futures).encode(x=_time(), color=_key(names, PALETTE, "scenario"))
    tips = ["scenario:N", *_tips(("value", "Median"), ("lower", "From"), ("upper", "To"))]
    layers = [
        chart.mark_area(opacity=0.18).encode(y=_counts("inner_lower", "A week", top, logarithmic), y2="inner_upper:Q"),
        chart.mark_line().encode(y="value:Q"),
        chart.mark_point(opacity=0, size=120).encode(y="value:Q", tooltip=tips),
        base(past)
        .mark_circle(size=34, opacity=1, color=INK)
        .encode(x=_time(), y="value:Q", tooltip=_tips(("value", "Reported"))),
    ]
    return finish(title, layers, height=290)


def fit(title: str, weeks: pd.DataFrame, logarithmic: bool, width: int = WIDE) -> Chart:
    top = max([*weeks["predicted_upper"], *weeks["observed"]])
    chart, key = base(weeks).encode(x=_time()), _key(["Reported", "Model"], [INK, BLUE])
    model, seen = (chart.transform_calculate(series=repr(name)).encode(color=key) for name in ("Model", "Reported"))
    layers = [
        model.mark_area(opacity=0.2).encode(
            y=_counts("predicted_lower", "Cases a week", top, logarithmic), y2="predicted_upper:Q"
        ),
        model.mark_line().encode(y="value:Q"),
        seen.mark_circle(size=22, opacity=1).encode(
            y="observed:Q", tooltip=_tips(("observed", "Reported"), ("value", "Model"))
        ),
    ]
    return finish(title, layers, width)


def reproduction(title: str, days: pd.DataFrame) -> Chart:
    """The effective reproduction number, over a line for stringency if `days` has one."""
    policy = bool(days["stringency"].notna().any())
    names = ["Effective reproduction number", *["Stringency (0 to 1)"] * policy]
    chart, key = base(days).encode(x=_time()), _key(names, [BLUE, ORANGE])
    number = chart.transform_calculate(series=repr(names[0])).encode(color=key)
    layers = [
        number.mark_area(opacity=0.2).encode(y=alt.Y("lower:Q", title=None), y2="upper:Q"),
        number.mark_line().encode(y="value:Q", tooltip=_tips(("value", names[0]), style=".2f")),
        base(pd.DataFrame({"one": [1]})).mark_rule(color=GREY, strokeDash=[3, 3]).encode(y="one:Q"),
    ]
    if policy:
        layers.append(
            chart.transform_calculate(series=repr(names[1]))
            .mark_line(interpolate="step-after")
            .encode(y="stringency:Q", color=key)
        )
    return finish(title, layers)


def growth(title: str, reports: pd.DataFrame, logarithmic: bool) -> Chart:
    """One wave's R(t) or ln R(t) with its parabola, and with the exponential."""
    names = {
        "removed": "Reported",
        "log_quadratic" if logarithmic else "quadratic": "Parabola",
        "exponential": "Exponential",
    }
    long = reports.rename(columns=names).melt("t", list(names.values()), "series")
    chart = base(long.loc[long["value"] > 0] if logarithmic else long)
    chart = chart.transform_calculate(value="log(datum.value)") if logarithmic else chart
    chart = chart.encode(
        x=alt.X("t:Q", title="Day of the wave"),
        y=alt.Y("value:Q", title="ln R(t)" if logarithmic else "R(t)", axis={"tickCount": 5}),
        color=_key(list(names.values()), [INK, ORANGE, BLUE]),
    )
    seen, curves = (
        chart.transform_filter("datum.series == 'Reported'"),
        chart.transform_filter("datum.series != 'Reported'"),
    )
    return finish(title, [curves.mark_line(), seen.mark_circle(size=22, opacity=1)], HALF, 190)


def density(title: str, heights: pd.DataFrame, width: int) -> Chart:
    long = heights.rename(columns={"prior": "Prior", "posterior": "Posterior"}).melt(
        "value", ["Prior", "Posterior"], "series", "height"
    )
    chart = base(long).mark_area(opacity=0.5, interpolate="monotone")
    x = alt.X("value:Q", title=None, scale={"zero": False, "nice": False}, axis={"tickCount": 4})
    return finish(
        title,
        [
            chart.encode(
                x=x, y=alt.Y("height:Q", axis=None, stack=None), color=_key(["Prior", "Posterior"], [GREY, BLUE])
            )
        ],
        width,
        140,
    )


def pairs(title: str, curve: pd.DataFrame, chosen: pd.DataFrame) -> Chart:
    x = alt.X(
        "r:Q",
        title="r, the chance of infection per contact",
        scale={"type": "log", "nice": False},
        axis={"values": [0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1]},
    )
    y = alt.Y(
        "k:Q",
        title="k, contacts on a trip",
        scale={"type": "symlog"},
        axis={"values": [0, 1, 2, 5, 10, 20, 50, 100, 200]},
    )
    line = base(curve).mark_line(color=BLUE).encode(x=x, y=y)
    return finish(
        title, [line, base(chosen).mark_circle(size=90, color=ORANGE, opacity=1).encode(x=x, y=y)], height=190
    )


def renewal(title: str, days: pd.DataFrame, fitted: pd.DataFrame) -> Chart:
    """`days` has blanks where counts are too few; `fitted` has the models' medians, with a `stage`."""
    key = _key(["From the counts alone", "Fitted model"], [GREEN, BLUE])
    counted = base(days.assign(series="From the counts alone")).encode(x=_time(), color=key)
    top = min(4.0, float(pd.concat([days["upper"], fitted["value"]]).max()))
    y = alt.Y("lower:Q", title=None, scale={"domain": [0, top]})
    layers = [
        counted.mark_area(opacity=0.25, clip=True).encode(y=y, y2="upper:Q"),
        counted.mark_line(strokeWidth=1.5, clip=True).encode(
            y="value:Q", tooltip=_tips(("value", "Median"), style=".2f")
        ),
        base(fitted.assign(series="Fitted model"))
        .mark_line(strokeWidth=1.5, clip=True)
        .encode(x=_time(), y="value:Q", detail="stage:N", color=key),
        base(pd.DataFrame({"one": [1]})).mark_rule(color=GREY, strokeDash=[3, 3]).encode(y="one:Q"),
    ]
    return finish(title, layers, height=200)


def scores(title: str, means: pd.DataFrame) -> Chart:
    chart = base(means.rename(columns={"forecast_date": "date"})).mark_line(
        strokeWidth=1.5, point=means["forecast_date"].nunique() < 10
    )
    colour = alt.Color("horizon:N", scale={"range": PALETTE})
    return finish(title, [chart.encode(x=_time(4), y=alt.Y("wis_log:Q", title=None), color=colour)], HALF)


def hindsight(title: str, forecasts: pd.DataFrame, truth: pd.DataFrame) -> Chart:
    top = max([*forecasts["upper"], *truth["observed"]])
    chart = base(forecasts).encode(x=_time(4), detail="forecast_date:N")
    layers = [
        chart.mark_area(opacity=0.25, color=BLUE).encode(
            y=_counts("lower", "A week", top, logarithmic=True), y2="upper:Q"
        ),
        chart.mark_line(color=BLUE).encode(y="value:Q"),
        base(truth).mark_circle(size=12, opacity=1, color=INK).encode(x=_time(4), y="observed:Q"),
    ]
    return finish(title, layers, HALF, 200)
