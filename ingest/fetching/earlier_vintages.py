"""What a source's earlier vintages add: the places and the seasons that it has since dropped, and how it revises."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd

from ...data.errors import InputError
from ...data.notices import notice
from ...data.series import Location, Reported, day_of
from ...data.storage.vintages import Vintage, VintageStore
from ..options import DataOptions
from ..places import choose
from ..sources import open_sheet

# Revisions are learned from so many of the latest vintages.
_REVISED_VINTAGES = 12
_SEARCHED_VINTAGES = 30  # for a place that the source has dropped


@dataclass(frozen=True, eq=False)
class Earlier:
    fetched: date | None = None  # the vintage in use
    # Each place's tables, the newest first, with the day on which each was fetched.
    recent: dict[Location, list[tuple[date, pd.DataFrame]]] = field(default_factory=dict)
    dropped: dict[Location, list[tuple[date, pd.DataFrame]]] = field(default_factory=dict)
    hashes: tuple[str, ...] = ()  # of all those vintages
    unreadable: frozenset[str] = frozenset()  # the hashes of the vintages that could not be read


def earlier_vintages(vintage: Vintage | None, options: DataOptions) -> Earlier:
    if vintage is None or not options.declared_disease().surveillance.is_intermittent:
        return Earlier()
    store = VintageStore(vintage.reading)
    fetched = date.fromisoformat(vintage.fetched[:10])
    before = [old for old in store.available(vintage.origin) if old.fetched < vintage.fetched]
    # A vintage from after the day that was asked for stands in for one that is missing, and has no true date.
    recent = [] if options.as_of and options.as_of < fetched else before[::-1][:_REVISED_VINTAGES]
    unreadable: set[str] = set()
    revised = _tables(store, recent, options, unreadable)
    with_old_rows = store.holding_dropped_rows(vintage)
    dropped = _tables(store, with_old_rows, options, unreadable)
    hashes = tuple(old.sha256 for old in (*recent, *with_old_rows))
    return Earlier(fetched, revised, dropped, hashes, frozenset(unreadable))


def _tables(
    store: VintageStore, vintages: list[Vintage], options: DataOptions, unreadable: set[str]
) -> dict[Location, list[tuple[date, pd.DataFrame]]]:
    """A vintage that is damaged, or that lacks this disease, is added to `unreadable`."""
    found: dict[Location, list[tuple[date, pd.DataFrame]]] = {}
    for old in vintages:
        if not store.is_sound(old):
            unreadable.add(old.sha256)
            continue
        try:
            sheet = open_sheet(store.path(old), old.origin, options)
            places = [one for one in sheet.read(sheet.places) if isinstance(one, Reported)]
        except InputError:
            unreadable.add(old.sha256)
            continue
        for place in places:
            found.setdefault(place.location, []).append((date.fromisoformat(old.fetched[:10]), place.table))
    return found


def last_good_rows(vintage: Vintage, wanted: Sequence[str], options: DataOptions) -> tuple[Vintage, Reported] | None:
    """Of one place, from the newest vintage before this one in which it can be read."""
    store = VintageStore(vintage.reading)
    before = [old for old in store.available(vintage.origin) if old.fetched <= vintage.fetched and old != vintage]
    for old in filter(store.is_sound, before[::-1][:_SEARCHED_VINTAGES]):
        with suppress(InputError):
            sheet = open_sheet(store.path(old), old.origin, options)
            found = next(sheet.read(choose(sheet.places, wanted, old.origin)[:1]))
            if isinstance(found, Reported):
                return old, found
    return None


def with_earlier_vintages(reported: Reported, earlier: Earlier) -> Reported:
    table = reported.table
    notices = reported.notices
    if earlier.unreadable:
        notices = (*notices, notice("unread_vintages", count=len(earlier.unreadable)))
    for _, older in earlier.dropped.get(reported.location, []):
        table = pd.concat([older.loc[older.index < table.index[0]], table])
    if len(table) > len(reported.table):
        notices = (*notices, notice("kept_weeks", first=day_of(reported.table.index[0])))
    recent = earlier.recent.get(reported.location)
    if reported.versions is not None or not recent:
        return replace(reported, table=table, notices=notices)
    *later, (_, oldest) = [(earlier.fetched, table), *recent]
    # When the oldest vintage's rows were first published is not known, so they bear their own dates, and the
    # source's delay of publication applies to them.
    first = pd.concat([table.loc[table.index < oldest.index[0]], oldest]).reset_index()
    versions = [first.assign(as_of=first["date"])]
    versions += [own.reset_index().assign(as_of=pd.Timestamp(str(day))) for day, own in reversed(later)]
    changed = pd.concat(versions, ignore_index=True).sort_values(["date", "as_of"], kind="stable")
    values = changed.drop(columns="as_of").fillna(-1)
    return replace(reported, table=table, notices=notices, versions=changed[(values != values.shift()).any(axis=1)])
