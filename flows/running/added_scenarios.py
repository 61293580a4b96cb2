"""Projects new scenarios from a run folder, without sampling again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...calibrate.forecasting.scenario_effects import has_stringency
from ...calibrate.settings import Scenario
from ...calibrate.summaries.from_folder import has_transmission, is_by_renewal, stored_prediction
from ...calibrate.summaries.stage import summarised
from ...calibrate.summaries.weekly_tables import DIRECTION
from ...calibrate.winter.fit import FittedWinter
from ...data.errors import InputError
from ...data.results import Estimate, StageResult
from ...data.storage.run_folder import Run, check_target, read_run
from ...data.toml_files import validated
from ..household import fit_scenarios
from ..household.fit_study import KIND as HOUSEHOLD_FIT
from ..manifest import of_results
from ..output import publish, without_reports
from ..reading import completion_of
from ..runtime.stages import Stages
from ..study import Study, stored_study
from .place_stages import request_of
from .possible_scenarios import possible_in

# What an earlier forecast said, which is said again if it still holds.
_OF_THE_FORECAST = (
    "no_deaths",
    "no_intensive_care",
    "not_forecast",
    "not_offered",
    "beyond_full_mobility",
    "scenario_left_out",
    "assumed_scenarios",
    "mostly_prior",
    "no_limit",
    "lever_is_past",
    "lever_is_too_late",
)
# Tables that a new forecast may not have, and that must not outlive the old one.
_OUTDATED = ("intensive_care.csv", "overflow.csv")


def forecast(
    run: Run | str | Path,
    scenarios: Sequence[Scenario | Mapping[str, object]] = (),
    *,
    out: str | Path | None = None,
    language: str | None = None,
    seed: int | None = None,
) -> Run:
    """The run with these scenarios beside its own, in place or as `out`. One of the same name is replaced."""
    run = run if isinstance(run, Run) else read_run(run)
    if run.kind == "fit" and len(run.table("projection")):
        return _of_a_fit(run, scenarios, out, language, seed)
    added = [one if isinstance(one, Scenario) else validated(Scenario, one, "A scenario") for one in scenarios]
    if run.kind == HOUSEHOLD_FIT:
        if seed is not None:
            raise InputError(f"{run.folder} holds a household fit, whose scenarios take the fit's seed. Leave it out.")
        return fit_scenarios.with_scenarios(run, added, Path(out or run.folder), language)
    if run.kind != "run":
        raise InputError(
            f"{run.folder} holds no fit of the recent weeks, from which a forecast starts. Make one with `sircast run`."
        )
    target = run.folder if out is None else Path(out)
    check_target(target)
    stored = stored_study(run)
    by_name = {one["name"]: one for one in (*stored["scenarios"], *(one.model_dump(by_alias=True) for one in added))}
    changes = {"scenarios": [*by_name.values()], "language": language, "seed": seed}
    changes = {key: value for key, value in changes.items() if value is not None}
    study = validated(Study, stored | changes, None)

    if any(one.changes_stringency for one in added) and not has_stringency(run.whole.series()):
        raise InputError(
            f"{run.folder} was fitted without stringency data, so it cannot say what a change of stringency does. "
            "Run it again with --stringency, or give the scenario `contacts`."
        )
    if any(one.changes_stringency for one in added) and not has_transmission(run):
        raise InputError(
            f"The forecaster of {run.folder} cannot say what a change of stringency does. Give the scenario `contacts`."
        )
    stages = Stages()
    result = stages.run(
        "forecast", "Projecting the scenarios", lambda: _project(run, study, [one.name for one in added])
    )
    notices = [notice for notice in run.notices if notice.key not in _OF_THE_FORECAST]
    manifest = (
        run.manifest
        | of_results(notices, [result])
        | {
            "converged": run.manifest["converged"],
            "seed": study.seed,
            "language": study.language,
            "study": run.manifest["study"] | {key: study.resolved()[key] for key in changes},
            "seconds": run.manifest["seconds"] | stages.seconds,
        }
    )
    content = replace(without_reports(run, _OUTDATED), manifest=manifest, results=[result])
    return stages.run("reports", "Writing the reports", lambda: publish(target, content))


def _of_a_fit(
    run: Run, scenarios: Sequence[object], out: str | Path | None, language: str | None, seed: int | None
) -> Run:
    """A fit is stored with its projection."""
    if scenarios or seed is not None:
        raise InputError(
            f"{run.folder} holds a fitted model, which knows no scenarios. Fit it again with a change on a day to "
            "come, as in --set transmission_rate@DATE=VALUE, or make a run with `sircast run`."
        )
    if out is None and language is None:
        return run
    language = validated(Study, {"language": language or run.manifest["language"]}, None).language
    manifest = run.manifest | {"language": language, "study": run.manifest["study"] | {"language": language}}
    return publish(Path(out or run.folder), replace(without_reports(run), manifest=manifest))


def _project(run: Run, study: Study, added: Sequence[str]) -> StageResult:
    series = completion_of(study)(run.series())
    estimates = [Estimate(*row) for row in run.whole.table("estimates").itertuples(index=False)]
    mixing = run.table("mixing")
    winter = FittedWinter.of(series, run.stage("winter"), mixing) if len(mixing) else None
    new = possible_in(series, [one for one in study.scenarios if one.name in added], bool(study.data.contacts))
    if winter is None and (lacking := next((one for one in new if one.needs_ages), None)):
        raise InputError(
            f"The scenario '{lacking.name}' needs a fitted winter, and {run.folder} has none. Run the study again."
        )
    study = study.model_copy(update={"scenarios": possible_in(series, study.scenarios, bool(study.data.contacts))})
    request = replace(request_of(study, series, estimates=estimates), winter=winter)
    prediction = stored_prediction(run.whole, series, request, study.forecast, added)
    result = summarised(prediction, request, {name: run.whole.table(name) for name in ("season", "peak_draws")})
    if has_transmission(run) or is_by_renewal(run):
        return result
    # The stored draws begin with the first week of the forecast, and the direction may rest on the week before.
    old = run.table("scenario_totals")
    new = result.tables["scenario_totals"]
    totals = pd.concat([old.loc[old["quantity"].isin(DIRECTION)], new.loc[~new["quantity"].isin(DIRECTION)]])
    return replace(result, tables={**result.tables, "scenario_totals": totals})
