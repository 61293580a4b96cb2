"""What a run's manifest says before anything is computed, and the fingerprint by which a schedule skips a place."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import is_dataclass

import numpy as np
import pandas as pd

from ...calibrate.forecasters.choosing import code_of
from ...calibrate.forecasters.interface import Forecaster, reads_other_places
from ...calibrate.forecasting.weeks import week_ends
from ...data.series import Series
from ...data.storage.code_version import code_digest
from ...data.storage.manifest import Manifest
from ...data.toml_files import merged
from ...ingest.places import known_population
from ...models.compartment import load_model
from ..forecasters import described
from ..manifest import describe, of_parts, of_series
from ..study import Study


def fingerprint(study: Study, series: Series, forecaster: Forecaster, inputs: Sequence[object] = ()) -> str:
    """Changes with this place's data, the study and the code, and with other places' if the forecast reads them.

    `inputs` are what has been read from the study's further files, such as a hub's rounds.
    """
    # Which other places are run, and what this one is first compared with, do not change its forecast.
    settings = merged(study.resolved(), {"data": {"country": None}, "previous": None})
    code = [code_digest(), code_of(forecaster), load_model(study.model.name).text, series.disease.text]
    # A forecast that starts today only moves on with the week.
    start = week_ends(series, 1)[0] if series.disease.surveillance.is_intermittent else series.as_of
    data = [[own.population, own.to_frame(), own.reports, own.versions] for own in (series, *series.parts.values())]
    others = series.source and series.source.sha256 if reads_other_places(forecaster) else None
    text = json.dumps([settings, code, start, data, others, inputs], sort_keys=True, default=_as_json)
    return hashlib.sha256(text.encode()).hexdigest()


def _as_json(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        return value.to_csv()
    if isinstance(value, np.ndarray):
        return value.tolist()
    return vars(value) if is_dataclass(value) else repr(value)


def describe_run(study: Study, series: Series, forecaster: Forecaster, inputs: Sequence[object]) -> Manifest:
    """What is known before anything is computed."""
    own: Manifest = {
        "last_report": series.last_day.isoformat(),
        "study": study.resolved(),
        "forecasters": described([forecaster]),
        "fingerprint": fingerprint(study, series, forecaster, inputs),
    }
    if series.population is None and (people := known_population(series.location)):
        own["assumed_population"] = people
    return describe("run", study.seed, study.language) | of_series(series) | of_parts(study.data.by, [series]) | own
