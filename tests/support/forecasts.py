"""Forecasts made straight from rows in memory, without files or a sampler."""

import hashlib
import pickle
import re
from dataclasses import replace
from functools import partial

import sircast
from sircast.calibrate.forecasters.choosing import forecaster_of
from sircast.calibrate.forecasters.interface import Setup, set_up
from sircast.calibrate.nowcast.nowcast import with_nowcast
from sircast.calibrate.nowcast.stage import present_stage
from sircast.calibrate.settings import DEFAULT_SEED, ForecastSettings, IntensiveCareSettings
from sircast.calibrate.tables.stage import Request, forecast_stage
from sircast.flows.output import write
from sircast.ingest.archive import SourceArchive
from support.files import ROOT

# The manual's example of a user's own forecaster.
OWN_FORECASTER = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "forecasters.md").read_text("utf-8"), re.S)[1]


def archive_of(places):
    rows = {place.location.label: place for place in places}
    content = [(label, own.table.to_numpy(), own.table.index[0], own.versions) for label, own in rows.items()]
    digest = hashlib.sha256(pickle.dumps(content)).hexdigest()
    return SourceArchive(places[0].disease, digest, rows, partial(dict, rows), completed=with_nowcast)


def forecast_from(known, place, forecaster="transmission", weeks=4, scenarios=(), seed=DEFAULT_SEED, **options):
    """The forecast stage. `capacity` is in beds a million, and `setup` has keys of `Setup`."""
    chosen = forecaster_of(forecaster, known.disease)
    setup = Setup(**{"forecast": ForecastSettings(), "quick_draws": 4000} | options.get("setup", {}))
    request = Request(weeks, scenarios, IntensiveCareSettings(beds_per_million=options.get("capacity")), seed)
    return forecast_stage(chosen.name, set_up(chosen.train(known), setup), known, place, request)


def forecast_of(series, *arguments, **options):
    """Of a place on its own."""
    known = archive_of([series.published]).known_with(series)
    return forecast_from(known, series.location.label, *arguments, **options)


def medians(result, target, scenario="keep"):
    rows = result.tables["forecast"].query("target == @target and scenario == @scenario and quantile == 0.5")
    return rows["value"].to_numpy()


def folder_of(folder, data, **keywords):
    """The tables of `sircast.forecast` as a run folder, without its slower stages or its reports."""
    folder.mkdir(parents=True, exist_ok=True)
    content = sircast.forecast(data, **keywords)._content
    if content.series.disease.kind == "outbreak":
        content = replace(content, results=[*content.results, present_stage(content.series, 0)])
    return write(folder, content, draw=False)
