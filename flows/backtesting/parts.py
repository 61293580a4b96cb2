"""The pieces of a backtest: some forecasts each, named by all that decides them, so that a backtest can resume."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import pandas as pd

from ...calibrate.forecasting.backtesting import Forecaster
from ...calibrate.forecasting.references import NAIVE, no_reports, reference_forecasts
from ...calibrate.forecasting.weeks import ends_from
from ...calibrate.seasons.season import peak_row
from ...calibrate.seasons.season_forecast import SeasonForecaster, futures_of
from ...calibrate.seasons.submission import peak_rows
from ...calibrate.settings import KEEP, Scenario
from ...data.errors import InputError, NothingToForecast
from ...data.hubs.submissions import Submitter
from ...data.series import SATURDAY, Reported, Series, day_of
from ...data.storage.code_version import code_digest
from ...data.storage.csv_text import to_csv
from ...ingest.cleaning.series import clean
from ..running.knowledge import Learned
from ..runtime.packed_model import PackedModel
from ..study import Study

ACTUAL = "actual"
# A part is one table, whose column `part` says what each row is.
FORECAST, REFERENCE, FALLBACK, PEAK, SUBMISSION = "forecast", "reference", "fallback", "peak", "submission"


@dataclass(frozen=True, eq=False)
class Part(ABC):
    study: Study
    places: Sequence[Reported]
    known_days: dict[date, date]  # by forecast date: the last day of data
    learned: Learned

    @property
    def size(self) -> int:
        return len(self.places) * len(self.known_days)

    @cached_property
    def name(self) -> str:
        """A part of another backtest, of other data or of other code is never taken for it."""
        settings = self.study.model_dump_json(include={"seed", "model", "recent", "forecast", "hub"})
        how = self.study.backtest.model_dump_json(exclude={"every"})
        parts = [code_digest(), settings, how, repr(self.known_days), self.places[0].disease.text, *self._inputs()]
        return f"parts/{hashlib.sha256(' '.join(parts).encode()).hexdigest()[:24]}.csv"

    def run(self) -> bytes:
        return to_csv(pd.concat(self._rows())).encode()

    @abstractmethod
    def _inputs(self) -> Iterator[str]: ...

    @abstractmethod
    def _rows(self) -> Iterator[pd.DataFrame]: ...


def _fallback(place: Reported, day: date, error: InputError) -> pd.DataFrame:
    return pd.DataFrame(
        [{"part": FALLBACK, "location": place.location.label, "forecast_date": day, "note": str(error)}]
    )


@dataclass(frozen=True, eq=False)
class EpidemicPart(Part):
    """One place on some Mondays."""

    model: PackedModel
    stringency: pd.Series | None  # as it really went, if that is to be scored too

    def _inputs(self) -> Iterator[str]:
        (place,) = self.places
        known = place.known_on(max(self.known_days.values()))
        yield from (repr(place.location), str(place.population), self.model.text)
        yield to_csv(known.table.reset_index() if known.versions is None else known.versions)
        yield from (own.digest for own in self.learned.lessons.values())
        yield "" if self.stringency is None else to_csv(self.stringency.reset_index())

    def _rows(self) -> Iterator[pd.DataFrame]:
        (place,) = self.places
        study = self.study
        weeks = self.study.backtest.weeks
        with self.model.unpacked() as model:
            forecaster = Forecaster(model, study.recent, study.forecast, study.seed)
            for day, known in self.known_days.items():
                ends = ends_from(day, SATURDAY, weeks)
                references = None
                try:
                    series = clean(place, known)
                    references = reference_forecasts(replace(series, as_of=known), ends, day)
                    if series.as_of < known:
                        raise InputError(f"Nothing has been reported since {series.last_day}.")
                    made = forecaster(series, self.learned.lessons[known], weeks, self._scenarios(series, ends[-1]))
                    made = _with_other_targets(made, references, series)
                except InputError as error:
                    made = _with_other_targets(
                        no_reports(place.location.label, place.disease.leading, ends, day), references
                    )
                    yield _fallback(place, day, error)
                yield made.assign(part=FORECAST)
                if references is not None:
                    yield references.assign(part=REFERENCE)

    def _scenarios(self, series: Series, last: date) -> list[Scenario]:
        if self.stringency is None or pd.isna(series.column("stringency")[-1]):
            return []
        later = self.stringency.loc[pd.Timestamp(series.as_of + timedelta(1)) : pd.Timestamp(last)].dropna()
        changes = later[later.diff() != 0]
        return [Scenario(name=ACTUAL, steps={day_of(day): float(level) for day, level in changes.items()})]


def _with_other_targets(
    made: pd.DataFrame, references: pd.DataFrame | None, fitted: Series | None = None
) -> pd.DataFrame:
    """The naive forecast stands in for a count that could not be forecast: without a fit, for all."""
    if references is None:
        return made
    naive = references[references["scenario"] == NAIVE].assign(scenario=KEEP.name)
    if fitted is None:
        return (
            pd.concat([naive, made])
            .drop_duplicates(["target", "horizon", "quantile"])
            .sort_values(["target", "horizon"], kind="stable")
        )
    counts = [
        target.name for target in fitted.targets if not target.is_level and target.name not in set(made["target"])
    ]
    return pd.concat([made, naive[naive["target"].isin(counts)]])


@dataclass(frozen=True, eq=False)
class SeasonPart(Part):
    """Every place on some dates."""

    hub: Submitter | None

    def _inputs(self) -> Iterator[str]:
        last = pd.Timestamp(max(self.known_days.values())).to_datetime64()
        yield from (f"{place.location} {place.population}" for place in self.places)
        for own in self.learned.places:
            known = own.published <= last
            rows = own.weeks[known].tobytes() + own.published[known].tobytes() + own.values[known].tobytes()
            yield hashlib.sha256(rows).hexdigest()
        yield repr(self.hub and (self.hub.hub, self.hub.peaks and self.hub.peak_weeks(min(self.known_days))))

    def _rows(self) -> Iterator[pd.DataFrame]:
        for day, known in self.known_days.items():
            lessons = self.learned.season_lessons[known]
            forecaster = SeasonForecaster(self.learned.places, self.places[0].disease, known, lessons, self.study.seed)
            for place in self.places:
                try:
                    yield from self._of_place(clean(place, known), forecaster, day)
                except NothingToForecast as error:
                    yield _fallback(place, day, error)

    def _of_place(self, series: Series, forecaster: SeasonForecaster, day: date) -> list[pd.DataFrame]:
        hub = self.hub
        weeks = self.study.backtest.weeks
        ends = hub.hub.week_ends(day) if hub else ends_from(day, series.week_ends_on, weeks)
        season = forecaster.season(series, ends[-1])
        horizons = dict(enumerate(hub.hub.horizons if hub else range(1, weeks + 1), 1))
        tables = {
            FORECAST: futures_of(series, season.outlook, ends, day).forecast_table(),
            REFERENCE: reference_forecasts(series, ends, day),
        }
        rows = [table.assign(part=part, horizon=table["horizon"].map(horizons)) for part, table in tables.items()]
        rows.append(
            pd.DataFrame([{"part": PEAK, "location": series.location.label, "forecast_date": day} | peak_row(season)])
        )
        if hub and hub.peaks:
            rows.append(peak_rows(hub, series, season, day).assign(part=SUBMISSION))
        return rows
