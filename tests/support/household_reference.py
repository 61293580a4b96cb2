"""Compares runs of the household simulator with the original program's, as `household_reference.csv` has them."""

import json

import numpy as np
import pandas as pd
from sircast.models.household import load_config, simulate
from sircast.models.household.config import STATES
from support.files import PUBLISHED

REFERENCE = pd.read_csv(PUBLISHED / "household_reference.csv").set_index(["scenario", "quantity"]).sort_index()


def content(name):
    return json.loads((PUBLISHED / "household_configs" / f"{name}.json").read_text())


def summary(table):
    daily = dict(zip(table.columns, table.to_numpy().T, strict=True))
    overflowing = np.flatnonzero(daily["overflows"])
    return {
        **{f"final_{state}": daily[state][-1] for state in STATES},
        **{f"sum_{column}": daily[column].sum() for column in list(daily)[:12]},
        **{f"infectious_day_{day}": daily["infectious"][day] for day in (20, 40, 60)},
        "sum_on_trip": daily["num_people_on_trip"].sum(),
        "peak_infectious": daily["infectious"].max(),
        "peak_infectious_day": daily["infectious"].argmax(),
        "peak_active": (daily["infectious"] + daily["confirmed"] + daily["icu"]).max(),
        "peak_known": (daily["confirmed"] + daily["icu"]).max(),
        "icu_overflow_days": len(overflowing),
        "first_overflow_day": overflowing[0] if len(overflowing) else np.nan,
    }


def statistics(run, runs):
    return pd.DataFrame([summary(run(seed)) for seed in range(runs)]).agg(["mean", "std", "count"]).T


def distances(ours, theirs):
    """For each of their quantities, in standard errors of the difference between the means. Under 4 is accepted."""
    ours = ours.loc[theirs.index]
    error = np.sqrt(ours["std"] ** 2 / ours["count"] + theirs["std"] ** 2 / theirs["count"])
    return ((ours["mean"] - theirs["mean"]).abs() / (error + 1e-12)).fillna(np.inf)


def distances_from_original(name, given, runs=200):
    config, original = load_config(given), REFERENCE.loc[name].rename(columns={"sd": "std", "runs": "count"})
    return distances(statistics(lambda seed: simulate(config, seed).daily, runs), original)
