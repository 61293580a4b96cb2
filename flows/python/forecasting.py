"""`sircast.forecast`: one place's forecast, with the numbers of `sircast run` and without its slower stages."""

import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path

import pandas as pd

from ...calibrate.forecasters.choosing import uses_transmission
from ...calibrate.forecasters.interface import Forecaster
from ...data.futures import KEEP
from ...data.results import StageResult
from ...data.series.parts import of_the_whole
from ...data.storage.csv_text import with_dates
from ...data.storage.folder_contents import DRAWS_FILE
from ...data.storage.run_folder import Run
from ...reports.plots import Plot, forecast_plot
from ..forecasters import only_forecaster, trained_on
from ..output import write
from ..reading import only_place, read_data
from ..running.maps import shapes_of
from ..running.pipeline import RunJob, run_here
from ..running.place_stages import Place, calibrated_households, content_of_results, forecast_of, recent_fit, winter_fit
from ..runtime.stages import Stages
from ..study import Study
from .keywords import Source, as_list, names_of, study_with_source


class Forecast:
    """One place's forecast under each scenario."""

    def __init__(self, place: Place, forecaster: Forecaster, result: StageResult, others: list[StageResult]) -> None:
        self._place = place
        self._forecaster = forecaster
        self._result = result
        self._content = content_of_results(place, [*others, result], {})

    @cached_property
    def quantiles(self) -> pd.DataFrame:
        """The rows of `forecast.csv`, with real dates."""
        return with_dates(self._result.tables["forecast"])

    @cached_property
    def draws(self) -> pd.DataFrame:
        """The rows of `draws.parquet`. A draw's number names the same future in every scenario, target and week."""
        return pd.DataFrame(self._result.files[DRAWS_FILE])

    @property
    def warnings(self) -> list[str]:
        """Those that a report would open with."""
        return self._content.manifest["warnings"]

    def plot(self, target: str | None = None, scenario: str = KEEP) -> Plot:
        """The report's fan chart, by default of the leading target."""
        with self._as_a_run() as run:
            return forecast_plot(run, target, scenario)

    def save(self, folder: str | Path) -> Run:
        """As the run folder of `sircast run`. Its other fits, its track record and its reports are made now."""
        with Stages(quiet=True) as stages:
            return run_here(self._place, self._forecaster, Path(folder), stages)

    @contextmanager
    def _as_a_run(self) -> Iterator[Run]:
        with tempfile.TemporaryDirectory() as folder:
            yield write(Path(folder), self._content, draw=False)

    def __repr__(self) -> str:
        series = self._place.series
        shown = of_the_whole(self.quantiles).query(
            "scenario == @KEEP and horizon <= 4 and quantile in (0.025, 0.5, 0.975)"
        )
        table = shown.pivot(index=["target", "target_end_date"], columns="quantile", values="value")
        heading = f"{series.location.name}, as of {series.as_of}, by '{self._forecaster.name}', if nothing changes:"
        return "\n".join([heading, table.to_string(), *(f"Warning: {text}" for text in self.warnings)])


def forecast(
    data: Source | None = None,
    *,
    forecaster: object = None,
    weeks: int | None = None,
    study: Study | str | Path | None = None,
    **flags: object,
) -> Forecast:
    """Forecast one place from a DataFrame or a source. The further keywords are the flags of `sircast run`."""
    given = as_list(forecaster)
    keywords = flags | {"forecaster": names_of(given)}
    tables = {} if weeks is None else {"forecast": {"weeks": weeks}}
    with ExitStack() as stack:
        chosen = stack.enter_context(study_with_source(data, study, keywords, tables))
        found = _forecast(chosen, only_forecaster(chosen, given))
        # Saving may still read the DataFrame's other places.
        weakref.finalize(found, stack.pop_all().close)
    return found


def _forecast(study: Study, forecaster: Forecaster) -> Forecast:
    data = read_data(study, Stages(quiet=True))
    series = only_place(data.places, "sircast.forecast")
    place = RunJob.of(study, forecaster, data, shapes_of(study.data)).place(series, data.archive())
    trained = trained_on(forecaster, place.archive.known_on(series.as_of))
    pulls_levers = any(scenario.household for scenario in study.scenarios)
    is_fitted = series.disease.is_calibrated and (pulls_levers or uses_transmission(forecaster))
    recent = recent_fit(place) if is_fitted else None
    has_scenarios = any(scenario.name != KEEP for scenario in place.study.scenarios)
    winter = winter_fit(place) if series.disease.has_winter_model and has_scenarios else None
    result = forecast_of(place, trained, recent, calibrated_households(place) if pulls_levers else None, winter)
    return Forecast(place, forecaster, result, [fit for fit in (recent, winter) if fit])
