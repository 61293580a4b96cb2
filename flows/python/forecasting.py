"""`sircast.forecast`: one place's forecast, with the numbers of `sircast run` and without its slower stages."""

import tempfile
import weakref
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import cast

import pandas as pd

from ...data.futures import KEEP
from ...data.series.parts import of_the_whole
from ...data.storage.csv_text import with_dates
from ...data.storage.folder_contents import DRAWS_FILE
from ...data.storage.run_folder import Run
from ...reports.plots import Plot, forecast_plot
from ..forecasters import only_forecaster
from ..output import write
from ..reading import only_place, read_data
from ..running.pipeline import run_here
from ..running.place import Place, places_of
from ..running.stages import content_of_results, results_of
from ..runtime.stages import Stages
from ..study import Study
from .keywords import Source, as_list, names_of, study_with_source


class Forecast:
    """One place's forecast under each scenario."""

    def __init__(self, place: Place) -> None:
        results = results_of(place, Stages(quiet=True), wanted=("forecast", "since_previous"))
        self._place = place
        self._result = results["forecast"]
        self._content = content_of_results(place, results, {})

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
        with tempfile.TemporaryDirectory() as folder:
            return forecast_plot(write(Path(folder), self._content, draw=False), target, scenario)

    def save(self, folder: str | Path) -> Run:
        """As the run folder of `sircast run`. Its other fits, its track record and its reports are made now."""
        return run_here(self._place, Path(folder), Stages(quiet=True))

    def __repr__(self) -> str:
        series = self._place.series
        shown = of_the_whole(self.quantiles).query(
            "scenario == @KEEP and horizon <= 4 and quantile in (0.025, 0.5, 0.975)"
        )
        table = shown.pivot(index=["target", "target_end_date"], columns="quantile", values="value")
        heading = (
            f"{series.location.name}, as of {series.as_of}, by '{self._place.forecaster.name}', if nothing changes:"
        )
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
        method = only_forecaster(chosen, given)
        data_read = read_data(chosen, Stages(quiet=True))
        location = only_place(data_read.places, "sircast.forecast").location
        found = Forecast(cast(Place, places_of(chosen, method, data_read)[location]))
        # Saving may still read the DataFrame's other places.
        weakref.finalize(found, stack.pop_all().close)
    return found
