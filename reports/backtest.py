"""The report of a backtest, and the table of scores that a scenario's track record shares with it."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ..data.csv_text import read_csv
from ..data.home import write_whole
from ..data.notices import notice
from . import run_charts as charts
from .content import Block, Figure, Heading, Items, Page, Paragraph, Table, Warnings
from .phrases import day, decimal
from .rendering import to_html

# With more places, the page would grow past a few megabytes.
_CHARTED_PLACES = 20
EXPLANATION = (
    "The error is the weighted interval score, relative to that of the naive forecast 'last week again': below 1 is "
    "better. Ranges that are right hold 50% and 95% of the outcomes."
)


def score_table(summary: pd.DataFrame, by: str, heading: str) -> Table:
    rows = [
        [
            str(row["target"]).capitalize(),
            str(row[by]),
            f"{row['forecasts']:,}",
            decimal(row["relative_wis"]),
            decimal(row["relative_wis_log"]),
            f"{row['covered_50']:.0%}",
            f"{row['covered_95']:.0%}",
        ]
        for row in summary.to_dict("records")
    ]
    return Table(
        ["Target", heading, "Forecasts", "Error", "On the log scale", "Inside 50%", "Inside 95%"], rows, text_columns=2
    )


def _scores(folder: Path, names: dict[str, str]) -> Iterator[Block]:
    summary, scores = read_csv(folder / "summary.csv"), read_csv(folder / "scores.csv")
    if scores.empty:
        yield Paragraph("No forecast week has been observed yet, so nothing is scored.", style="lead")
        return
    overall = summary[summary["location"] == "all"]
    for row in overall[overall["horizon"] == "all"].to_dict("records"):
        ratio = (
            ""
            if pd.isna(row["relative_wis"])
            else f"The error was {decimal(row['relative_wis'])} times the naive forecast's. "
        )
        yield Paragraph(
            f"{row['target'].capitalize()}: {ratio}The 95% ranges held {row['covered_95']:.0%} of the outcomes.",
            style="lead",
        )
    yield Heading("Score and coverage by horizon")
    yield Paragraph(EXPLANATION)
    yield score_table(overall, "horizon", "Weeks ahead")
    by_date = scores.groupby(["target", "forecast_date", "horizon"])["wis_log"].mean().reset_index()
    pair = [charts.scores(f"Error for {target}", rows) for target, rows in by_date.groupby("target")]
    yield Figure(pair, "The mean score on the log scale, by forecast date and by weeks ahead. Lower is better.")
    if len(places := summary[summary["location"] != "all"]):
        yield Heading("By place")
        yield score_table(places.assign(location=places["location"].map(names)), "location", "Place")


def _over_the_truth(folder: Path, names: dict[str, str]) -> Iterator[Block]:
    forecasts, observed = read_csv(folder / "forecast.csv"), read_csv(folder / "observed.csv")
    dates = sorted(forecasts["forecast_date"].unique())[::4]
    shown = forecasts[forecasts["forecast_date"].isin(dates) & forecasts["quantile"].isin([0.025, 0.5, 0.975])]
    bands = shown.pivot(
        index=["location", "target", "forecast_date", "target_end_date"], columns="quantile", values="value"
    )
    bands = (
        bands.set_axis(["lower", "value", "upper"], axis=1).reset_index().rename(columns={"target_end_date": "date"})
    )
    observed = observed[observed["target_end_date"].between(bands["date"].min(), bands["date"].max())]
    yield Heading("Forecasts over what was reported")
    for label, name in list(names.items())[:_CHARTED_PLACES]:
        truth = observed[observed["location"] == label].rename(columns={"target_end_date": "date"})
        pair = [
            charts.hindsight(
                f"{name}: {target}",
                rows[["forecast_date", "date", "lower", "value", "upper"]],
                truth[truth["target"] == target][["date", "observed"]],
            )
            for target, rows in bands[bands["location"] == label].groupby("target")
        ]
        yield Figure(pair, "Every fourth forecast, with its 95% range, over the reported weeks.")
    if len(names) > _CHARTED_PLACES:
        yield Paragraph(f"Only the first {_CHARTED_PLACES} places are drawn. All are in forecast.csv.")


def write_backtest_report(folder: Path) -> None:
    about, fallbacks = json.loads((folder / "backtest.json").read_bytes()), read_csv(folder / "fallbacks.csv")
    names, source = about["names"], about["source"]
    limits = [
        f"{len(fallbacks):,} forecast(s) fell back to last week again; fallbacks.csv gives the causes.",
        "Unless vintages of the time are stored, a backtest sees revised data. Forecasts made in real time did not.",
        f"Data: {source['origin']}. {source['credit']}",
    ]
    blocks = [
        *[Warnings([str(notice("simulated"))])] * (source["origin"] == "example"),
        *_scores(folder, names),
    ]
    blocks += [*_over_the_truth(folder, names), Heading("Limits and source"), Items(limits)]
    place = next(iter(names.values())) if len(names) == 1 else f"{len(names)} places"
    page = Page(f"Backtest: {place}", f"A forecast each Monday from {day(about['from'])} to {day(about['to'])}", blocks)
    write_whole(folder / "index.html", to_html(page))
