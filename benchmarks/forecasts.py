"""Checks on the backtest: `python benchmarks/forecasts.py DAILY_FILE`, with the Forecast Hub's daily truth.

1. Do draws from the least-squares covariance give like forecasts to emcee's?
2. Does coverage hold on one report a week, and on a handful of cases?
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from sircast.calibrate import fit_recent, project
from sircast.calibrate.evaluation.backtest import Forecaster
from sircast.calibrate.evaluation.scoring import KEYS, observed_weeks, score
from sircast.calibrate.forecasters.learned.daily import Lessons
from sircast.data import Series
from sircast.flows import Study
from sircast.ingest.cleaning.series import clean
from sircast.ingest.loading import fetch_inputs, read_series
from sircast.ingest.options import DataOptions

SUNDAYS = [day.date() for day in pd.date_range("2021-03-07", "2022-03-06", freq="7D")]
STUDY = Study()


def quickly(series: Series) -> pd.DataFrame:
    """From the place's own data alone."""
    return Forecaster(STUDY.model, STUDY.recent, STUDY.forecast, STUDY.seed)(series, Lessons(series.as_of), 4)


def cuts(places: list[Series], every: int) -> Iterator[Series]:
    """Every so many Sundays, staggered from place to place."""
    for index, series in enumerate(places):
        for sunday in SUNDAYS[index % every :: every]:
            if (cut := clean(series.published, sunday)).as_of == sunday:
                yield cut


def changed(series: Series, change: Callable[[pd.DataFrame], pd.DataFrame]) -> Series:
    table = series.published.table.copy()
    table[["new_cases", "new_deaths"]] = change(table[["new_cases", "new_deaths"]])
    return clean(replace(series.published, table=table))


def on_wednesdays(counts: pd.DataFrame) -> pd.DataFrame:
    return counts.resample("W-WED").sum().reindex(counts.index, fill_value=0)


def a_handful(counts: pd.DataFrame) -> pd.DataFrame:
    """Each case and death is kept with the chance that leaves ten cases in the median week."""
    chance = 10 / counts["new_cases"].resample("W").sum().median()
    kept = np.random.default_rng(0).binomial(counts.fillna(0).clip(lower=0).astype(int), chance)
    return pd.DataFrame(kept, counts.index, counts.columns)


def main(source: str) -> None:
    options = DataOptions(source=source, country=("all",))
    places = [series for series in read_series(fetch_inputs(options), options).values() if isinstance(series, Series)]
    observed = pd.concat(map(observed_weeks, places))
    sample = list(cuts(places, 13))
    quick = pd.concat(map(quickly, sample))
    full = pd.concat(project(cut, fit_recent(cut)).tables["forecast"].query("horizon <= 4") for cut in sample)
    both = quick.merge(full, on=[*KEYS, "quantile"]).query("quantile in (0.025, 0.5, 0.975)")
    apart = np.abs(np.log1p(both["value_x"]) - np.log1p(both["value_y"])).groupby(both["quantile"]).median()
    ratio = (
        score(quick, observed).groupby("target")["wis_log"].sum()
        / score(full, observed).groupby("target")["wis_log"].sum()
    )
    print(f"{len(sample)} forecasts. Median relative gap to emcee, by quantile: {apart.round(3).to_dict()}")
    print(f"Score on the log scale, relative to emcee: {ratio.round(3).to_dict()}")
    for name, change in (("One report a week", on_wednesdays), ("A handful of cases", a_handful)):
        thinned = [changed(series, change) for series in places]
        scores = score(pd.concat(map(quickly, cuts(thinned, 4))), pd.concat(map(observed_weeks, thinned)))
        print(name, scores.groupby("target")[["covered_50", "covered_95"]].mean().round(2), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
