"""Checks on the backtest: `python benchmarks/forecasts.py DAILY_FILE`, with the Forecast Hub's daily truth.

1. Do draws from the least-squares covariance give like forecasts to emcee's?
2. Does coverage hold on one report a week, and on a handful of cases?
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
import sircast
from sircast.calibrate.evaluation.scoring import KEYS

MONDAYS = pd.date_range("2021-03-08", "2022-03-07", freq="7D")
COUNTS = ["new_cases", "new_deaths"]


def compare_with_emcee(table: pd.DataFrame) -> None:
    """On every 13th Monday, staggered from place to place. The transmission model is alone, so that a gap shows."""
    quick = []
    sampled = []
    for index, (_, rows) in enumerate(table.groupby("iso_code")):
        mondays = MONDAYS[index % 13 :: 13]
        quick.append(sircast.backtest(rows, mondays[0], mondays[-1], every=13, forecaster="transmission").quantiles)
        for sunday in mondays - pd.Timedelta(days=1):
            found = sircast.forecast(rows, as_of=sunday, weeks=4, scenarios=[], forecaster="transmission")
            sampled.append(found.quantiles)
    both = pd.concat(quick).merge(pd.concat(sampled), on=[*KEYS, "scenario", "quantile"], suffixes=("_quick", "_emcee"))
    shown = both.query("quantile in (0.025, 0.5, 0.975)")
    gaps = np.abs(np.log1p(shown["value_quick"]) - np.log1p(shown["value_emcee"])).groupby(shown["quantile"]).median()
    quick_score, sampled_score = (
        sircast.score(both[[*KEYS, "quantile"]].assign(value=both[column]), table, each=True)
        .groupby("target")["wis_log"]
        .sum()
        for column in ("value_quick", "value_emcee")
    )
    print(f"{len(sampled)} forecasts. Median relative gap to emcee, by quantile: {gaps.round(3).to_dict()}")
    print(f"Score on the log scale, relative to emcee: {(quick_score / sampled_score).round(3).to_dict()}")


def on_wednesdays(counts: pd.DataFrame) -> pd.DataFrame:
    return counts.resample("W-WED").sum().reindex(counts.index, fill_value=0)


def a_handful(counts: pd.DataFrame) -> pd.DataFrame:
    """Each case and death is kept with the chance that leaves ten cases in the median week."""
    chance = 10 / counts["new_cases"].resample("W").sum().median()
    kept = np.random.default_rng(0).binomial(counts.fillna(0).clip(lower=0).astype(int), chance)
    return pd.DataFrame(kept, counts.index, counts.columns)


def coverage(table: pd.DataFrame, change: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
    places = (rows.set_index("date") for _, rows in table.groupby("iso_code"))
    thinned = pd.concat(rows.assign(**change(rows[COUNTS])) for rows in places)
    scores = sircast.backtest(thinned, MONDAYS[0], MONDAYS[-1], every=4, country="all").scores
    return scores.groupby("target")[["covered_50", "covered_95"]].mean().round(2)


def main(source: str) -> None:
    table = pd.read_csv(source, parse_dates=["date"]).drop(columns=["total_cases", "total_deaths"], errors="ignore")
    compare_with_emcee(table)
    for name, change in (("One report a week", on_wednesdays), ("A handful of cases", a_handful)):
        print(name, coverage(table, change), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
