"""The forecast stage: every target under each scenario, as the tables of a run."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np
import pandas as pd

from ...data.notices import Notice, notice
from ...data.results import StageResult, bands
from ...data.series import Series
from ..learning.lessons import Guidance, Lessons
from ..settings import (
    DEFAULT_SEED,
    KEEP,
    ForecastSettings,
    IntensiveCareSettings,
    ModelSettings,
    Scenario,
    scenarios_of,
)
from ..transmission.present import present_of
from .beds import bed_tables
from .policy import policy_tables, stringency_path
from .simulation import STAGE, Simulated, simulate_futures
from .weeks import reported_weeks

GUIDANCE_FILE = "learned.json"


def project(
    series: Series,
    recent: StageResult,
    history: StageResult | None = None,
    scenarios: Sequence[Scenario] | None = None,
    model: ModelSettings | None = None,
    settings: ForecastSettings | None = None,
    seed: int = DEFAULT_SEED,
    *,
    guidance: Guidance | None = None,
    intensive_care: IntensiveCareSettings | None = None,
) -> StageResult:
    """`keep` always comes first. The scenarios are by default the disease's, and the model is that of `recent`.

    Those that change stringency are left out without a `history`, or where the series has no stringency. Without
    `guidance` from other places, the effect of stringency is estimated from this series alone.
    """
    settings = settings or ForecastSettings()
    guidance = guidance or Lessons(series.as_of).guidance(series)
    knows_stringency = history is not None and has_stringency(series)
    others = [
        scenario
        for scenario in (scenarios_of(series.disease) if scenarios is None else scenarios)
        if scenario.name != KEEP.name and (knows_stringency or not scenario.changes_stringency)
    ]
    simulated = simulate_futures(series, present_of(series, recent, model), guidance, others, settings, seed)
    dates = pd.date_range(series.last_day + timedelta(1), simulated.futures.week_ends[-1])
    paths = {scenario.name: stringency_path(scenario, series, len(dates)) for scenario in (KEEP, *others)}
    tables = simulated.futures.tables() | {
        "scenario_paths": pd.concat(
            pd.DataFrame({"scenario": name, "date": dates, "stringency": path, **bands(simulated.effective[name])})
            for name, path in paths.items()
        ),
        "reported_weeks": reported_weeks(series),
        **bed_tables(series, simulated, intensive_care or IntensiveCareSettings(), seed),
    }
    if knows_stringency:
        tables |= policy_tables(series, paths, guidance, settings)
    if guidance.advice:
        rows = [(name, own.places, own.weeks, guidance.through, own.weight) for name, own in guidance.advice.items()]
        tables["learning"] = pd.DataFrame(rows, columns=["target", "places", "weeks", "through", "weight"])
    files = {GUIDANCE_FILE: guidance.model_dump_json()}
    return StageResult(STAGE, tables=tables, notices=tuple(_left_out(series, simulated)), files=files)


def has_stringency(series: Series) -> bool:
    return series.disease.stringency and bool(np.isfinite(series.column("stringency")[-1]))


def _left_out(series: Series, simulated: Simulated) -> Iterator[Notice]:
    """Most sources have no beds, so their absence is worth a note only where there once were some."""
    for target in series.disease.targets:
        if target.name not in simulated.expected[KEEP.name] and (not target.is_level or target in series.targets):
            yield notice("not_forecast", target=target.label_in())
