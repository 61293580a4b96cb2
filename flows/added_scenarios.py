"""Projects new scenarios from a run folder, without sampling again."""

import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..calibrate import project
from ..calibrate.forecasting.intensive_care import project_intensive_care
from ..calibrate.settings import Scenario
from ..data.errors import InputError
from ..data.run_folder import MANIFEST, Run, check_target, file_stems, read_run, staged, write_manifest, write_results
from ..data.toml_files import validated
from ..reports import write_reports
from . import terminal
from .study import Study, stored_study


def forecast(
    run: Run | str | Path,
    scenarios: Sequence[Scenario | Mapping[str, Any]] = (),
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

    started, series, history, recent = time.perf_counter(), run.series(), run.stage("history"), run.stage("recent")
    if "stringency_effect" not in history.posterior.posterior and any(one.changes_stringency for one in added):
        raise InputError(
            f"{run.folder} was fitted without stringency data, so it cannot say what a change of stringency does. "
            "Run it again with --stringency."
        )
    with terminal.working("Projecting the scenarios"):
        shared, household = (study.scenarios, study.model, study.forecast), run.stage("household")
        results = [
            project(series, recent, history, *shared, study.seed),
            project_intensive_care(series, recent, history, household, *shared, study.intensive_care, study.seed),
        ]
    # What was said of a scenario is said again of it, if it still holds.
    notices = [notice for notice in run.notices if "scenario" not in notice.values]
    notices += [notice for result in results for notice in result.notices if notice not in notices]
    manifest = run.manifest | {
        "seed": study.seed,
        "study": run.manifest["study"] | {key: study.resolved()[key] for key in changes},
        "scenarios": file_stems(results[0].tables["forecast"]["scenario"].unique()),
        "notices": [asdict(notice) for notice in notices],
        "seconds": run.manifest["seconds"] | {"forecast": round(time.perf_counter() - started, 2)},
    }
    with terminal.working("Writing the reports"), staged(target) as draft:
        for name in run.manifest["files"]:
            if name != MANIFEST and not name.endswith((".html", ".pdf")):
                (draft / name).parent.mkdir(exist_ok=True)
                shutil.copyfile(run.folder / name, draft / name)
        write_reports(write_results(draft, manifest, None, results))
        write_manifest(draft, manifest)
    return read_run(target)
