"""A clean series as files of a run folder, and back."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal
from zipfile import BadZipFile

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from ..changes import Doubt, no_changes
from ..disease import DISEASE_FILE, Disease, load_disease
from ..errors import InputError
from ..migrations import facts_of_release_1
from ..series import Location, Outside, Period, Reported, Series, day_of, series_columns
from ..series.cleaned import filled_in_column
from ..series.parts import WHOLE, of_the_whole, split
from ..targets import Target
from .manifest import Manifest

_FACTS_FILE = "series.json"
_NOWCAST_FILE = "nowcast.npz"


class _SeriesFacts(BaseModel):
    """What the tables do not say."""

    location: Location
    population: float | None
    as_of: date
    illness_days: int
    first_day: date  # of `Series.table`: the rows before and after it are `Series.outside`
    last_day: date
    own_week_end: int | None = None
    cases_before: float = 0.0
    period: Period | None = None
    from_totals: list[str] = []
    dated_by_event: bool = False
    adds_up: bool = False
    doubts: tuple[Doubt, ...] = ()
    # The leading target, where the place's unit is not the one that the disease declares.
    leading: Target | None = None
    weight: float = 1.0
    silence: Literal["late", "quiet", "ended"] | None = None
    parts: dict[str, "_SeriesFacts"] = {}


@dataclass(frozen=True, eq=False)
class _StoredNowcast:
    """See `LateReports`."""

    dates: pd.DatetimeIndex
    step: int
    so_far: np.ndarray
    to_come: np.ndarray
    share_in: np.ndarray
    share_by_delay: np.ndarray
    draws: np.ndarray
    share_draws: np.ndarray


def write_series(folder: Path, series: Series) -> dict[str, pd.DataFrame]:
    """Writes what is no table, and gives the tables by their names."""
    tables = {
        "series": series.to_frame(),
        "reported": series.by_part(_reports),
        "changes": series.by_part(lambda own: own.changes),
        "ledger": series.published.ledger,
        "daily": None if series.own_week_end is None else series.by_part(Series.daily_frame),
    }
    if series.published.adds_up:
        # The steps between such versions are single cases, each with its onset, its day of report and its part.
        _write_nowcasts(folder / _NOWCAST_FILE, series)
    elif series.versions is not None:
        tables["versions"] = series.by_part(_versions)
    (folder / _FACTS_FILE).write_bytes(_facts_of(series).model_dump_json(indent=1).encode() + b"\n")
    (folder / DISEASE_FILE).write_bytes(series.disease.text.encode())
    return {name: table for name, table in tables.items() if table is not None and len(table)}


def _reports(series: Series) -> pd.DataFrame:
    unreported = [target.name for target in series.disease.targets[2:] if target not in series.targets]
    return series.whole_reports.drop(columns=[*unreported, *(f"published_{name}" for name in unreported)]).reset_index()


def _versions(series: Series) -> pd.DataFrame:
    return pd.DataFrame() if series.versions is None else series.versions


def _write_nowcasts(path: Path, series: Series) -> None:
    """An array is named by its part's number, of which the whole's is 0. Of a part, a forecast needs only the mean."""
    arrays = {}
    for number, own in enumerate([series, *series.parts.values()]):
        if found := own.nowcast or own.stored_nowcast:
            named = {
                "dates": found.dates.to_numpy(),
                "step": found.step,
                "so_far": found.so_far,
                "to_come": found.to_come,
                "share_in": found.share_in,
                "share_by_delay": found.share_by_delay,
                "draws": found.draws if own is series else [found.so_far + found.to_come],
                "share_draws": found.share_draws if own is series else [found.share_in],
            }
            arrays |= {f"{number}/{name}": values for name, values in named.items()}
    if arrays:
        np.savez_compressed(path, **arrays)


def _read_nowcasts(path: Path) -> dict[int, _StoredNowcast]:
    by_part: dict[int, dict[str, np.ndarray]] = {}
    try:
        with np.load(path) as stored:
            for key, values in stored.items():
                number, name = key.split("/")
                by_part.setdefault(int(number), {})[name] = values
    except (OSError, ValueError, EOFError, BadZipFile, zlib.error):
        raise InputError(f"{path.parent} has lost or damaged its {path.name}. Run the study again.") from None
    return {
        number: _StoredNowcast(pd.DatetimeIndex(own.pop("dates"), name="date"), int(own.pop("step")), **own)
        for number, own in by_part.items()
    }


def _facts_of(series: Series) -> _SeriesFacts:
    published = series.published
    return _SeriesFacts(
        location=series.location,
        population=series.population,
        as_of=series.as_of,
        illness_days=series.illness_days,
        first_day=day_of(series.dates[0]),
        last_day=series.last_day,
        own_week_end=series.own_week_end,
        cases_before=published.cases_before,
        period=published.period,
        from_totals=sorted(published.from_totals),
        dated_by_event=published.dated_by_event,
        adds_up=published.adds_up,
        doubts=series.doubts,
        leading=series.disease.leading if series.disease.has_other_unit else None,
        weight=series.weight,
        silence=series.silence,
        parts={name: _facts_of(own) for name, own in series.parts.items()},
    )


def read_series(
    folder: Path, manifest: Manifest, table_of: Callable[[str], pd.DataFrame], with_parts: bool = True
) -> Series:
    """`table_of(name)` is the folder's `name.csv`, with no rows if it has none."""

    def by_part(name: str) -> dict[str, pd.DataFrame]:
        table = table_of(name)
        return split(table.assign(**{at: pd.to_datetime(table[at]) for at in ("date", "as_of") if at in table}))

    daily = by_part("daily" if "daily.csv" in manifest["files"] else "series")
    reports, changes, versions = map(by_part, ("reported", "changes", "versions"))
    if WHOLE not in daily or WHOLE not in reports:
        raise InputError(f"{folder} holds no series.")
    has_facts = _FACTS_FILE in manifest["files"]
    facts = (
        _read_facts(folder)
        if has_facts
        else _SeriesFacts.model_validate(facts_of_release_1(manifest, daily[WHOLE]["date"]))
    )
    disease = read_disease(folder, manifest)

    nowcasts = _read_nowcasts(folder / _NOWCAST_FILE) if _NOWCAST_FILE in manifest["files"] else {}
    numbers = {name: number for number, name in enumerate([WHOLE, *facts.parts])}

    def series_of(name: str, own: _SeriesFacts) -> Series:
        tables = daily[name].set_index("date"), reports[name].set_index("date")
        series = _series(own, disease, *tables, changes.get(name), versions.get(name))
        return replace(series, stored_nowcast=nowcasts.get(numbers[name]))

    parts = {name: series_of(name, own) for name, own in facts.parts.items() if with_parts}
    whole = series_of(WHOLE, facts)
    ledger = of_the_whole(table_of("ledger"))
    return replace(whole, published=replace(whole.published, ledger=ledger if len(ledger) else None), parts=parts)


def _series(
    facts: _SeriesFacts,
    disease: Disease,
    daily: pd.DataFrame,
    reports: pd.DataFrame,
    changes: pd.DataFrame | None,
    versions: pd.DataFrame | None,
) -> Series:
    daily = daily.reindex(columns=series_columns(disease))
    daily["note"] = daily["note"].astype(object).fillna("")
    names = [prefix + target.name for target in disease.targets for prefix in ("", "published_")]
    # The parts share one table with the whole, which alone has anything filled in.
    reports = reports.drop(
        columns=[name for name in map(filled_in_column, disease.targets) if _is_empty(reports, name)]
    )
    reports = reports.reindex(columns=list(dict.fromkeys([*reports.columns, *names])))
    as_published = {target.column: reports[f"published_{target.name}"] for target in disease.targets}
    published = Reported(
        facts.location,
        pd.DataFrame(as_published | {"stringency": daily["stringency"]}),
        facts.population,
        facts.cases_before,
        disease=disease,
        versions=versions,
        period=facts.period,
        from_totals=frozenset(facts.from_totals),
        dated_by_event=facts.dated_by_event,
        adds_up=facts.adds_up,
    )
    inside = (daily.index >= pd.Timestamp(facts.first_day)) & (daily.index <= pd.Timestamp(facts.last_day))
    outside = None if inside.all() else Outside(daily[~inside], reports[~inside])
    return Series(
        facts.location,
        facts.population,
        facts.as_of,
        facts.illness_days,
        daily[inside],
        reports[inside],
        published,
        changes=no_changes() if changes is None else changes,
        outside=outside,
        own_week_end=facts.own_week_end,
        doubts=facts.doubts,
        weight=facts.weight,
        silence=facts.silence,
    )


def _is_empty(table: pd.DataFrame, column: str) -> bool:
    return column in table and bool(table[column].isna().all())


def read_disease(folder: Path, manifest: Manifest) -> Disease:
    """With the place's own unit. A folder of release 1 has no declaration, and is of the default disease."""
    if DISEASE_FILE not in manifest["files"]:
        return load_disease()
    season_starts = manifest.get("study", {}).get("data", {}).get("season_starts")
    disease = load_disease(folder / DISEASE_FILE).starting_in(season_starts)
    leading = _read_facts(folder).leading if _FACTS_FILE in manifest["files"] else None
    return disease.led_by(leading) if leading else disease


def _read_facts(folder: Path) -> _SeriesFacts:
    try:
        return _SeriesFacts.model_validate_json((folder / _FACTS_FILE).read_bytes())
    except (OSError, ValidationError):
        raise InputError(f"{folder} has lost or damaged its {_FACTS_FILE}. Run the study again.") from None
