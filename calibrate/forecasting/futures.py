"""Joint futures of every target under every scenario, and the tables of a run that summarise them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ...data.disease import Disease
from ...data.results import QUANTILES
from ...data.targets import Target
from ..settings import KEEP

FORECAST_WEEKS = 4
# Scenarios are compared over so many first weeks, and over all weeks.
_COMPARED_WEEKS = (FORECAST_WEEKS, 8, 13)
RANGES = {"value": 0.5, "lower": 0.025, "upper": 0.975, "lower_50": 0.25, "upper_50": 0.75}
_RATE_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class Futures:
    """Draw number i is the same future in every scenario and target, so sums and comparisons are taken draw by draw."""

    location: str
    disease: Disease
    forecast_date: date
    week_ends: Sequence[date]
    weekly: Mapping[str, Mapping[str, np.ndarray]]  # by scenario and target: (draw, week), as it will be reported
    chance_rising: float | None = None  # that the leading target is rising today

    def each(self) -> Iterator[tuple[str, Target, np.ndarray]]:
        for scenario, targets in self.weekly.items():
            for name, draws in targets.items():
                yield scenario, self.disease.target(name), draws

    def tables(self) -> dict[str, pd.DataFrame]:
        """By the names of their files in a run folder."""
        tables = {"forecast": self.forecast_table(), "scenario_totals": self._totals()}
        if len(self.weekly) > 1:
            tables["scenario_ratios"] = self._weekly_ratios()
        return tables

    def forecast_table(self) -> pd.DataFrame:
        tables = []
        for scenario, target, draws in self.each():
            quantiles = _rounded(np.quantile(draws, QUANTILES, axis=0, method="inverted_cdf").T, target)
            tables.append(
                quantile_table(self.location, scenario, target.name, self.forecast_date, self.week_ends, quantiles)
            )
        return pd.concat(tables, ignore_index=True)

    def _totals(self) -> pd.DataFrame:
        rows: list[dict[str, object]] = []
        if self.chance_rising is not None:
            about = {"scenario": KEEP.name, "target": self.disease.leading.name}
            rows.append({**about, "quantity": "chance_rising", "value": self.chance_rising})
        for scenario, target, draws in self.each():
            about = {"scenario": scenario, "target": target.name}
            kept = self.weekly[KEEP.name][target.name]
            for quantity, amounts in _amounts(draws, kept, target).items():
                rounded = {column: float(_rounded(value, target)) for column, value in ranges(amounts).items()}
                rows.append({**about, "quantity": quantity, **rounded})
            if scenario != KEEP.name:
                rows += [about | row for row in _comparisons(draws, kept, target)]
        return pd.DataFrame(rows, columns=["scenario", "target", "quantity", *RANGES])

    def _weekly_ratios(self) -> pd.DataFrame:
        tables = []
        weeks = {"horizon": np.arange(1, len(self.week_ends) + 1), "target_end_date": list(self.week_ends)}
        for scenario, target, draws in self.each():
            if scenario != KEEP.name:
                ratios = _ratio(draws, self.weekly[KEEP.name][target.name], target)
                tables.append(pd.DataFrame({"scenario": scenario, "target": target.name, **weeks, **ranges(ratios)}))
        return pd.concat(tables, ignore_index=True)


def ranges(draws: np.ndarray) -> dict[str, np.ndarray]:
    """The median, the 95% range and the 50% range along the first axis, by the names of their columns."""
    return dict(zip(RANGES, np.quantile(draws, list(RANGES.values()), axis=0), strict=True))


def quantile_table(
    location: str, scenario: str, target: str, forecast_date: date, week_ends: Sequence[date], quantiles: np.ndarray
) -> pd.DataFrame:
    """The rows of `forecast.csv` for `quantiles` (week, level)."""
    weeks, levels = quantiles.shape
    return pd.DataFrame(
        {
            "location": location,
            "scenario": scenario,
            "target": target,
            "forecast_date": forecast_date,
            "horizon": np.arange(1, weeks + 1).repeat(levels),
            "target_end_date": np.array(week_ends).repeat(levels),
            "quantile": np.tile(QUANTILES, weeks),
            "value": quantiles.ravel(),
        }
    )


def _rounded(values: np.ndarray, target: Target) -> np.ndarray:
    return np.round(values).astype(np.int64) if target.is_whole else np.round(values, _RATE_DECIMALS)


def _amounts(draws: np.ndarray, kept: np.ndarray, target: Target) -> dict[str, np.ndarray]:
    """A level has a peak, but no sum."""
    if target.is_level:
        return {"peak_week": draws.max(axis=1)}
    averted = kept - draws
    return {
        "total": draws.sum(axis=1),
        "total_4_weeks": draws[:, :FORECAST_WEEKS].sum(axis=1),
        "peak_week": draws.max(axis=1),
        "averted": averted.sum(axis=1),
        "averted_4_weeks": averted[:, :FORECAST_WEEKS].sum(axis=1),
    }


def _comparisons(draws: np.ndarray, kept: np.ndarray, target: Target) -> Iterator[dict[str, object]]:
    """A scenario over `keep`. For a level, the ratio of sums is that of its mean over those weeks."""
    spans = {f"_{weeks}_weeks": weeks for weeks in _COMPARED_WEEKS if weeks <= draws.shape[1]} | {"": draws.shape[1]}
    for suffix, weeks in spans.items():
        ours = draws[:, :weeks].sum(axis=1)
        theirs = kept[:, :weeks].sum(axis=1)
        yield {"quantity": f"ratio{suffix}", **ranges(_ratio(ours, theirs, target))}
        yield {"quantity": f"chance_lower{suffix}", "value": (ours < theirs).mean()}
        yield {"quantity": f"chance_higher{suffix}", "value": (ours > theirs).mean()}
    yield {"quantity": "ratio_peak", **ranges(_ratio(draws.max(axis=1), kept.max(axis=1), target))}


def _ratio(ours: np.ndarray, theirs: np.ndarray, target: Target) -> np.ndarray:
    """The smallest amount that can be reported is added to both, so that none against none is a ratio of 1."""
    smallest = 1 if target.is_whole else 10**-_RATE_DECIMALS
    return (ours + smallest) / (theirs + smallest)
