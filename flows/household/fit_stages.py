"""A household fit from its study to its folder. Each round is stored, so that an interrupted fit goes on."""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...calibrate.household import r_for
from ...calibrate.household_fit.fitting import HouseholdFit, Runner, Trial
from ...calibrate.household_fit.simulated_place import EFFECT, SimulatedPlace, reported_days, unknown_of
from ...calibrate.settings import HouseholdSettings
from ...data.errors import InputError
from ...data.notices import Notice, notice
from ...data.series import Series, day_of
from ...data.storage.addresses import without_secrets
from ...data.storage.cache import CacheEntry
from ...data.storage.manifest import Manifest
from ...data.storage.run_folder import Run, check_target
from ...data.toml_files import merged
from ...ingest.inputs import fetch_inputs
from ...ingest.loading import read_series
from ...models.household import HouseholdConfig, Households, load_config, varied
from ...models.household.simulator import runs_that_fit
from .. import terminal
from ..manifest import describe, of_notices, of_series
from ..output import Content, publish
from ..reading import only_place
from ..runtime import workers
from ..runtime.stages import Stages
from .fit_scenarios import forked_configs, scenario_tables
from .fit_study import BASE_FILE, KIND, HouseholdStudy
from .sweep_stages import alone_in

_R = "prob_transmission"
_LEAD_DAYS = 21
_FEWEST_DAYS = 42
_TRIALS_A_MESSAGE = 5


def fit_households(study: HouseholdStudy, out: Path, threads: int | None = None, scheduler: str | None = None) -> Run:
    check_target(out, KIND)
    workers.check_flags(threads, scheduler)
    stages = Stages()
    with alone_in(out):
        series = stages.run("series", "Reading the data", lambda: _series(study))
        fit = _set_up(study, series)
        about = _describe(study, series, fit)
        side_by_side = runs_that_fit(fit.place.config(fit.values(np.zeros(len(fit.unknowns)))))
        with workers.pool(min(threads or workers.cores(), side_by_side), scheduler) as mapped:
            run = partial(_run_trials, mapped)
            rounds = stages.run("rounds", "Fitting", lambda: _run_rounds(study, fit, run))
            best = rounds[-1].mean(axis=0)
            result = stages.run(
                "predictive", "Running the result", lambda: fit.result(rounds[study.sampler.rounds], best, run)
            )
        fitted = fit.place.config(fit.values(best))
        tables = scenario_tables(fitted, study, fit.place.first_day, threads)
        files = [("config.json", fitted.to_json()), (BASE_FILE, fit.place.base.to_json())]
        remarks = [notice for notice in series.notices if notice.key not in ("stale", "old_stringency")]
        manifest = (
            about | of_notices([*remarks, *result.notices, *_of_r(study, fitted)]) | {"seconds": dict(stages.seconds)}
        )
        return stages.run(
            "reports", "Writing the report", lambda: publish(out, Content(manifest, series, [result], tables, files))
        )


def _series(study: HouseholdStudy) -> Series:
    places = read_series(fetch_inputs(study.data, terminal.show_bytes), study.data)
    series = only_place(places, "A fit")
    terminal.tell_reading(places)
    return series


def _set_up(study: HouseholdStudy, series: Series) -> HouseholdFit:
    first = study.start or day_of(series.dates[0]) - timedelta(_LEAD_DAYS)
    last = min(study.end or series.last_day, series.last_day)
    if (last - first).days < _FEWEST_DAYS:
        raise InputError(f"A household fit needs {_FEWEST_DAYS} days or more, and has {first} to {last}.")
    if series.population is None:
        raise InputError(f"The population of {series.location.name} is not known. Give --population.")
    if unwanted := {"scale", "population"} & {*study.set, *study.free}:
        raise InputError(
            f"Leave out '{min(unwanted)}': a fit is of the place's population, and chooses its own smaller copies."
        )
    stringency = series.whole_table["stringency"].reindex(pd.date_range(first, last)).ffill()
    if stringency.isna().all() and (EFFECT in study.free or study.set.get(EFFECT)):
        raise InputError(
            f"'{EFFECT}' needs the stringency index, and {series.location.name} has none. Give --stringency."
        )
    place = SimulatedPlace(
        _base(study), study.set, series.population, first, stringency.fillna(0).to_numpy(), study.observe
    )
    unknowns = [unknown_of(name, free) for name, free in study.free.items()]
    fit = HouseholdFit(place, unknowns, reported_days(series, study.observe, first, last), study.sampler, study.seed)
    for extreme in (-5, 5):
        place.config(fit.values(np.full(len(unknowns), extreme)))  # a name or a bound that cannot be is refused now
    forked_configs(place.config(fit.values(np.zeros(len(unknowns)))), study.scenarios, first)  # and so is a scenario
    return fit


def _base(study: HouseholdStudy) -> HouseholdConfig:
    """With the r of a run's calibration, unless the study or its configuration gives another."""
    config = load_config(study.config)
    if study.attack_rate is None:
        return config if _R in config.simulation.model_fields_set else varied(config, {_R: r_for(HouseholdSettings())})
    if _R in {*study.set, *study.free}:
        raise InputError(f"Give attack_rate or {_R}, not both: each fixes the other.")
    return varied(config, {_R: r_for(HouseholdSettings(attack_rate=study.attack_rate))})


def _of_r(study: HouseholdStudy, fitted: HouseholdConfig) -> list[Notice]:
    """An r that came with the configuration may be far from what studies of households found."""
    usual = HouseholdSettings()
    r = fitted.simulation.prob_transmission
    attack_rate = Households(usual.size, r).attack_rate
    if study.attack_rate or _R in {*study.set, *study.free} or abs(attack_rate - usual.attack_rate) < 0.05:
        return []
    return [notice("household_other_r", r=r, attack_rate=attack_rate, usual=usual.attack_rate)]


def _describe(study: HouseholdStudy, series: Series, fit: HouseholdFit) -> Manifest:
    origins = {"source": series.source, "stringency": series.stringency_source}
    data = {key: without_secrets(source.origin) for key, source in origins.items() if source}
    stored = merged(study.model_dump(mode="json", by_alias=True, exclude_none=True), {"data": data})
    own: Manifest = {"first_day": str(fit.place.first_day), "household_fit": stored}
    return describe(KIND, study.seed, study.language) | of_series(series) | own


def _run_all(trials: Sequence[Trial]) -> list[np.ndarray]:
    return [trial.run() for trial in trials]


def _run_trials(mapped: workers.Executor, trials: Sequence[Trial]) -> np.ndarray:
    chunks = [trials[at : at + _TRIALS_A_MESSAGE] for at in range(0, len(trials), _TRIALS_A_MESSAGE)]
    results = {}
    for chunk, found in mapped(_run_all, chunks):
        results.update(zip(chunk, found, strict=True))
        terminal.show_count(len(results), len(trials))
    return np.array([results[trial] for trial in trials])


def _run_rounds(study: HouseholdStudy, fit: HouseholdFit, run: Runner) -> list[np.ndarray]:
    """The members before the first round, and after each."""
    stored = CacheEntry[list[np.ndarray]](
        ("household fit", fit.place, fit.reported, study.free, fit.settings, fit.seed)
    )
    rounds = stored.read() or [fit.first_members()]
    if len(rounds) > 1:
        terminal.say(f"Resuming: {len(rounds) - 1} of {fit.total_rounds} rounds are stored already.")
    for number in range(len(rounds) - 1, fit.total_rounds):
        rounds.append(fit.next_members(number, rounds[-1], run).round(6))
        stored.write(rounds)
        terminal.say(f"Round {number + 1} of {fit.total_rounds}")
    return rounds
