"""From what a user asks for to clean series: picks the file or the vintage, reads it, and cleans each place."""

import hashlib
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd

from ..data.errors import DownloadError, InputError
from ..data.notices import Notice, notice
from ..data.series import Location, Provenance, Reported, Series, day_of
from ..data.storage.code_version import code_digest
from ..data.storage.vintages import Vintage, VintageStore
from ..data.toml_files import validated
from .archive import Rows, SourceArchive
from .cleaning.series import clean
from .fetching.download import Patience, Progress
from .fetching.earlier_vintages import Earlier, earlier_vintages, with_earlier_vintages
from .fetching.refresh import STALE_DAYS, refresh
from .frames import FRAME_FILE, FRAME_ORIGIN, stored_frame
from .meaning.measures import refuse_impossible, totals_read
from .meaning.sheet import Sheet
from .options import DataOptions, stringency_options
from .places import choose, is_called, known_population
from .publishers.own_file import PUBLISHER, no_leading_column
from .sources import EXAMPLE, file_hash, now, open_sheet, resolve

_LIVE_DAYS = 56


@dataclass(frozen=True)
class Fetched:
    """A file that is ready to read."""

    path: Path
    name: str  # as the user knows it
    origin: str
    vintage: Vintage | None = None
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Inputs:
    cases: Fetched
    stringency: Fetched | None = None


def fetch_inputs(options: DataOptions, progress: Progress = lambda *_: None) -> Inputs:
    policy = stringency_options(options)
    return Inputs(fetch(options, progress), policy and fetch(policy, progress))


def fetch(options: DataOptions, progress: Progress = lambda *_: None) -> Fetched:
    """A path as it is; an address through the vintage store, whose last good vintage stands in on a failure."""
    source = resolve(options.source, options.declared_disease().surveillance.example)
    as_of = options.as_of
    if source.origin == EXAMPLE and source.path:
        return Fetched(source.path, "the example", EXAMPLE, notices=(notice("simulated"),))
    store = VintageStore()

    def stored(vintage: Vintage, *notices: Notice) -> Fetched:
        return Fetched(store.path(vintage), source.origin, source.origin, vintage, notices)

    known = store.available(source.origin)
    if as_of and as_of < date.today():
        if vintage := store.current_on(source.origin, as_of):
            return stored(vintage, notice("vintage_then", as_of=as_of, fetched=vintage.fetched[:10]))
        # The earliest vintage that reaches the day has the fewest later revisions.
        if source.url and (vintage := next((v for v in known if v.last_date >= as_of.isoformat()), None)):
            return stored(vintage, notice("later_vintage", as_of=as_of, fetched=vintage.fetched[:10]))
    if source.path and source.path.name == FRAME_FILE:
        return Fetched(source.path, "the DataFrame", FRAME_ORIGIN)
    if source.path:
        return Fetched(source.path, options.source, source.origin)
    notices = []
    try:
        # With a vintage to fall back on, nobody should wait long for a server that is down.
        patience = Patience(attempts=2, longest_pause=10) if known else Patience()
        vintage = refresh(options, patience=patience, progress=progress).vintage
    except DownloadError as error:
        if not known:
            raise
        vintage = known[-1]
        notices.append(notice("old_vintage", cause=error, fetched=vintage.fetched[:10]))
    if as_of and as_of.isoformat() < vintage.fetched[:10]:
        notices.append(notice("later_vintage", as_of=as_of, fetched=vintage.fetched[:10]))
    return stored(vintage, *notices)


def provenance_of(fetched: Fetched, sheet: Sheet | None) -> Provenance:
    """Without a sheet, of a user's own table."""
    vintage = fetched.vintage
    (publisher, credit) = (sheet.publisher, sheet.credit) if sheet else (PUBLISHER, "")
    if fetched.origin == EXAMPLE:
        publisher = "sircast"
        credit = "Simulated by sircast."
        if fetched.path.name == "example.csv":
            credit = "Simulated by sircast under the Croatian stringency schedule of Marijan (2021)."
    digest = vintage.sha256 if vintage else file_hash(fetched.path)
    return Provenance(fetched.origin, digest, vintage.fetched if vintage else now(), publisher, credit)


def _open(fetched: Fetched, options: DataOptions) -> tuple[Sheet, Provenance]:
    with ThreadPoolExecutor(1) as pool:
        sheet = open_sheet(fetched.path, fetched.name, options)
        provenance = pool.submit(provenance_of, fetched, sheet)
        _ = sheet.places  # the one pass over a large file, beside which it is hashed
        return sheet, provenance.result()


@dataclass(frozen=True, eq=False)
class OpenSource:
    """A source that has been recognised, from which any of its places can be read."""

    inputs: Inputs
    options: DataOptions
    sheet: Sheet
    provenance: Provenance
    policy: Sheet | None = None
    policy_provenance: Provenance | None = None
    # For a source that has neither versions nor a delay of publication of its own.
    assumed_delay: int = 0
    _reading: threading.Lock = field(default_factory=threading.Lock)

    @cached_property
    def _earlier(self) -> Earlier:
        return earlier_vintages(self.inputs.cases.vintage, self.options)

    def chosen(self) -> list[Location]:
        places = choose(self.sheet.places, self.options.country, self.inputs.cases.name)
        if self.options.population and len(places) > 1:
            raise InputError("--population fits one place, but several were asked for.")
        return places

    def reported(self, places: Sequence[Location], population: float | None = None) -> Iterator[Reported | InputError]:
        """Each place's rows, with the population, the stringency and the old weeks that come from elsewhere."""
        for found in self.sheet.read(places):
            try:
                if isinstance(found, Reported):
                    found = with_earlier_vintages(self._with_publication(found), self._earlier)
                    found = _with_population(found, population, self.sheet.publisher == PUBLISHER)
                    found = _with_stringency(found, self.policy, must_have=len(places) == 1)
                yield found
            except InputError as error:
                yield error

    def _with_publication(self, reported: Reported) -> Reported:
        vintage = self.inputs.cases.vintage
        reported = replace(reported, in_hand_on=date.fromisoformat(vintage.fetched[:10]) if vintage else date.today())
        has_its_own = reported.publication_delay or self.options.publication_delay is not None
        if has_its_own or reported.versions is not None:
            return reported
        return replace(reported, publication_delay=self.assumed_delay)

    @cached_property
    def _rows(self) -> Rows:
        places = [place for place in self.sheet.places if place.kind != "aggregate"]
        population = self.options.population if len(places) == 1 else None
        return {place.label: found for place, found in zip(places, self.reported(places, population), strict=True)}

    def _every_place(self) -> Rows:
        with self._reading:
            return self._rows

    def _digest(self) -> str:
        """Of the files, of the earlier vintages that add to them, and of how they are read."""
        options = self.options
        hashes = [own.sha256 for own in (self.provenance, self.policy_provenance) if own]
        unused = {"source", "stringency", "disease", "as_of", "illness_days"}
        how = options.model_dump_json(exclude=unused if options.population else unused | {"country"})
        vintage = self.inputs.cases.vintage
        in_hand = vintage.fetched if vintage else self._delays_rows and date.today()
        parts = [hashes, how, self.sheet.columns, self.assumed_delay, in_hand, self._earlier.hashes]
        text = f"{parts} {options.declared_disease().text} {code_digest('ingest', 'data')}"
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @property
    def _delays_rows(self) -> bool:
        return bool(self.sheet.columns.publication_delay or self.options.publication_delay or self.assumed_delay)

    def archive(self, chosen: Sequence[Series]) -> SourceArchive:
        """The way to every place on any day. `chosen` are the series that were asked for."""
        rows = {series.location.label: series.published for series in chosen}
        options = self.options
        return SourceArchive(options.declared_disease(), self._digest(), rows, self._every_place, options.illness_days)

    def series(self) -> dict[Location, Series | InputError]:
        """Each place that was asked for, with its clean series or with what is wrong with it."""
        places = self.chosen()
        found = dict[Location, Series | InputError]()
        for place, reported in zip(places, self.reported(places, self.options.population), strict=True):
            try:
                found[place] = reported if isinstance(reported, InputError) else self._cleaned(reported)
            except InputError as error:
                found[place] = error
        return found

    def _day_of_forecast(self, series: Series) -> date:
        """Without `as_of`, it is the last publication. A live series whose weeks come late is forecast from today."""
        published = series.published.published_on(series.as_of)
        if not series.disease.surveillance.is_intermittent:
            return published
        vintage = self.inputs.cases.vintage
        if series.versions is not None and not vintage:
            published = max(day_of(series.versions["as_of"].max()), published)
        is_live = (date.today() - series.last_day).days <= _LIVE_DAYS or (vintage and self._is_advancing(vintage))
        return max(date.today(), published) if is_live else published

    @staticmethod
    def _is_advancing(vintage: Vintage) -> bool:
        return (date.today() - date.fromisoformat(vintage.last_date)).days <= STALE_DAYS

    def _cleaned(self, reported: Reported) -> Series:
        options = self.options
        place = reported.location
        known = reported.known_on(options.as_of) if options.as_of else reported
        if self.sheet.publisher == PUBLISHER and len(known.table):
            refuse_impossible(known.table, known.disease.targets, known.population, self.inputs.cases.name)
            reported = replace(reported, notices=(*reported.notices, *totals_read(known.table, known.disease.targets)))
        series = clean(reported, options.as_of, options.illness_days)
        if not options.as_of:
            series = replace(series, as_of=self._day_of_forecast(series))
        notices = [*self.inputs.cases.notices, *(self.inputs.stringency.notices if self.inputs.stringency else ())]
        age = (date.today() - series.reported_until).days
        if age > STALE_DAYS and not options.as_of and self.provenance.origin != EXAMPLE:
            notices.append(notice("stale", last=series.reported_until, days=age, today=date.today()))
        if place.kind == "aggregate":
            notices.append(notice("aggregate", name=place.name))
        is_example = self.provenance.origin == EXAMPLE
        notices += [one for one in series.notices if not (is_example and one.key.startswith("read_"))]
        return replace(series, source=self.provenance, stringency_source=self.policy_provenance, notices=tuple(notices))


def open_source(inputs: Inputs, options: DataOptions) -> OpenSource:
    sheet, provenance = _open(inputs.cases, options)
    leading = options.declared_disease().leading
    if leading.name not in sheet.measures:
        if not sheet.columns.published:
            raise no_leading_column(sheet.table, options)
        raise InputError(
            f"{inputs.cases.name} holds no {leading.label_in()}. If it holds stringency, give it with --stringency; "
            "if it is of another disease, give --disease."
        )
    if not (inputs.stringency and (policy_options := stringency_options(options))):
        return OpenSource(inputs, options, sheet, provenance)
    policy, policy_provenance = _open(inputs.stringency, policy_options)
    if "stringency" not in policy.measures:
        raise InputError(f"{inputs.stringency.name} has no column of stringency. Head one 'stringency'.")
    return OpenSource(inputs, options, sheet, provenance, policy, policy_provenance)


def read_series(inputs: Inputs, options: DataOptions) -> dict[Location, Series | InputError]:
    return open_source(inputs, options).series()


def _with_population(reported: Reported, given: float | None, is_own_file: bool) -> Reported:
    if population := given or reported.population:
        said = (
            [notice("read_population", population=population, origin="flag" if given else "file")]
            if is_own_file
            else []
        )
    elif reported.disease.leading.is_whole and (population := known_population(reported.location)):
        said = [notice("population", population=population)]
    else:
        return reported
    return replace(reported, population=population, notices=(*reported.notices, *said))


def _with_stringency(reported: Reported, policy: Sheet | None, must_have: bool) -> Reported:
    place = reported.location
    if policy is None:
        return reported
    # A table that names no place applies to any; a county takes the index of its country if it has none of its own.
    matches = policy.places if policy.columns.name is None and policy.columns.code is None else []
    for name in (place.label, place.name, place.within):
        matches = matches or [other for other in policy.places if name and is_called(other, name)]
    if not matches:
        if must_have:
            raise InputError(
                f"{policy.table.name} has no stringency for {place.name}. Leave out --stringency, or give --country."
            )
        return reported
    (index,) = policy.read(matches[:1])
    if isinstance(index, InputError):
        raise index
    stringency = index.table["stringency"]
    versions = reported.versions
    if versions is not None:
        versions = versions.assign(stringency=stringency.reindex(versions["date"], method="ffill").to_numpy())
    return replace(
        reported, table=reported.table.drop(columns="stringency").join(stringency, how="outer"), versions=versions
    )


def load_series(source: str | Path | pd.DataFrame = "owid", country: str | None = None, **options: object) -> Series:
    """One place's clean series. The further options are the keys of a study's `[data]` table."""
    with stored_frame(source) as path:
        chosen = validated(DataOptions, {"source": path, "country": country or (), **options}, "load_series")
        first, *others = read_series(fetch_inputs(chosen), chosen).values()
    if others:
        raise InputError("load_series reads one country at a time.")
    if isinstance(first, InputError):
        raise first
    return first
