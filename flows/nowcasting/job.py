"""Reads one place or its parts, nowcasts each day that was asked for, and scores past nowcasts against what came."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from ...calibrate.nowcasting.stage import STAGE, Parts, day_tables, in_contract_order, reported_then
from ...calibrate.nowcasting.tables import own_scores, quantile_rows
from ...data.disease import DISEASE_FILE
from ...data.errors import InputError
from ...data.notices import Notice
from ...data.series import Reported, day_of
from ...data.series.parts import WHOLE
from ...data.storage.manifest import Manifest
from ...ingest.inputs import fetch_inputs
from ...ingest.loading import OpenSource, open_source
from ...ingest.options import remedy
from .. import terminal
from ..manifest import describe, stored_source
from ..output import Content
from ..reading import nowcast_constants
from ..runtime import workers
from ..study import Study

# For one day, its own backtest is of so many steps before.
_DAYS_BACK = {1: (8, 11, 14, 18, 22, 26, 31, 36, 41, 47, 53, 59), 7: tuple(range(21, 22 * 7, 14))}
_QUICK_DRAWS = 200


def days_of(as_of: date | None, first: date | None, last: date | None, every: int) -> list[date]:
    """None at all stand for the day of the last report."""
    if (first is None) != (last is None) or (first and as_of):
        raise InputError("Give either --as-of DATE, or both --from DATE and --to DATE.")
    if first is None or last is None:
        return [as_of] if as_of else []
    if last < first:
        raise InputError(f"--to {last} lies before --from {first}.")
    return [first + timedelta(day) for day in range(0, (last - first).days + 1, every)]


def _parts_of(source: OpenSource) -> tuple[Reported, Parts, list[Notice]]:
    place, *others = source.chosen
    if others:
        raise InputError("A nowcast takes one place at a time. For the parts of one, give --by with their column.")
    if source.options.by and not source.options.declared_disease().leading.is_whole:
        raise InputError("A nowcast --by needs counts, since the rates of parts do not add up to that of the whole.")
    (found,) = source.reported([place], source.options.given_population)
    if isinstance(found, InputError):
        raise found
    parts = Parts([WHOLE], [found])
    if found.parts:
        parts = Parts(list(found.parts), list(found.parts.values()), None if found.is_sum_of_parts else found.alone())
    if any(rows.versions is None for rows in parts.rows):
        raise InputError(
            f"{source.inputs.cases.name} does not say when its rows became known, which a nowcast needs. Name that "
            f"column with {remedy('report_date_column', 'NAME')}."
        )
    # How the file was read is said once. Each part has its own faults.
    faults = [one for rows in found.parts.values() for one in rows.notices if one.is_warning]
    return found, parts, [*source.inputs.cases.notices, *found.notices, *faults]


def _last_report(each: Sequence[Reported]) -> date:
    return max(day_of(rows.versions["as_of"].max()) for rows in each if rows.versions is not None)


def _past_nowcasts(
    parts: Parts, days: Sequence[date], study: Study, cores: int | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Their quantiles, and what had been reported."""
    constants = replace(nowcast_constants(study), draws=_QUICK_DRAWS)

    def made_on(day: date) -> tuple[pd.DataFrame, pd.DataFrame]:
        found, names = parts.nowcast_on(day, study.seed, constants)
        return quantile_rows(found, names, day), reported_then(found, names, day)

    with workers.pool(cores) as mapped:
        made = dict(mapped(made_on, days))
    if not made:
        return pd.DataFrame(), pd.DataFrame()
    return pd.concat(made[day][0] for day in days), pd.concat(made[day][1] for day in days)


def _without_single_cases(table: pd.DataFrame) -> pd.DataFrame:
    """An earlier day keeps only the whole's newest seven days.

    The steps from one day's rows to the next would give each case's onset, its day of report and its part.
    """
    is_newest_week = (table["date"] == table.groupby("as_of")["date"].transform("max")) & (table.get("days", 7) == 7)
    return table.loc[(table["as_of"] == table["as_of"].max()) | (is_newest_week & (table["part"] == WHOLE))]


def nowcast_content(study: Study, days: Sequence[date], cores: int | None = None) -> Content:
    return make_nowcast(study, days, cores)[0]


def make_nowcast(study: Study, days: Sequence[date], cores: int | None = None) -> tuple[Content, pd.DataFrame]:
    """Its folder, and all its quantiles. With one day nothing later is read. A range is scored against all there is."""
    source = open_source(fetch_inputs(study.data, terminal.show_bytes), study.data)
    found, parts, notices = _parts_of(source)
    constants = nowcast_constants(study)
    newest = _last_report(parts.rows)
    days = list(days) or [newest]
    with workers.pool(cores) as mapped:
        made = dict(mapped(lambda day: day_tables(parts, day, study.seed, constants, day == days[-1]), days))
    results = [made[day] for day in days]
    tables = {name: pd.concat(own.tables[name] for own in results if name in own.tables) for name in results[-1].tables}

    latest, names = parts.nowcast_on(days[0] if len(days) == 1 else max(newest, days[-1]), study.seed, constants)
    quantiles = tables["nowcast_quantiles"]
    scored, then = quantiles, tables["reported_then"]
    if len(days) == 1:
        first = day_of(latest.dates[0]) + timedelta(14)
        earlier = [day for back in _DAYS_BACK[latest.step] if (day := days[0] - timedelta(back)) > first]
        scored, then = _past_nowcasts(parts, earlier, study, cores)
    if len(scored) and len(scores := own_scores(scored, then, latest, names)):
        tables["nowcast_scores"] = scores

    place = source.chosen[0]
    quantiles = in_contract_order(quantiles.assign(location=place.label, target=parts.disease.leading.name))
    tables["nowcast_quantiles"] = quantiles
    if parts.rows[0].counts_lines:
        for name in ("nowcast_quantiles", "reported_then"):
            tables[name] = _without_single_cases(tables[name].reset_index(drop=True))
    if (ledger := found.alone().known_on(days[-1]).with_ledger(days[-1]).ledger) is not None:
        tables["ledger"] = ledger
    if not study.data.by:
        tables["effective_reproduction_number"] = tables["effective_reproduction_number"].drop(columns="part")
    about: Manifest = {
        "location": place.label,
        "location_name": place.name,
        "as_of": str(days[-1]),
        "study": study.resolved(),
        "source": stored_source(source.provenance),
    }
    manifest = describe(STAGE, study.seed, study.language, [*notices, *results[-1].notices]) | about
    return Content(manifest, tables=tables, files=[(DISEASE_FILE, parts.disease.text.encode())]), quantiles
