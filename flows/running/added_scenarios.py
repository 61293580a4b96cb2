"""Projects new scenarios from a run folder, without sampling again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ...calibrate import project
from ...calibrate.forecasting.forecast import GUIDANCE_FILE, has_stringency
from ...calibrate.learning.lessons import Guidance
from ...calibrate.seasons.season_forecast import stored_scenarios
from ...calibrate.settings import Scenario
from ...data.errors import InputError
from ...data.results import StageResult
from ...data.storage.run_folder import Run, check_target, read_run
from ...data.toml_files import validated
from ..manifest import of_results
from ..output import content_of, publish
from ..runtime.stages import Stages
from ..study import Study, stored_study

# What an earlier forecast said, which is said again if it still holds.
_OF_THE_FORECAST = ("no_deaths", "no_intensive_care", "not_forecast", "beyond_full_mobility")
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
    if run.kind != "run":
        raise InputError(
            f"{run.folder} holds no fit of the recent weeks, from which a forecast starts. Make one with `sircast run`."
        )
    target = run.folder if out is None else Path(out)
    check_target(target)
    added = [one if isinstance(one, Scenario) else validated(Scenario, one, "A scenario") for one in scenarios]
    stored = stored_study(run)
    by_name = {one["name"]: one for one in (*stored["scenarios"], *(one.model_dump() for one in added))}
    changes = {"scenarios": [*by_name.values()], "language": language, "seed": seed}
    changes = {key: value for key, value in changes.items() if value is not None}
    study = validated(Study, stored | changes, None)

    if any(one.changes_stringency for one in added) and not has_stringency(run.series()):
        raise InputError(
            f"{run.folder} was fitted without stringency data, so it cannot say what a change of stringency does. "
            "Run it again with --stringency, or give the scenario `contacts`."
        )
    stages = Stages()
    result = stages.run("forecast", "Projecting the scenarios", lambda: _project(run, study))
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
    old = content_of(run)
    files = [(name, data) for name, data in old.files if not name.endswith((".html", ".pdf", *_OUTDATED))]
    content = replace(old, manifest=manifest, results=[result], files=files, has_reports=False)
    return stages.run("reports", "Writing the reports", lambda: publish(target, content))


def _project(run: Run, study: Study) -> StageResult:
    series = run.series()
    if series.disease.seasonal:
        return stored_scenarios(series, run.table("draws"), run.table("season"), study.scenarios)
    # Release 1 learned nothing from other places.
    has_guidance = GUIDANCE_FILE in run.manifest["files"]
    guidance = Guidance.model_validate_json((run.folder / GUIDANCE_FILE).read_bytes()) if has_guidance else None
    fits = run.stage("recent"), run.stage("history")
    return project(
        series,
        *fits,
        study.scenarios,
        None,
        study.forecast,
        study.seed,
        guidance=guidance,
        intensive_care=study.intensive_care,
    )
