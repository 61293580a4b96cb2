"""What `fit` gives back: estimates and verdicts that display themselves, and can be stored as a run folder."""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from ..calibrate.fit.comparison import compare
from ..data.notices import Notice
from ..data.observations import Observations
from ..data.results import StageResult
from ..data.run_folder import Run, file_stems, read_run, staged, write_manifest, write_results
from ..data.series import Series
from ..models.compartment import load_model
from .manifest import versions
from .study import Study


class Fit:
    """One model's fit, or several models' with the best by LOO first."""

    def __init__(
        self,
        study: Study,
        data: Observations | Series,
        studies: Mapping[str, Study],
        results: Mapping[str, StageResult],
        seconds: Mapping[str, float],
    ) -> None:
        self._study, self._data, self._studies, self._seconds = study, data, studies, seconds
        self._whole = compare(results) if len(results) > 1 else next(iter(results.values()))
        self._results = {name: results[name] for name in self.comparison["model"]}

    @property
    def estimates(self) -> pd.DataFrame:
        """The rows of `estimates.csv`."""
        return self._whole.estimates

    @property
    def comparison(self) -> pd.DataFrame:
        """LOO and AIC, a row for each model."""
        return self._whole.tables["comparison"]

    @property
    def posterior(self) -> Any:
        """ArviZ's InferenceData, of the best model."""
        return next(iter(self._results.values())).posterior

    @property
    def predictive(self) -> pd.DataFrame:
        """The rows of `predictive.csv`, of the best model: each value beside the fitted curves."""
        return next(iter(self._results.values())).tables["predictive"]

    @property
    def converged(self) -> bool:
        return self._whole.converged

    @property
    def verdicts(self) -> list[str]:
        """All that speaks against the result. A sound fit has none."""
        return self._worded(warnings=True)

    @property
    def notes(self) -> list[str]:
        return self._worded(warnings=False)

    def _worded(self, warnings: bool) -> list[str]:
        texts = [str(notice) for notice in self._notices(self._whole) if notice.is_warning == warnings]
        if len(self._results) > 1:
            for name, result in self._results.items():
                texts += [f"{name}: {n}" for n in result.notices if n.is_warning == warnings and str(n) not in texts]
        return texts

    def _notices(self, result: StageResult) -> list[Notice]:
        return [*self._data.notices, *result.notices]

    def save(self, out: str | Path) -> Run:
        """As a run folder, with its report in HTML and PDF."""
        from ..reports import write_reports

        with staged(Path(out), "fit") as draft:
            for run in self._store(draft):
                write_reports(run)
                write_manifest(run.folder, run.manifest)
        return read_run(out)

    def _store(self, folder: Path) -> list[Run]:
        """Of several models, each has a folder inside; the outer one comes last."""
        series, runs = self._data if isinstance(self._data, Series) else None, []
        several, stems = len(self._results) > 1, file_stems(self._results)
        for name, result in self._results.items():
            (own := folder / stems[name] if several else folder).mkdir(exist_ok=True)
            manifest = self._manifest(self._studies[name], result) | {
                "model": name,
                "seconds": {result.stage: self._seconds[name]},
            }
            runs.append(write_results(own, manifest, series, [result]))
        if several:
            manifest = self._manifest(self._study, self._whole) | {"models": stems, "seconds": dict(self._seconds)}
            runs.append(write_results(folder, manifest, series, [self._whole]))
        return runs

    def _manifest(self, study: Study, result: StageResult) -> dict[str, Any]:
        data, notices = self._data, self._notices(result)
        if isinstance(data, Series):
            place = {
                "location": data.location.label,
                "location_name": data.location.name,
                "as_of": data.as_of.isoformat(),
            }
            place |= {"stringency_source": data.stringency_source and asdict(data.stringency_source)}
        else:
            place = {
                "location": data.location,
                "location_name": " ".join(
                    filter(None, [re.split(r"[/\\]", data.name)[-1], data.location and f"({data.location})"])
                ),
                "as_of": data.label(-1) if data.first_day else None,
            }
        return {
            "kind": "fit",
            **place,
            "population": data.population,
            "time_unit": load_model(study.model.name).time_unit,
            "seed": study.seed,
            "converged": result.converged,
            "warnings": [str(notice) for notice in notices if notice.is_warning],
            "notices": [asdict(notice) for notice in notices],
            "source": data.source and asdict(data.source),
            "study": study.resolved(),
            "versions": versions(),
        }

    def __repr__(self) -> str:
        shown = self.estimates.drop(columns=["stage", "window"]).to_string(
            index=False, float_format="{:.5g}".format, na_rep=""
        )
        ranks = [self.comparison.to_string(index=False, float_format="{:.1f}".format)] * (len(self._results) > 1)
        return "\n".join([shown, *ranks, *(self.verdicts or ["No check fails."]), *self.notes])

    def _repr_html_(self) -> str:
        from ..reports.fit import notebook_html

        with tempfile.TemporaryDirectory() as folder:
            return notebook_html(self._store(Path(folder))[-1])
