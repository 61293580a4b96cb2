"""Backtests against the ensembles of three forecast hubs.

    python benchmarks/hubs.py covid19|respicast|flusight SOURCE SCORES [FOLDER]

SCORES holds the ensemble's scores, and gives the places, the dates and the truth.
 With FOLDER the backtest is kept, and resumed.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sircast.calibrate.evaluation.scoring import score
from sircast.data.hubs.hub import load_hub
from sircast.flows import load_study
from sircast.flows.backtesting.job import run_backtest

DISEASES = {"covid19": "covid19", "respicast": "ili", "flusight": "influenza"}
DATES = ["forecast_date", "target_end_date"]


def ensemble_scores(path: str) -> pd.DataFrame:
    scores = pd.read_csv(path, dtype={"location": str}, keep_default_na=False, na_values=[""])
    scores = scores.rename(columns={"iso_code": "location", "origin_date": "forecast_date"})
    return scores[scores["model"].str.contains("ensemble", case=False)].astype(dict.fromkeys(DATES, "datetime64[s]"))


def relative(rows: pd.DataFrame, measure: str) -> float:
    """Each place's summed score over the ensemble's, and then the geometric mean over places."""
    sums = rows.groupby("location")[[measure, f"{measure}_ensemble"]].sum()
    return float(np.exp(np.log(sums[measure] / sums[f"{measure}_ensemble"]).mean()))


def describe(rows: pd.DataFrame) -> pd.Series:
    croatia = rows[rows["location"].isin(["HRV", "HR"])]
    last_week = rows[rows["horizon"] == rows["horizon"].max()]
    return pd.Series(
        {
            "targets": len(rows),
            "wis": relative(rows, "wis"),
            "wis_log": relative(rows, "wis_log"),
            "croatia": relative(croatia, "wis") if len(croatia) else np.nan,
            "in_50": rows["covered_50"].mean(),
            "in_95": rows["covered_95"].mean(),
            "last_width_95": last_week["width_95"].median(),
        }
    )


def main(hub: str, source: str, scores: str, folder: str | None = None) -> None:
    theirs = ensemble_scores(scores)
    started = time.perf_counter()
    places = sorted(set(theirs["location"])) if hub == "covid19" else ["all"]
    first = theirs["forecast_date"].min().date()
    last = theirs["forecast_date"].max().date()
    data = {"source": source, "country": places, "disease": DISEASES[hub]}
    study = load_study(None, {"data": data} | ({} if hub == "covid19" else {"hub": {"name": hub}}))
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(folder or f"{scratch}/backtest")
        summary = run_backtest(study, first, last, out)
        ours = pd.read_csv(out / "forecast.csv", dtype={"location": str}, keep_default_na=False, na_values=[""])
    print(f"The backtest took {time.perf_counter() - started:.0f} s.")
    if hub != "covid19":
        ours["location"] = ours["location"].map(load_hub(hub).code_of)
        theirs["target"] = ours["target"].iloc[0]
    truth = theirs[["location", "target", "target_end_date", "observed"]].drop_duplicates()
    both = score(ours, truth).merge(theirs, on=["location", "target", *DATES], suffixes=("", "_ensemble"))
    print(f"{len(both):,} of the ensemble's {len(theirs):,} targets have a score.")
    print(both.groupby("target").apply(describe).round(3).to_string())
    if hub != "covid19":
        season = (both["forecast_date"] - pd.Timedelta(days=243)).dt.year.rename("season from")
        print(both.groupby(season).apply(describe).round(3).to_string())
    overall = summary[(summary["location"] == "all") & (summary["horizon"] == "all")].set_index("target")
    print("Over no change:", overall[["relative_wis", "covered_50", "covered_95"]].round(3), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5) or sys.argv[1] not in DISEASES:
        sys.exit(__doc__)
    main(*sys.argv[1:])
