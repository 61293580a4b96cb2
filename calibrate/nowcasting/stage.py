"""The present, as a stage of a run or on its own: the counts as they will end up, and the reproduction number."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ...data.disease import Disease
from ...data.errors import InputError
from ...data.notices import notice
from ...data.results import StageResult
from ...data.series import Reported, Series
from ...data.series.parts import UNKNOWN_PART
from ..forecasters.renewal import Renewal
from ..growth.reproduction import Reproduction, ReproductionConstants, estimate_reproduction
from ..randomness import stream
from .constants import NowcastConstants
from .nowcast import Nowcast, about_delays
from .tables import delays_table, epidemic_curve, quantile_rows, sums_table, with_the_whole
from .triangle import triangle_of

STAGE = "nowcast"
_DRAWS_OF_R = 400  # for each of many parts or days


def present_stage(series: Series, seed: int) -> StageResult:
    """Of a run."""
    tables = {}
    notices = []
    if (found := series.nowcast) is not None:
        about = {"location": series.location.label, "target": series.disease.leading.name}
        tables["nowcast_quantiles"] = in_contract_order(quantile_rows(found, [""], series.as_of).assign(**about))
        tables |= {"epidemic_curve": epidemic_curve(found), "delays": delays_table(found)}
    if series.disease.kind == "outbreak":
        today = Renewal().reproduction(series, seed)
        tables["effective_reproduction_number"] = today.table(pd.Timestamp(series.last_day))
        if found is None and series.published.dated_by_event:
            notices.append(notice("no_nowcast"))
    return StageResult(STAGE, tables=tables, notices=tuple(notices))


def in_contract_order(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[["location", "part", "target", "as_of", "date", "days", "quantile", "value"]]


@dataclass(frozen=True, eq=False)
class Parts:
    """One place's rows, by part. Without parts it has one, of an empty name."""

    names: Sequence[str]
    rows: Sequence[Reported]
    whole: Reported | None = None  # where the source has a total beside them

    @property
    def disease(self) -> Disease:
        return self.rows[0].disease

    def nowcast_on(self, day: date, seed: int, constants: NowcastConstants) -> tuple[Nowcast, list[str]]:
        """With the names of its parts, and last the empty one of the whole."""
        known = [rows.known_on(day) for rows in (*self.rows, *filter(None, [self.whole]))]
        triangle = triangle_of(known, day, constants)
        if triangle is None:
            raise InputError(f"There is no daily or weekly report of {self.rows[0].location.name} by {day}.")
        triangle = triangle.with_rest_of_the_whole() if self.whole else triangle
        names = [*self.names, UNKNOWN_PART][: len(triangle.known)]
        return Nowcast(triangle, stream(seed, STAGE, str(day)), constants), [*names, ""] if len(names) > 1 else [""]


def reproduction_of(found: Nowcast, part: int, disease: Disease, seed: int, draws: int) -> Reproduction:
    """Of a part, or of the whole, which comes last."""
    so_far = np.nan_to_num(with_the_whole(found.so_far)[part])
    final = np.nan_to_num(with_the_whole(found.draws[:draws])[:, part])
    if part < len(found.so_far):
        shares = found.share_draws[:draws, part]
    else:
        sizes = np.nan_to_num(found.so_far + found.to_come).clip(0) + 1e-9
        shares = (found.share_draws[:draws] * sizes).sum(axis=1) / sizes.sum(axis=0)
    is_out = np.isfinite(with_the_whole(found.so_far)[part])
    so_far, final, shares = (
        values.repeat(found.step, axis=-1) for values in (so_far / found.step, final / found.step, shares * is_out)
    )
    rng = np.random.default_rng(stream(seed, STAGE, "today", str(part)))
    return estimate_reproduction(so_far, final, shares, disease, rng, ReproductionConstants())


def day_tables(parts: Parts, day: date, seed: int, constants: NowcastConstants, is_last: bool) -> StageResult:
    """One day's nowcast on its own. Of a day that is not the last asked for, only that day's R is kept."""
    found, names = parts.nowcast_on(day, seed, constants)
    numbers = []
    notices = []
    for at, name in enumerate(names):
        if name == UNKNOWN_PART:
            continue
        own = reproduction_of(found, at, parts.disease, seed, constants.draws if is_last and not name else _DRAWS_OF_R)
        table = own.table(found.dates[-1]).assign(as_of=pd.Timestamp(day), part=name)
        numbers.append(table if is_last else table.tail(1))
        notices += [notice("mostly_prior")] if own.is_mostly_prior and is_last and not name else []
    tables = {
        "nowcast_quantiles": quantile_rows(found, names, day),
        "effective_reproduction_number": pd.concat(numbers),
        "reported_then": reported_then(found, names, day),
    }
    if is_last:
        tables |= {"epidemic_curve": epidemic_curve(found), "delays": delays_table(found)}
        is_never_late = not (found.triangle.has_late_reports or found.triangle.share_too_late)
        notices += [notice("never_late")] if is_never_late else about_delays(found.triangle, constants)
    return StageResult(STAGE, tables=tables, notices=tuple(notices))


def reported_then(found: Nowcast, names: Sequence[str], day: date) -> pd.DataFrame:
    sums = sums_table(found, names, found.so_far, "reported")
    return sums[sums["date"] > pd.Timestamp(day - timedelta(29 * found.step))].assign(as_of=pd.Timestamp(day))
