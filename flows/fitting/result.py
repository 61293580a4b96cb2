"""What `fit` gives back: estimates and verdicts that display themselves, and can be stored as a run folder."""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...calibrate.fit.diagnostic_tables import compare_fits
from ...data.notices import Notice
from ...data.observations import Observations
from ...data.results import InferenceData, StageResult
from ...data.series import Series
from ...data.storage.manifest import Manifest
from ...data.storage.run_folder import Run, file_stems
from ...ingest.sources import now
from ...models.compartment import load_model
from ...reports.writing import notebook_html
from ..manifest import describe, of_series, stored_source
from ..output import Content, publish, write
from ..study import Study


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
        self._study = study
        self._data = data
        self._studies = studies
        self._seconds = seconds
        self._made = now()
        # Read now, since a model's file may have changed or gone by the time that the fit is saved.
        self._time_units = {own.model.name: load_model(own.model.name).time_unit for own in studies.values()}
        self._whole = compare_fits(results) if len(results) > 1 else next(iter(results.values()))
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
    def posterior(self) -> InferenceData:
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

    @property
    def notes_beyond_reading(self) -> list[str]:
        """A command has said already how the table was read."""
        said = {str(notice) for notice in self._data.notices if notice.is_of_reading}
        return [text for text in self.notes if text not in said]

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
        return publish(Path(out), self._content())

    def _content(self) -> Content:
        """Of several models, each has a folder inside."""
        series = self._data if isinstance(self._data, Series) else None
        each = {}
        for name, result in self._results.items():
            own: Manifest = {"model": name, "seconds": {result.stage: self._seconds[name]}}
            each[name] = Content(self._manifest(self._studies[name], result) | own, series, [result])
        if len(each) == 1:
            return next(iter(each.values()))
        stems = file_stems(each)
        manifest = self._manifest(self._study, self._whole) | {"models": stems, "seconds": dict(self._seconds)}
        return Content(manifest, series, [self._whole], subfolders={stems[name]: own for name, own in each.items()})

    def _manifest(self, study: Study, result: StageResult) -> Manifest:
        data = self._data
        about = describe("fit", study.seed, study.language, self._notices(result))
        about |= {
            "time_unit": self._time_units[study.model.name],
            "converged": result.converged,
            "study": study.resolved(),
        }
        if isinstance(data, Series):
            return about | of_series(data)
        file_name = re.split(r"[/\\]", data.name)[-1]
        return about | {
            "location": data.location,
            "location_name": f"{file_name} ({data.location})" if data.location else file_name,
            "as_of": data.label(-1) if data.first_day else None,
            "population": data.population,
            "source": stored_source(data.source and replace(data.source, fetched=data.source.fetched or self._made)),
        }

    def __repr__(self) -> str:
        shown = self.estimates.drop(columns=["stage", "window"]).to_string(
            index=False, float_format="{:.5g}".format, na_rep=""
        )
        ranks = [self.comparison.to_string(index=False, float_format="{:.1f}".format)] if len(self._results) > 1 else []
        return "\n".join([shown, *ranks, *(self.verdicts or ["No check fails."]), *self.notes])

    def _repr_html_(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            return notebook_html(write(Path(folder), self._content(), draw=False))
