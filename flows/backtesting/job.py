"""A backtest: past forecasts in parallel, stored as they arrive, then scored and reported."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import cast

import pandas as pd

from ...calibrate.forecasting.scoring import compare, observed_weeks, summarise
from ...calibrate.seasons.season import score_peaks
from ...calibrate.settings import KEEP
from ...calibrate.transmission.epidemic import Epidemic
from ...data.disease import DISEASE_FILE
from ...data.errors import InputError
from ...data.hubs.exports import exported
from ...data.hubs.submissions import Submitter
from ...data.results import MODEL_FILE
from ...data.series import Series
from ...data.storage.csv_text import read_csv
from ...data.storage.home import write_whole
from ...data.storage.manifest import Manifest
from ...data.storage.run_folder import check_target, read_run
from ...ingest.loading import Inputs, OpenSource, fetch, open_source
from ...models.compartment import load_model
from .. import terminal
from ..manifest import describe, stored_source
from ..output import Content, publish, reserve
from ..running.knowledge import Knowledge
from ..running.pipeline import read_data
from ..runtime import workers
from ..runtime.packed_model import PackedModel
from ..runtime.stages import Stages
from ..study import Study
from . import parts as kinds
from .parts import EpidemicPart, Part, SeasonPart

KIND = "backtest"
_DATES_A_PART = 14
_SEASON_DATES_A_PART = 3
_FORECAST_COLUMNS = [
    "location",
    "scenario",
    "target",
    "forecast_date",
    "horizon",
    "target_end_date",
    "quantile",
    "value",
]


def run_backtest(
    study: Study,
    first: date,
    last: date,
    out: Path,
    layouts: Sequence[str] = (),
    cores: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Writes the folder, and gives the summary of the scores."""
    hub = Submitter.of(study.hub, study.data.declared_disease())
    known_days = _known_days(study, hub, first, last)
    check_target(out, KIND)
    workers.check_flags(cores, scheduler)
    with Stages() as stages:
        job = read_data(study, stages)
        places = readable(list(job.places.values()))
        _check(study, places, known_days)
        parts = stages.run(
            "learning", "Learning from all places", lambda: list(_parts(study, hub, job.source, places, known_days))
        )
        about = _describe(study, places, list(known_days))
        reserve(out, about, (part.name for part in parts))
        stages.run("forecasts", "Forecasting", lambda: _work_off(parts, out, cores, scheduler))
        made = pd.concat(read_csv(out / part.name) for part in parts).sort_values(
            ["location", "forecast_date"], kind="stable"
        )
        tables = stages.run("scores", "Scoring", lambda: _tables(made, places, bool(hub)))
        for layout in layouts:
            kept = tables["forecast"][tables["forecast"]["scenario"] == KEEP.name]
            kept = kept[kept["target"].isin([target.name for target in places[0].targets if not target.is_level])]
            tables |= {path.as_posix().removesuffix(".csv"): table for path, table in exported(kept, layout)}
        files = [*_kept(out, study), *(_submissions(hub, made, tables["forecast"]) if hub else ())]
        stages.run("reports", "Writing the report", lambda: publish(out, Content(about, tables=tables, files=files)))
    what = "had nothing to forecast from" if places[0].disease.seasonal else "fell back to last week again"
    terminal.say(f"{len(places) * len(known_days):,} forecasts, of which {len(tables['fallbacks']):,} {what}.")
    return tables["summary"]


def readable(found: Sequence[Series | InputError]) -> list[Series]:
    """The others are named in a warning, unless no place is left."""
    places = [one for one in found if isinstance(one, Series)]
    errors = [one for one in found if isinstance(one, InputError)]
    if not places:
        raise errors[0]
    for error in errors:
        terminal.warn(error)
    return places


def _known_days(study: Study, hub: Submitter | None, first: date, last: date) -> dict[date, date]:
    """For each forecast date, the last day of data that it may use."""
    days = hub.hub.origins(first, last) if hub else [day.date() for day in pd.date_range(first, last, freq="W-MON")]
    if not days:
        raise InputError(f"There is no {hub.hub.origin_weekday if hub else 'Monday'} from {first} to {last}.")
    return {day: hub.hub.known_on(day) if hub else day - timedelta(1) for day in days[:: study.backtest.every]}


def _check(study: Study, places: list[Series], known_days: dict[date, date]) -> None:
    disease = places[0].disease
    last = max(known_days)
    end = max(series.as_of for series in places)
    if last - timedelta(15 if disease.seasonal else 8) > end:
        raise InputError(f"--to {last} lies more than a week past the data, which end on {end}.")
    if study.backtest.actual_stringency and not (
        disease.stringency and any(s.table["stringency"].notna().any() for s in places)
    ):
        raise InputError("--actual-stringency needs stringency data, and a disease that the index applies to.")
    for series in () if disease.seasonal else places:
        Epidemic(study.model, series)  # a faulty model or population is the user's to mend, not a reason to fall back


def _describe(study: Study, places: list[Series], days: list[date]) -> Manifest:
    readings = [notice for notice in places[0].notices if notice.key.startswith("read_")]
    about = describe(KIND, study.seed, study.language, readings) | {
        "study": study.resolved(),
        "source": stored_source(places[0].source),
        "names": {series.location.label: series.location.name for series in places},
    }
    return cast(Manifest, {**about, "from": str(days[0]), "to": str(days[-1])})


def _by_vintage(
    study: Study, latest: OpenSource, known_days: dict[date, date]
) -> Iterator[tuple[OpenSource, dict[date, date]]]:
    """Each date reads the vintage that `run --as-of` its last day of data would."""
    groups: dict[Path, tuple[Inputs, dict[date, date]]] = {}
    newest = latest.inputs.cases.vintage
    for day, known in known_days.items():
        # A day past the newest data would ask the publisher again.
        is_past_it = newest and not study.data.declared_disease().seasonal and str(known) > newest.last_date
        as_of = date.fromisoformat(newest.last_date) if newest and is_past_it else known
        is_newest = newest and str(as_of) >= newest.fetched[:10]
        cases = latest.inputs.cases if is_newest else fetch(study.data.model_copy(update={"as_of": as_of}))
        groups.setdefault(cases.path, (Inputs(cases, latest.inputs.stringency), {}))[1][day] = known
    for path, (inputs, days) in groups.items():
        yield (latest if path == latest.inputs.cases.path else open_source(inputs, study.data)), days


def _parts(
    study: Study, hub: Submitter | None, latest: OpenSource, places: list[Series], known_days: dict[date, date]
) -> Iterator[Part]:
    seasonal = places[0].disease.seasonal
    model = PackedModel(study.model)
    for source, days in _by_vintage(study, latest, known_days):
        then = (
            {}
            if source is latest
            else {place: own for place, own in source.series().items() if isinstance(own, Series)}
        )
        published = [then.get(series.location, series).published for series in places]
        knowledge = Knowledge(source)
        knowledge.on(days.values())  # all at once, on all cores
        step = _SEASON_DATES_A_PART if seasonal else _DATES_A_PART
        pairs = list(days.items())
        for some in (dict(pairs[start : start + step]) for start in range(0, len(pairs), step)):
            learned = knowledge.on(some.values())
            if seasonal:
                yield SeasonPart(study, published, some, learned, hub)
            for own, series in () if seasonal else zip(published, places, strict=True):
                actual = series.published.table["stringency"] if study.backtest.actual_stringency else None
                yield EpidemicPart(study, [own], some, learned, model, actual)


def _work_off(parts: list[Part], out: Path, cores: int | None, scheduler: str | None) -> None:
    waiting = [part for part in parts if not (out / part.name).exists()]
    total = sum(part.size for part in parts)
    if done := total - sum(part.size for part in waiting):
        terminal.say(f"Resuming: {done:,} of {total:,} forecasts are stored already.")
    (out / "parts").mkdir(exist_ok=True)
    show = terminal.counter("Forecasting", "forecasts")
    with workers.pool(min(cores or workers.cores(), max(len(waiting), 1)), scheduler, processes=True) as mapped:
        for part, content in mapped(Part.run, waiting):
            write_whole(out / part.name, content)
            show(done := done + part.size, total)


def _of_kind(made: pd.DataFrame, kind: str) -> pd.DataFrame:
    return made[made["part"] == kind].drop(columns="part")


def _quantiles(made: pd.DataFrame, kind: str) -> pd.DataFrame:
    return _of_kind(made, kind).reindex(columns=_FORECAST_COLUMNS).astype({"horizon": int})


def _tables(made: pd.DataFrame, places: list[Series], for_a_hub: bool) -> dict[str, pd.DataFrame]:
    """A hub also scores a week that had been reported, since it may be revised."""
    forecasts = _quantiles(made, kinds.FORECAST)
    references = _quantiles(made, kinds.REFERENCE)
    observed = pd.concat(map(observed_weeks, places))
    scores = []
    summaries = []
    for scenario in (KEEP.name, kinds.ACTUAL):
        if len(own := compare(forecasts[forecasts["scenario"] == scenario], references, observed, for_a_hub)):
            scores.append(own.assign(scenario=scenario))
            summaries.append(summarise(own).assign(scenario=scenario))
    tables = {
        "forecast": forecasts,
        "fallbacks": _of_kind(made, kinds.FALLBACK).reindex(columns=["location", "forecast_date", "note"]),
        "observed": observed,
        "scores": pd.concat(scores) if scores else pd.DataFrame(columns=["target"]),
        "summary": pd.concat(summaries) if scores else pd.DataFrame(columns=["target"]),
    }
    if len(peaks := _of_kind(made, kinds.PEAK).dropna(axis=1, how="all")):
        scored = [
            score_peaks(own, peaks[peaks["location"] == own.location.label]) for own in places if "usual_week" in peaks
        ]
        tables |= {"peaks": peaks} | ({"peak_scores": pd.concat(scored)} if any(map(len, scored)) else {})
    return tables


def _submissions(hub: Submitter, made: pd.DataFrame, forecasts: pd.DataFrame) -> Iterator[tuple[str, bytes]]:
    peaks = _of_kind(made, kinds.SUBMISSION).dropna(axis=1, how="all")
    for name, content in hub.files(pd.concat([hub.weekly_rows(forecasts), peaks])):
        for fault in hub.faults(content) if name.endswith(".csv") else ():
            terminal.warn(f"{name}: the hub's tasks.json does not list {fault}.")
        yield name, content


def _kept(out: Path, study: Study) -> Iterator[tuple[str, bytes]]:
    """The declarations, and the parts of this backtest and of earlier ones, which a later range may use again."""
    yield MODEL_FILE, load_model(study.model.name).text.encode()
    yield DISEASE_FILE, study.data.declared_disease().text.encode()
    ours = set(read_run(out).manifest["files"])
    for path in (out / "parts").iterdir():
        if (name := f"parts/{path.name}") in ours:
            yield name, path.read_bytes()
