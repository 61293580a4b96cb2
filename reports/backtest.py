"""The report of a backtest."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ..data.errors import InputError
from ..data.notices import notice
from ..data.run_folder import Run
from . import provenance, scores
from .design import charts
from .design.charts import BLUE, INK, PALETTE
from .design.content import Block, Chart, Fact, Facts, Figure, Heading, Items, Key, Page, Paragraph, Warnings
from .design.language import Wording
from .design.phrases import day, fixed, label, percent, place, worded

say = Wording("backtest")
# With more of either, the page would grow past a few megabytes.
_CHARTED_PLACES, _CHARTED_FORECASTS = 20, 14


def _finding(summary: pd.DataFrame) -> Iterator[Block]:
    first, *others = scores.verdicts(summary)
    yield Paragraph(first, "lead")
    row = summary.loc[(summary["location"] == "all") & (summary["horizon"] == "all")].iloc[0]
    target = label(row["target"])
    yield Facts(
        [
            Fact(
                say("{target}: relative error", target=target), fixed(row["relative_wis"], 2), say("below 1 is better")
            ),
            Fact(say("Inside the 50% range"), percent(row["covered_50"]), say("should be {share:.0%}", share=0.5)),
            Fact(say("Inside the 95% range"), percent(row["covered_95"]), say("should be {share:.0%}", share=0.95)),
        ]
    )
    yield from map(Paragraph, others)


def _errors(each: pd.DataFrame) -> Figure:
    horizons, found = sorted(each["horizon"].unique()), []
    names = {f"week_{n}": say("{n} week ahead", "{n} weeks ahead", n=int(n)) for n in horizons}
    for target, rows in each.groupby("target"):
        means = rows.pivot_table("wis_log", "forecast_date", "horizon").reindex(columns=horizons)
        table = means.set_axis(list(names), axis=1).rename_axis("date").reset_index()
        layers = [
            draw(table, "date", name, colour)
            for name, colour in zip(names, PALETTE, strict=False)
            for draw in (charts.line, *[charts.dots] * (len(table) < 10))
        ]
        layers.append(charts.hover(table, "date", {"date": say("Forecast of"), **names}, ".2f", complete=False))
        found.append(
            charts.chart(
                say("{target}: error", target=label(str(target))),
                layers,
                charts.dates(),
                charts.numbers(),
                download=table,
            )
        )
    key = [Key(text, colour) for text, colour in zip(names.values(), PALETTE, strict=False)]
    return Figure(found, say("The mean score on the log scale, by the date of the forecast. Lower is better."), key)


def _hindsight(title: str, forecasts: pd.DataFrame, truth: pd.DataFrame) -> Chart:
    labels = {"date": say("Week to"), "observed": say("Reported"), "value": say("Median")}
    table = truth.merge(forecasts, "outer")
    layers = [
        charts.band(forecasts, "date", "lower", "upper", by="forecast_date", opacity=0.25),
        charts.line(truth, "date", "observed", INK, strokeWidth=1.2),
        charts.line(forecasts, "date", "value", by="forecast_date"),
        charts.hover(table[list(labels)], "date", labels, ",.0f", complete=False),
    ]
    y = charts.counts(table[["lower", "upper", "observed"]], log=True)
    return charts.chart(title, layers, charts.dates(), y, 180, download=table)


def _over_the_truth(run: Run, names: Mapping[str, str]) -> Iterator[Block]:
    forecasts, observed = run.table("forecast"), run.table("observed").rename(columns={"target_end_date": "date"})
    dates = sorted(forecasts["forecast_date"].unique())
    step = max(4, math.ceil(len(dates) / _CHARTED_FORECASTS))
    shown = forecasts[forecasts["forecast_date"].isin(dates[::step]) & forecasts["quantile"].isin([0.025, 0.5, 0.975])]
    if shown.empty:
        return
    index = ["location", "target", "forecast_date", "target_end_date"]
    bands: Any = shown.pivot(index=index, columns="quantile", values="value").set_axis(
        ["lower", "value", "upper"], axis=1
    )
    bands = bands.reset_index().rename(columns={"target_end_date": "date"})
    first = str(pd.Timestamp(dates[0]) - pd.Timedelta(weeks=4))
    observed = observed[observed["date"].between(first, forecasts["target_end_date"].max())]
    yield Heading(say("Forecasts over what was reported"))
    yield Paragraph(say("One forecast in every {n} is drawn, with its 95% range.", n=step))
    for code, name in list(names.items())[:_CHARTED_PLACES]:
        truth = observed.loc[observed["location"] == code]
        pair = [
            _hindsight(
                f"{name}: {label(target).lower()}",
                rows.drop(columns=["location", "target"]),
                truth.loc[truth["target"] == target, ["date", "observed"]],
            )
            for target, rows in bands[bands["location"] == code].groupby("target")
        ]
        if pair:
            caption = say("{place}: forecasts and reported totals for weeks to Saturday.", place=name)
            yield Figure(pair, caption, [Key(say("Reported"), INK), Key(say("Forecast"), BLUE)])
    if len(names) > _CHARTED_PLACES:
        yield Paragraph(say("Only the first {n} places are drawn. All are in forecast.csv.", n=_CHARTED_PLACES))


def pages(run: Run) -> dict[str, Page]:
    if "scores.csv" not in run.manifest["files"]:
        raise InputError(f"The backtest in {run.folder} is not finished. Give its command again, and it resumes.")
    about, each = run.manifest, run.table("scores")
    names = {code: place(code, name) for code, name in about["names"].items()}
    names = dict(sorted(names.items(), key=lambda entry: entry[1]))
    opening: list[Block] = [Warnings([worded(notice("simulated"))] * (about["source"]["origin"] == "example"))]
    blocks: list[Block] = []
    if each.empty:
        opening.append(Paragraph(say("No forecast week has been observed yet, so nothing is scored."), "lead"))
    else:
        summary = run.table("summary")
        opening += [*_finding(summary), _errors(each)]
        blocks += [Heading(say("By weeks ahead")), scores.by_horizon(summary)]
        if len(places := summary.loc[summary["location"] != "all"]):
            places = places.assign(location=places["location"].map(names)).sort_values(["target", "location"])
            blocks += [Heading(say("By place")), scores.table(places, "location", say("Place"))]
    limits = [
        say(
            "Unless vintages of the time are stored, a backtest sees revised data. Forecasts made in real time did not."
        )
    ]
    if failed := len(run.table("fallbacks")):
        limits.append(
            say(
                "{n} forecast fell back to last week again; fallbacks.csv says why.",
                "{n} forecasts fell back to last week again; fallbacks.csv says why.",
                n=failed,
            )
        )
    command = [*provenance.rerun("backtest"), "--from", about["from"], "--to", about["to"]]
    blocks += [*_over_the_truth(run, names), Heading(say("Limits")), Items(limits), *provenance.sources(run, command)]
    where = next(iter(names.values())) if len(names) == 1 else say("{n} places", n=len(names))
    subtitle = say("A forecast each Monday from {first} to {last}", first=day(about["from"]), last=day(about["to"]))
    return {"index.html": Page(say("Backtest: {where}", where=where), subtitle, blocks, opening)}
