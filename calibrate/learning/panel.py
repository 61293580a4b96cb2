"""Many places' daily values side by side, as they were known on one day, and cleaned just enough to learn from."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...data.disease import Disease
from ...data.series import Reported

# Two years of examples, and the year before them for their features.
PANEL_DAYS = 3 * 365
# A run of zeros up to this long is no report if the report that ends it holds this many for each of its days.
_LONGEST_GAP_DAYS, _FEWEST_A_DAY = 13, 3
_BACKLOG_FACTOR = 8
_CARRIED_DAYS = 7  # of a level


@dataclass(frozen=True, eq=False)
class Panel:
    """Arrays run over (place, day), and their last day is `through`. NaN is unknown."""

    disease: Disease
    through: date
    values: dict[str, np.ndarray]  # by target
    is_report: np.ndarray  # whether the leading target has a report of that day's own
    stringency: np.ndarray
    population: np.ndarray  # (place,)

    def digest(self) -> str:
        hashed = hashlib.sha256(f"{self.disease.model_dump_json()} {self.through}".encode())
        for array in (*self.values.values(), self.is_report, self.stringency, self.population):
            hashed.update(np.ascontiguousarray(array).data)
        return hashed.hexdigest()[:24]


def panel_of(places: Sequence[Reported], through: date, known_on: date | None = None) -> Panel:
    """Nothing published after `known_on`, by default `through`, reaches it. Places with no report yet are left out."""
    disease = places[0].disease
    last = np.datetime64(through)
    columns = [*(target.column for target in disease.targets), "stringency"]
    rows = []
    sizes = []
    for place in sorted(places, key=lambda place: place.location.label):
        table = place.table if place.versions is None else place.known_on(known_on or through).table
        back = (last - table.index.to_numpy().astype("datetime64[D]")).astype(int)
        inside = (back >= 0) & (back < PANEL_DAYS)
        own = np.full((len(columns), PANEL_DAYS), np.nan)
        present = table if list(table.columns) == columns else table.reindex(columns=columns)
        own[:, PANEL_DAYS - 1 - back[inside]] = present.to_numpy(dtype=float)[inside].T
        if (own[0] > 0).any():
            rows.append(own)
            sizes.append(place.population or np.nan)
    *published, stringency = np.array(rows).reshape(-1, len(columns), PANEL_DAYS).transpose(1, 0, 2)
    values = {}
    reports = []
    for target, own in zip(disease.targets, published, strict=True):
        if target.is_level:
            values[target.name] = _carried(np.where(own >= 0, own, np.nan), _CARRIED_DAYS)
        else:
            values[target.name], is_report = _spread(own)
            reports.append(is_report)
    return Panel(disease, through, values, reports[0], _carried(stringency, PANEL_DAYS), np.array(sizes))


def _last_true(marks: np.ndarray) -> np.ndarray:
    """For each day, the latest marked day up to it, or -1."""
    return np.maximum.accumulate(np.where(marks, np.arange(marks.shape[1]), -1), axis=1)


def _carried(values: np.ndarray, longest: int) -> np.ndarray:
    last = _last_true(np.isfinite(values))
    is_recent = (last >= 0) & (np.arange(values.shape[1]) - last < longest)
    return np.where(is_recent, np.take_along_axis(values, last.clip(0), axis=1), np.nan)


def _spread(published: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Daily counts without corrections, backlogs and days without a report; and which days have their own report."""
    days = np.arange(published.shape[1])
    counts = np.nan_to_num(published).clip(0)
    positive = counts > 0
    before = np.pad(_last_true(positive), ((0, 0), (1, 0)), constant_values=-1)[:, :-1]
    after = days[-1] - _last_true(positive[:, ::-1])[:, ::-1]
    length = after - before
    report = np.take_along_axis(counts, after.clip(max=days[-1]), axis=1)
    is_shared = (after <= days[-1]) & (length <= _LONGEST_GAP_DAYS + 1) & (report >= _FEWEST_A_DAY * length)
    daily = np.where(is_shared, report / length, counts)
    usual = uniform_filter1d(np.pad(daily, ((0, 0), (1, 0)))[:, :-1], 14, axis=1, origin=6, mode="constant")
    is_backlog = (daily > _BACKLOG_FACTOR * usual + 20) & (usual > 2)
    daily = np.where(is_backlog, 2 * usual, daily)
    # Zeros that follow a sizeable count, and that no report makes up for, are a pause in reporting.
    last_count = np.take_along_axis(daily, before.clip(0), axis=1)
    is_unknown = ~positive & ~is_shared & (np.isnan(published) | (last_count >= 10 * _FEWEST_A_DAY))
    return np.where(is_unknown, np.nan, daily), positive | (~is_shared & ~is_unknown)
