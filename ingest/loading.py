"""From what a user asks for to clean series: picks the file or the vintage, reads it, and cleans each place."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from ..data.errors import DownloadError, InputError
from ..data.notices import Notice, notice
from ..data.series import Location, Provenance, Reported, Series
from ..data.vintages import Vintage, VintageStore
from .cleaning import clean
from .download import Patience, Progress
from .options import DataOptions
from .places import choose, is_called, known_population
from .publishers.own_file import PUBLISHER, no_cases
from .refresh import STALE_DAYS, refresh
from .sheet import Sheet
from .sources import EXAMPLE, file_hash, now, open_sheet, resolve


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


def stringency_options(options: DataOptions) -> DataOptions | None:
    """The source of `--stringency`, without the hints that describe the file of cases."""
    shared = options.model_dump(include={"country", "as_of", "date_order", "decimal"})
    return DataOptions(source=options.stringency, **shared) if options.stringency else None


def fetch_inputs(options: DataOptions, progress: Progress = lambda *_: None) -> Inputs:
    policy = stringency_options(options)
    return Inputs(fetch(options, progress), policy and fetch(policy, progress))


def fetch(options: DataOptions, progress: Progress = lambda *_: None) -> Fetched:
    """A path as it is; an address through the vintage store, whose last good vintage stands in on a failure."""
    source, as_of = resolve(options.source), options.as_of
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
    vintage, (publisher, credit) = fetched.vintage, (sheet.publisher, sheet.credit) if sheet else (PUBLISHER, "")
    if fetched.origin == EXAMPLE:
        publisher, credit = "sircast", "Simulated by sircast under the Croatian stringency schedule of Marijan (2021)."
    digest = vintage.sha256 if vintage else file_hash(fetched.path)
    return Provenance(fetched.origin, digest, vintage.fetched if vintage else now(), publisher, credit)


def _open(fetched: Fetched, options: DataOptions) -> tuple[Sheet, Provenance]:
    with ThreadPoolExecutor(1) as pool:
        sheet = open_sheet(fetched.path, fetched.name, options)
        provenance = pool.submit(provenance_of, fetched, sheet)
        _ = sheet.places  # the one pass over a large file, beside which it is hashed
        return sheet, provenance.result()


def read_series(inputs: Inputs, options: DataOptions) -> dict[Location, Series | InputError]:
    """Each place that was asked for, with its clean series or with what is wrong with it."""
    sheet, provenance = _open(inputs.cases, options)
    if "cases" not in sheet.measures:
        if sheet.columns.published:
            raise InputError(f"{inputs.cases.name} holds no cases. If it holds stringency, give it with --stringency.")
        raise no_cases(sheet.table)
    places = choose(sheet.places, options.country, inputs.cases.name)
    if options.population and len(places) > 1:
        raise InputError("--population fits one place, but several were asked for.")
    policy, policy_source = None, None
    if inputs.stringency and (policy_options := stringency_options(options)):
        policy, policy_source = _open(inputs.stringency, policy_options)
        if "stringency" not in policy.measures:
            raise InputError(f"{inputs.stringency.name} has no column of stringency. Head one 'stringency'.")
    notices = (*inputs.cases.notices, *(inputs.stringency.notices if inputs.stringency else ()))
    found: dict[Location, Series | InputError] = {}
    for place, reported in zip(places, sheet.read(places), strict=True):
        try:
            if isinstance(reported, InputError):
                raise reported
            series = clean(_completed(reported, policy, options, len(places)), options.as_of, options.illness_days)
        except InputError as error:
            found[place] = error
            continue
        age = (date.today() - series.last_day).days
        stale = age > STALE_DAYS and not options.as_of and provenance.origin != EXAMPLE
        own = [notice("stale", last=series.last_day, days=age, today=date.today())] * stale
        own += [notice("aggregate", name=place.name)] * (place.kind == "aggregate")
        found[place] = replace(
            series, source=provenance, stringency_source=policy_source, notices=(*notices, *own, *series.notices)
        )
    return found


def _completed(reported: Reported, policy: Sheet | None, options: DataOptions, places: int) -> Reported:
    """With the population and the stringency that come from elsewhere."""
    place = reported.location
    if options.population:
        reported = replace(reported, population=options.population)
    elif reported.population is None and (population := known_population(place)):
        reported = replace(
            reported, population=population, notices=(*reported.notices, notice("population", population=population))
        )
    if policy is None:
        return reported
    # A table that names no place applies to any; a county takes the index of its country if it has none of its own.
    matches = policy.places if policy.columns.name is None and policy.columns.code is None else []
    for name in (place.label, place.name, place.within):
        matches = matches or [other for other in policy.places if name and is_called(other, name)]
    if not matches:
        if places == 1:
            raise InputError(
                f"{policy.table.name} has no stringency for {place.name}. Leave out --stringency, or give --country."
            )
        return reported
    (index,) = policy.read(matches[:1])
    if isinstance(index, InputError):
        raise index
    return replace(
        reported, table=reported.table.drop(columns="stringency").join(index.table["stringency"], how="outer")
    )


def load_series(source: str | Path = "owid", country: str | None = None, **options: Any) -> Series:
    """One place's clean series. The further options are the keys of a study's `[data]` table."""
    chosen = DataOptions.model_validate({"source": source, "country": country or (), **options})
    first, *others = read_series(fetch_inputs(chosen), chosen).values()
    if others:
        raise InputError("load_series reads one country at a time.")
    if isinstance(first, InputError):
        raise first
    return first
