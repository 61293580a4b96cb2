"""From the forecasts of all pieces to the tables and the hub's files of a backtest's folder."""

from collections.abc import Iterator, Sequence

import pandas as pd

from ...calibrate.evaluation.backtest import Tables, together
from ...calibrate.evaluation.peaks import score_peaks
from ...calibrate.evaluation.scoring import compare, observed_weeks, summarise, summarise_phases
from ...calibrate.forecasters.choosing import DEFAULT
from ...calibrate.summaries.weekly_tables import FORECAST_COLUMNS
from ...data.futures import KEEP
from ...data.hubs.exports import exported
from ...data.hubs.submissions import Submitter
from ...data.series import Series
from ...data.series.parts import of_the_whole, with_part_last
from .. import terminal

# The tables that every backtest has, if only with these columns.
_ALWAYS = {
    "forecast": [*FORECAST_COLUMNS, "forecaster"],
    "fallbacks": ["location", "forecast_date", "note", "target", "replacement", "forecaster"],
    "scores": ["target"],
    "summary": ["target"],
}


def folder_tables(made: Tables, places: Sequence[Series], forecasters: Sequence[str], for_a_hub: bool) -> Tables:
    """They have a column `forecaster` unless the default is the only one, and `part` if a place has parts."""
    tables = {name: pd.DataFrame(columns=columns) for name, columns in _ALWAYS.items()}
    for name in made.keys() - {"references", "hub_rows"}:
        tables[name] = made[name].sort_values(["location", "forecast_date"], kind="stable")
    tables["observed"] = pd.concat(map(observed_weeks, places))
    if {"forecast", "references"} <= made.keys():
        # A hub also scores a week that had been reported, if it could still be revised.
        revisable = [series.location.label for series in places if for_a_hub and series.versions is not None]
        tables |= together(_scored(tables, made["references"], name, revisable) for name in forecasters)
    if "peaks" in tables:
        tables |= together(_scored_peaks(tables["peaks"], places, forecasters))
    if any(series.parts for series in places):
        tables = {name: with_part_last(table) for name, table in tables.items()}
    if list(forecasters) == [DEFAULT]:
        return {name: table.drop(columns="forecaster", errors="ignore") for name, table in tables.items()}
    return tables


def _scored(tables: Tables, references: pd.DataFrame, forecaster: str, revisable: Sequence[str]) -> Tables:
    forecasts = tables["forecast"].loc[tables["forecast"]["forecaster"] == forecaster]
    each = []
    for scenario, own in forecasts.groupby("scenario", sort=False):
        if len(scores := compare(own, references, tables["observed"], revisable)):
            found = {"scores": scores, "summary": summarise(scores), "phases": summarise_phases(scores)}
            each.append({name: table.assign(scenario=scenario, forecaster=forecaster) for name, table in found.items()})
    return together(each)


def _scored_peaks(peaks: pd.DataFrame, places: Sequence[Series], forecasters: Sequence[str]) -> Iterator[Tables]:
    for forecaster in forecasters:
        for series in places:
            own = peaks.loc[(peaks["location"] == series.location.label) & (peaks["forecaster"] == forecaster)]
            yield {"peak_scores": score_peaks(series, own).assign(forecaster=forecaster)}


def hub_files(
    made: Tables, forecaster: str, places: Sequence[Series], hub: Submitter | None, layouts: Sequence[str]
) -> Iterator[tuple[str, bytes]]:
    """One forecaster's exports, and its submissions."""
    if "forecast" not in made:
        return
    own = {name: table.loc[table["forecaster"] == forecaster] for name, table in made.items() if name != "references"}
    kept = own["forecast"].loc[own["forecast"]["scenario"] == KEEP].sort_values("location", kind="stable")
    counts = [target.name for target in places[0].disease.targets if not target.is_level]
    for layout in layouts:
        yield from exported(of_the_whole(kept.loc[kept["target"].isin(counts)]), layout)
    if hub and len(rows := own.get("hub_rows", pd.DataFrame())):
        submission = hub.submission(rows.sort_values("location", kind="stable"))
        terminal.tell(submission.notices)
        yield from submission.files
