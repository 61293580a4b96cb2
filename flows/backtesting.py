"""A backtest: past forecasts in parallel, stored as they arrive, then scored and reported."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from ..calibrate.forecasting.backtesting import Forecaster, naive_scores
from ..calibrate.forecasting.forecast import FORECAST_WEEKS
from ..calibrate.forecasting.naive import naive_forecast
from ..calibrate.forecasting.scoring import observed_weeks, score, summarise, with_reference
from ..calibrate.transmission.epidemic import Epidemic
from ..data.csv_text import read_csv, to_csv
from ..data.errors import InputError
from ..data.exports import exported
from ..data.home import write_whole
from ..data.results import MODEL_FILE
from ..data.run_folder import check_target, read_run
from ..data.series import Reported, Series
from ..ingest.cleaning import clean
from ..ingest.loading import Inputs, fetch, fetch_inputs, read_series
from ..models.compartment import load_model
from . import folders, terminal
from .runtime.shipping import PackedModel
from .runtime.workers import check_flags, cores, pool
from .study import Study

KIND = "backtest"
_CHUNK_DATES = 14


@dataclass(frozen=True)
class _Chunk:
    """One place's forecasts for some Mondays, from one vintage."""

    published: Reported
    mondays: tuple[date, ...]
    forecaster: Forecaster
    folder: Path

    @cached_property
    def path(self) -> Path:
        """Named by all that decides its content, so that a part of another backtest is never taken for it."""
        seen = self.published.table.loc[: pd.Timestamp(self.mondays[-1] - timedelta(1))]
        parts = [version("sircast"), self.published.location, self.published.population, self.mondays, self.forecaster]
        text = repr(parts) + to_csv(seen.reset_index()) + load_model(self.forecaster.model.name).text
        return self.folder / f"{hashlib.sha256(text.encode()).hexdigest()[:24]}.csv"

    def run(self, model: PackedModel) -> bytes:
        with model.unpacked() as settings:
            forecaster = replace(self.forecaster, model=settings)
            return to_csv(pd.concat(self._forecast(forecaster, monday) for monday in self.mondays)).encode()

    def _forecast(self, forecaster: Forecaster, monday: date) -> pd.DataFrame:
        observed = pd.DataFrame({"target": [], "target_end_date": pd.to_datetime([]), "observed": []})
        try:
            series = clean(self.published, monday - timedelta(1))
            observed = observed_weeks(series)
            if series.as_of < monday - timedelta(1):
                raise InputError(f"Nothing has been reported since {series.last_day}.")
            return forecaster(series).assign(note="")
        except InputError as error:
            return naive_forecast(observed, self.published.location.label, monday, FORECAST_WEEKS).assign(
                note=str(error)
            )


def places_of(study: Study, inputs: Inputs) -> list[Series]:
    """Those that can be read. The others are named in a warning, unless no place is left."""
    found = list(read_series(inputs, study.data).values())
    if not (places := [series for series in found if isinstance(series, Series)]):
        raise next(error for error in found if isinstance(error, InputError))
    for error in found:
        if isinstance(error, InputError):
            terminal.warn(error)
    return places


def _chunks(study: Study, latest: Inputs, places: list[Series], mondays: list[date], folder: Path) -> Iterator[_Chunk]:
    """Each Monday reads the vintage that `run --as-of` the Sunday before would."""
    vintages: dict[Path, tuple[Inputs, list[date]]] = {}
    for monday in mondays:
        sunday = (
            min(monday - timedelta(1), date.fromisoformat(latest.cases.vintage.last_date))
            if latest.cases.vintage
            else monday - timedelta(1)
        )
        inputs = Inputs(fetch(study.data.model_copy(update={"as_of": sunday})))
        vintages.setdefault(inputs.cases.path, (inputs, []))[1].append(monday)
    forecaster = Forecaster(study.model, study.recent, study.forecast, study.seed)
    for path, (inputs, days) in vintages.items():
        then = {} if path == latest.cases.path else {series.location: series for series in places_of(study, inputs)}
        for series in places:
            for first in range(0, len(days), _CHUNK_DATES):
                yield _Chunk(
                    then.get(series.location, series).published,
                    tuple(days[first : first + _CHUNK_DATES]),
                    forecaster,
                    folder,
                )


def _work_off(chunks: list[_Chunk], workers: int | None, scheduler: str | None) -> None:
    waiting, total = [chunk for chunk in chunks if not chunk.path.exists()], sum(len(chunk.mondays) for chunk in chunks)
    if done := total - sum(len(chunk.mondays) for chunk in waiting):
        terminal.say(f"Resuming: {done:,} of {total:,} forecasts are stored already.")
    if not waiting:
        return
    forecast = partial(_Chunk.run, model=PackedModel(waiting[0].forecaster.model))
    with (
        terminal.working("Forecasting"),
        pool(min(workers or cores(), len(waiting)), scheduler, processes=True) as mapped,
    ):
        for chunk, content in mapped(forecast, waiting):
            write_whole(chunk.path, content)
            done += len(chunk.mondays)
            terminal.show_count(done, total)


def _kept(out: Path, study: Study) -> Iterator[tuple[str, bytes]]:
    """The model, and the parts of this backtest and of earlier ones, which a later range may use again."""
    yield MODEL_FILE, load_model(study.model.name).text.encode()
    ours = set(read_run(out).manifest["files"])
    for path in (out / "parts").iterdir():
        if (name := f"parts/{path.name}") in ours:
            yield name, path.read_bytes()


def backtest(
    study: Study,
    first: date,
    last: date,
    out: Path,
    layouts: Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Writes the folder, and gives the summary of the scores."""
    mondays = [day.date() for day in pd.date_range(first, last, freq="W-MON")]
    if not mondays:
        raise InputError(f"There is no Monday from {first} to {last}.")
    check_target(out, KIND)
    check_flags(workers, scheduler)
    with terminal.working("Reading the data"):
        latest = fetch_inputs(study.data, terminal.show_bytes)
        places = places_of(study, latest)
    for series in places:
        Epidemic(study.model, series)  # a faulty model or population is the user's to mend, not a reason to fall back
    if mondays[-1] - timedelta(8) > (end := max(series.as_of for series in places)):
        raise InputError(f"--to {last} lies more than a week past the data, which end on {end}.")
    chunks = list(_chunks(study, latest, places, mondays, out / "parts"))
    about = folders.describe(KIND, study.seed, study.language) | {
        "from": str(mondays[0]),
        "to": str(mondays[-1]),
        "study": study.resolved(),
        "source": places[0].source and asdict(places[0].source),
        "names": {s.location.label: s.location.name for s in places},
    }
    folders.reserve(out, about, (f"parts/{chunk.path.name}" for chunk in chunks))
    (out / "parts").mkdir(exist_ok=True)
    _work_off(chunks, workers, scheduler)

    with terminal.working("Scoring"):
        made = pd.concat([read_csv(chunk.path) for chunk in chunks]).sort_values(
            ["location", "forecast_date"], kind="stable"
        )
        forecasts, observed = made.drop(columns="note"), pd.concat(map(observed_weeks, places))
        fallbacks = made[["location", "forecast_date", "note"]].dropna().drop_duplicates()
        scores = score(forecasts, observed)
        if not scores.empty:
            scores = with_reference(scores, naive_scores(scores, observed))
        summary = pd.DataFrame(columns=["target"]) if scores.empty else summarise(scores)
        tables = {
            "forecast": forecasts,
            "fallbacks": fallbacks,
            "observed": observed,
            "scores": scores,
            "summary": summary,
        }
        for layout in layouts:
            tables |= {path.as_posix().removesuffix(".csv"): table for path, table in exported(forecasts, layout)}
        folders.publish(out, about, tables, _kept(out, study))
    terminal.say(f"{len(places) * len(mondays):,} forecasts, of which {len(fallbacks):,} fell back to last week again.")
    return summary
