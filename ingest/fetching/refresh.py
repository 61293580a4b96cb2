"""Fetches a source into the vintage store, once it has been read as valid, and says what changed."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...data.errors import DownloadError, InputError
from ...data.series import Location, Reported, day_of
from ...data.storage.vintages import Vintage, VintageStore
from ...data.targets import Target
from ..line_lists.counted_list import LineList, reading_of
from ..meaning.sheet import OWN_FILE, Sheet
from ..options import DataOptions, stringency_options
from ..places import CROATIA, is_called
from ..publishers.respiratory import ERVISS, RESPICAST
from ..sources import ADDRESSES, Source, now, open_sheet, resolve
from ..tables.cells.dates import possible_dates
from ..tables.opening import open_table
from .download import MissingError, Progress, Received, RetryPolicy, download, store

STALE_DAYS = 21
# A body without a stated length can be cut short unnoticed, so a download may not lose more of its rows than this.
_MOST_ROWS_LOST = 0.1
_MOST_DAYS_LOST = 14
_MOST_PLACES_UNREADABLE = 0.05
CHANGE_COLUMNS = ["location", "new_days", "revised_days", "last_date"]


@dataclass(frozen=True, eq=False)
class Refreshed:
    vintage: Vintage
    previous: Vintage | None
    changes: pd.DataFrame  # CHANGE_COLUMNS, for each place that changed
    unreadable: tuple[str, ...] = ()  # what is wrong with the few places that cannot be read
    is_restored: bool = False  # whether its file was damaged or lost, and has been fetched again

    @property
    def changed(self) -> bool:
        return self.previous is None or self.previous.sha256 != self.vintage.sha256

    def summary(self) -> list[str]:
        new = self.vintage
        old = self.previous
        lines = [f"No change: the vintage {new.sha256[:12]} of {new.fetched[:10]} is still current."]
        if self.is_restored:
            lines = [f"The vintage {new.sha256[:12]} of {new.fetched[:10]} was damaged, and has been fetched again."]
        if self.changed:
            days = int(self.changes["new_days"].sum())
            revised = int(self.changes["revised_days"].sum())
            lines = [
                f"Stored vintage {new.sha256[:12]} ({new.publisher}, to {new.last_date}): "
                f"{days:,} new and {revised:,} revised day(s) in {len(self.changes):,} place(s)."
            ]
        if old and (old.publisher, old.address) != (new.publisher, new.address):
            lines.append(
                f"The source changed, from {old.publisher} at {old.address} to {new.publisher} at {new.address}."
            )
        return lines

    def warnings(self) -> list[str]:
        age = (date.today() - date.fromisoformat(self.vintage.last_date)).days
        stale = f"The data have stopped advancing: they end on {self.vintage.last_date}, {age:,} days ago."
        return [*self.unreadable, *([stale] if age > STALE_DAYS else [])]


@dataclass(frozen=True)
class _Holdings:
    publisher: str
    measures: set[str]
    places: dict[Location, Reported]
    faults: dict[Location, InputError]
    leading: Target
    reading: str


def refresh(
    options: DataOptions, force: bool = False, retries: RetryPolicy | None = None, progress: Progress = lambda *_: None
) -> Refreshed:
    """Whatever goes wrong, the store stays as it was. `force` accepts a valid table that has shrunk or lost columns."""
    source = resolve(options.source, options.declared_disease().surveillance.example)
    vintages = VintageStore(reading_of(options))
    previous = None
    try:
        with vintages.writing() as draft:
            previous = vintages.current_on(source.origin)
            newest = next(reversed(vintages.suitable(source.origin)), None)
            # If the newest is damaged or lost, the server must not answer that nothing has changed.
            validators = previous.validators if previous and previous == newest and not force else {}
            received = fetch_into(source, draft, validators, retries or RetryPolicy(), progress)
            unchanged = pd.DataFrame(columns=CHANGE_COLUMNS)
            if received is None:
                assert previous
                return Refreshed(previous, previous, unchanged)
            try:
                sheet = None
                if not (newest and newest.sha256 == received.sha256):
                    sheet, received = open_draft(draft, received, source.origin, options)
                if newest and newest.sha256 == received.sha256:
                    renewed = replace(newest, validators=received.validators, address=received.address)
                    result = Refreshed(renewed, newest, unchanged, is_restored=newest != previous)
                else:
                    assert sheet
                    result = _examine(sheet, draft, received, previous, options, force)
            except InputError as error:
                raise error if source.path else MissingError(f"The download was not stored. {error}") from None
            vintages.add(result.vintage, draft)
            return result
    except MissingError as error:
        if previous is None and options.source.lower() not in ADDRESSES:
            raise InputError(str(error)) from None
        raise
    except DownloadError:
        raise
    except OSError as error:
        raise DownloadError(
            f"Could not store {source.origin} in {vintages.folder}: {error.strerror or error}."
        ) from None


def refresh_sources(
    options: DataOptions,
    force: bool = False,
    retries: RetryPolicy | None = None,
    progress: Progress = lambda *_: None,
    only_addresses: bool = False,
) -> Iterator[Refreshed]:
    """The source, and then that of stringency if there is one."""
    for own in filter(None, (options, stringency_options(options))):
        if not only_addresses or resolve(own.source).url:
            yield refresh(own, force, retries, progress)


def fetch_into(
    source: Source, draft: Path, validators: dict[str, str], retries: RetryPolicy, progress: Progress
) -> Received | None:
    if source.path is None:
        return download(source.url or "", draft, validators, retries, progress)
    with source.path.open("rb") as file:
        return Received(*store(iter(partial(file.read, 2**20), b""), draft, source.origin), source.origin, {})


def open_draft(draft: Path, received: Received, origin: str, options: DataOptions) -> tuple[Sheet, Received]:
    """A line list is replaced by its counts, so that no row of it is stored."""
    sheet = open_sheet(draft, origin, options)
    if isinstance(sheet, LineList):
        sha256, size = store([sheet.counted.model_dump_json().encode()], draft, origin)
        received = replace(received, sha256=sha256, size=size)
    return sheet, received


def _read(sheet: Sheet) -> _Holdings:
    reading = reading_of(sheet.options) if isinstance(sheet, LineList) else ""
    content = _Holdings(sheet.publisher, sheet.measures, {}, {}, sheet.options.declared_disease().leading, reading)
    for place, result in zip(sheet.places, sheet.read(sheet.places), strict=True):
        if isinstance(result, Reported):
            content.places[place] = result
        else:
            content.faults[place] = result
    return content


def _examine(
    sheet: Sheet, draft: Path, received: Received, previous: Vintage | None, options: DataOptions, force: bool
) -> Refreshed:
    new = _read(sheet)
    last_date = _check_valid(new, options, sheet.name)
    old = _read_previous(previous, options)
    if previous and not force:
        _check_against(new, last_date, old, previous, sheet.name)
    vintage = _described(new, last_date, draft, received, sheet.name, options)
    return Refreshed(vintage, previous, _changes(new, old), tuple(map(str, new.faults.values())))


def vintage_of(sheet: Sheet, draft: Path, received: Received) -> Vintage:
    """Raises unless it can be read."""
    content = _read(sheet)
    return _described(
        content, _check_valid(content, sheet.options, sheet.name), draft, received, sheet.name, sheet.options
    )


def _described(
    content: _Holdings, last_date: date, draft: Path, received: Received, origin: str, options: DataOptions
) -> Vintage:
    return Vintage(
        origin,
        received.sha256,
        now(),
        received.size,
        content.publisher,
        last_date.isoformat(),
        sum(len(reported.table) for reported in content.places.values()),
        received.address,
        received.validators,
        _first_date(content, draft, origin, options),
        content.reading,
    )


def _first_date(content: _Holdings, path: Path, origin: str, options: DataOptions) -> str:
    """Of a publisher who drops old rows. ERVISS's is of all its indicators, and so the same for every disease."""
    if content.publisher == RESPICAST:
        return min(day_of(reported.table.index[0]) for reported in content.places.values()).isoformat()
    if content.publisher != ERVISS:
        return ""
    table = open_table(path, origin, options)
    return min(
        day for cell in table.values_of(table.named("yearweek")) for day in possible_dates(cell).values()
    ).isoformat()


def _read_previous(previous: Vintage | None, options: DataOptions) -> _Holdings | None:
    try:
        return _read(open_sheet(VintageStore().path(previous), previous.origin, options)) if previous else None
    except InputError:
        return None


def _last_report(reported: Reported, measure: str) -> date | None:
    # Publishers pad a series that has ended with zeros.
    days = reported.table.index[reported.table[measure] > 0]
    return day_of(days[-1]) if len(days) else None


def _measure(content: _Holdings) -> str:
    return content.leading.column if content.leading.name in content.measures else "stringency"


def _check_valid(content: _Holdings, options: DataOptions, origin: str) -> date:
    """Gives the last day with a report."""
    asked = options.country or [CROATIA.name]
    needed = [place for place in content.faults for name in asked if is_called(place, name)]
    # One place's fault must not cost the others their news.
    most = max(_MOST_PLACES_UNREADABLE * (len(content.faults) + len(content.places)), len(asked) > 1)
    if len(needed) >= len(asked) or len(content.faults) > most:
        raise content.faults[next(iter(needed or content.faults))]
    if (last := _last_day(content)) is None:
        raise InputError(f"{origin} holds no count above zero.")
    return last


def _check_against(new: _Holdings, last_date: date, old: _Holdings | None, previous: Vintage, origin: str) -> None:
    advice = "If that is as it should be, run 'sircast refresh --force'."
    lost = sorted(old.measures - new.measures) if old else []
    if lost or (new.publisher == OWN_FILE and previous.publisher != OWN_FILE):
        what = f"the column of {' and of '.join(lost)} is" if lost else f"those of {previous.publisher} are"
        raise InputError(f"{origin} has renamed or dropped columns: {what} gone. {advice}")
    rows = _reports(new)
    had = previous.rows
    if old:
        # Another layout may have other rows for the same reports. ERVISS drops its oldest season each year.
        since = min(reported.table.index[0] for reported in new.places.values())
        rows = _reports(new, _measure(new))
        had = _reports(old, _measure(old), since if new.publisher == ERVISS else None, without=new.faults)
    if (old or new.publisher == previous.publisher) and rows < (1 - _MOST_ROWS_LOST) * had:
        raise InputError(f"{origin} looks cut short: it has {rows:,} rows with a report, and had {had:,}. {advice}")
    had_until = _last_day(old) if old else date.fromisoformat(previous.last_date)
    if had_until and (had_until - last_date).days > _MOST_DAYS_LOST:
        raise InputError(f"{origin} looks cut short: it ends on {last_date}, and ended on {had_until}. {advice}")


def _last_day(content: _Holdings) -> date | None:
    """A day that is still to come counts only if every place has reached it."""
    days = [day for reported in content.places.values() if (day := _last_report(reported, _measure(content)))]
    return max([day for day in days if day <= date.today() + timedelta(6)] or days, default=None)


def _reports(
    content: _Holdings,
    measure: str | None = None,
    since: pd.Timestamp | None = None,
    without: Collection[Location] = (),
) -> int:
    tables = [reported.table.loc[since:] for place, reported in content.places.items() if place not in without]
    return sum(len(table) if measure is None else int(table[measure].notna().sum()) for table in tables)


def _changes(new: _Holdings, old: _Holdings | None) -> pd.DataFrame:
    earlier = {place.label: reported.table for place, reported in old.places.items()} if old else {}
    rows = []
    for place, reported in new.places.items():
        after, before = reported.table.align(earlier.get(place.label, reported.table.iloc[:0]))
        differs = ~np.isclose(after.to_numpy(), before.to_numpy(), rtol=1e-9, equal_nan=True).all(axis=1)
        known = before[_measure(new)].last_valid_index()
        later = np.ones(len(after), dtype=bool) if known is None else after.index > known
        fresh = int((later & after[_measure(new)].notna()).sum())
        revised = int((differs & ~later).sum())
        if fresh or revised:
            rows.append((place.label, fresh, revised, _last_report(reported, _measure(new))))
    return pd.DataFrame(rows, columns=CHANGE_COLUMNS)
