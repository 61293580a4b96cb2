"""Scenarios on a household fit: its best configuration, run on past its last day, with each change from its date."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ...calibrate.scenarios import HouseholdLevers, Scenario
from ...data.errors import InputError
from ...data.futures import KEEP
from ...data.storage.run_folder import Run, check_target
from ...data.toml_files import validated
from ...models.household import HouseholdConfig, load_config, varied
from ...models.household.variation import changed_from, with_offshoot
from .. import terminal
from ..output import publish, without_reports
from .changes import FOLLOWED_DAYS, Fork, comparison_tables, runs_of
from .fit_study import KIND, HouseholdStudy

_RUNS = 20
_OLD = 1  # the category of those of 60 and over


def forked_configs(
    fitted: HouseholdConfig, scenarios: Sequence[Scenario], first_day: date
) -> tuple[HouseholdConfig, dict[str, tuple[int, HouseholdConfig]]]:
    """The baseline, and each scenario's day and configuration. A change begins by default after the last fitted day."""
    fitted_days = fitted.simulation.stopping_conditions.num_days
    levers = {one.name: _levers_of(one, fitted, first_day) for one in scenarios if one.name != KEEP}
    days = {name: (own.start - first_day).days if own.start else fitted_days for name, own in levers.items()}
    baseline = varied(fitted, {"num_days": max([fitted_days, *(day + FOLLOWED_DAYS for day in days.values())])})
    # Every scenario has the same people, so that they share a history. Each frees as many of the offshoots as it needs.
    usual = len(baseline.simulation.initial_params)
    shares = sorted({own.superspreaders for own in levers.values()} - {0})
    for further in np.diff([0, *shares]):
        baseline = with_offshoot(baseline, float(further))
    forks = {}
    for name, own in levers.items():
        freed = [usual + at for at, share in enumerate(shares) if share <= own.superspreaders]
        forks[name] = days[name], _pull_levers(baseline, days[name], own, freed)
    return baseline, forks


def _levers_of(scenario: Scenario, fitted: HouseholdConfig, first_day: date) -> HouseholdLevers:
    levers = scenario.household
    if levers is None or scenario != Scenario(name=scenario.name, household=levers):
        raise InputError(
            f"The scenario '{scenario.name}' changes something that a household fit does not have. It takes only "
            "mobility, disobedience, shielding and superspreaders. For the rest, make a run with `sircast run`."
        )
    latest = first_day + timedelta(fitted.simulation.stopping_conditions.num_days + 365)
    if levers.start and not first_day <= levers.start <= latest:
        raise InputError(f"The scenario '{scenario.name}' must begin between {first_day} and {latest}.")
    if levers.shielding and len(fitted.simulation.initial_params) <= _OLD:
        raise InputError(f"The scenario '{scenario.name}' shields the old, who must be the configuration's category 1.")
    return levers


def _pull_levers(config: HouseholdConfig, day: int, levers: HouseholdLevers, freed: Sequence[int]) -> HouseholdConfig:
    config = changed_from(config, day, "p1", lambda trips: np.minimum(trips * levers.mobility, 1))
    if levers.shielding:
        config = changed_from(config, day, f"p1[{_OLD}]", lambda trips: trips * (1 - levers.shielding))
    if (disobedience := levers.disobedience) is not None:
        config = changed_from(config, day, "p2", lambda _: disobedience)
    for key in ("p1", "p2", "prob_c_trip_candidate") if freed else ():
        config = changed_from(config, day, f"{key}{list(freed)}", lambda _: 1)
    return config


def scenario_tables(
    fitted: HouseholdConfig, study: HouseholdStudy, first_day: date, threads: int | None = None
) -> dict[str, pd.DataFrame]:
    baseline, configs = forked_configs(fitted, study.scenarios, first_day)
    if not configs:
        return {}
    with terminal.working("Running the scenarios"):
        forks = {name: Fork(day, runs_of(own, _RUNS, study.seed, threads)) for name, (day, own) in configs.items()}
        return comparison_tables(runs_of(baseline, _RUNS, study.seed, threads), forks, first_day)


def with_scenarios(run: Run, added: Sequence[Scenario], out: Path, language: str | None) -> Run:
    """A finished fit with these scenarios beside its own. One of the same name is replaced."""
    check_target(out, KIND)
    if "config.json" not in run.manifest["files"]:
        raise InputError(f"The fit in {run.folder} is not finished. Give its command again, and it resumes.")
    stored = run.manifest["household_fit"]
    new = [one.model_dump(mode="json", by_alias=True, exclude_none=True) for one in added]
    stored = stored | {"scenarios": [*{one["name"]: one for one in (*stored.get("scenarios", ()), *new)}.values()]}
    study = validated(HouseholdStudy, stored | {"language": language or stored["language"]}, None)
    first_day = date.fromisoformat(run.manifest["first_day"])
    tables = scenario_tables(load_config(run.folder / "config.json"), study, first_day)
    manifest = run.manifest | {"language": study.language, "household_fit": stored | {"language": study.language}}
    return publish(out, replace(without_reports(run), manifest=manifest, tables=tables))
