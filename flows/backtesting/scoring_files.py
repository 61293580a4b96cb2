"""Scores a file of anyone's forecasts against a source."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ...calibrate.forecasting import scoring
from ...calibrate.forecasting.references import reference_forecasts
from ...data.errors import InputError
from ...data.hubs.hub import Hub, load_hub
from ...data.series import Series, day_of
from ...data.storage.manifest import Stored
from ...ingest.cleaning.series import clean
from ...ingest.forecast_files import disease_of, read_forecasts
from ...ingest.loading import fetch_inputs, open_source
from ...ingest.places import is_called
from .. import terminal
from ..study import load_study
from .job import readable


def score_file(
    path: Path,
    model: str | None,
    data: Stored,
    hub_name: str | None,
    reference: Path | None,
    reference_model: str | None,
) -> tuple[pd.DataFrame, int]:
    """A row for each forecast that could be scored, and how many the file holds. `data` are the data flags."""
    hub = load_hub(hub_name) if hub_name else None
    options = load_study(None, {"data": ({"disease": disease_of(path, hub)} if hub else {}) | data}).data
    rows = read_forecasts(path, options, model, hub)
    if "quantile" not in rows:
        raise InputError(f"{path} holds scores, not forecasts. It can serve as --reference.")
    named = sorted(set(rows["location"]))
    source = open_source(
        fetch_inputs(options, terminal.show_bytes), options.model_copy(update={"country": options.country or named})
    )
    labels = {text: place.label for text in named for place in source.sheet.places if is_called(place, text)}
    if labels and not options.country:
        source = replace(source, options=options.model_copy(update={"country": tuple(labels)}))
    rows["location"] = rows["location"].replace(labels)
    places = readable(list(source.series().values()))
    observed = pd.concat(map(scoring.observed_weeks, places))
    if (scores := scoring.score(rows, observed)).empty:
        raise InputError(f"No week that {path} forecasts has been observed in {source.inputs.cases.name}.")
    if reference:
        theirs = read_forecasts(reference, options, reference_model, hub)
        theirs["location"] = theirs["location"].replace(labels)
        compared = scoring.with_reference(scores, scoring.score(theirs, observed) if "quantile" in theirs else theirs)
    else:
        compared = scoring.compare(
            rows, pd.concat([rows.iloc[:0].assign(scenario=""), *_references(scores, places, hub)]), observed, bool(hub)
        )
    if compared.empty:
        raise InputError(f"{path} and its reference have no target in common.")
    if hub:
        compared["location"] = compared["location"].map(hub.code_of)
    return compared.assign(scenario="keep"), len(rows.drop_duplicates(scoring.KEYS))


def _references(scores: pd.DataFrame, places: list[Series], hub: Hub | None) -> Iterator[pd.DataFrame]:
    """The built-in rules, from what was known before each forecast."""
    by_label = {series.location.label: series for series in places}
    for _, own in scores.groupby(["location", "forecast_date"]):
        weeks = own.drop_duplicates("horizon").sort_values("horizon")
        day = day_of(own["forecast_date"].iloc[0])
        known = hub.known_on(day) if hub else day - timedelta(1)
        with suppress(InputError):
            cut = replace(clean(by_label[own["location"].iloc[0]].published, known), as_of=known)
            table = reference_forecasts(cut, [day_of(end) for end in weeks["target_end_date"]], day)
            yield table.assign(horizon=table["horizon"].map(dict(enumerate(weeks["horizon"], 1))))
