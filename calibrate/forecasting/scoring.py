"""Scores quantile forecasts against the weekly sums as reported, by the European Forecast Hub's rules."""

import numpy as np
import pandas as pd

from ...data.series import Series
from .futures import FORECAST_WEEKS
from .references import DAMPED, NAIVE

KEYS = ["location", "target", "forecast_date", "horizon", "target_end_date"]
MEASURES = ["wis", "wis_log", "dispersion", "overprediction", "underprediction", "covered_50", "covered_95", "bias"]
ALL = "all"


def observed_weeks(series: Series) -> pd.DataFrame:
    """`target_end_date, target, observed, location`, for the weeks whose outcome is known."""
    weeks = {target.name: series.weekly(target).dropna() for target in series.targets}
    long = pd.concat(weeks, names=["target", "target_end_date"]).rename("observed").reset_index()
    return long[["target_end_date", "target", "observed"]].assign(location=series.location.label)


def _pinball(levels: pd.Series, values: pd.Series, observed: pd.Series) -> pd.Series:
    return 2 * ((observed <= values).astype(float) - levels) * (values - observed)


def score(forecasts: pd.DataFrame, observed: pd.DataFrame) -> pd.DataFrame:
    """A row for each forecast whose week has been observed. Its quantiles must include the median.

    The weighted interval score is the mean quantile loss. Its dispersion is the score had the median come true, and the
    rest is over- or underprediction. Bias runs from -1 (all quantiles too low) to 1 (all too high).
    """
    dated = forecasts.astype({"forecast_date": "datetime64[s]", "target_end_date": "datetime64[s]"})
    rows = dated.merge(
        observed.astype({"target_end_date": "datetime64[s]"}), on=["location", "target", "target_end_date"]
    )
    levels = rows["quantile"].round(6)
    values = rows["value"].astype(float)
    truth = rows["observed"]
    groups = rows.groupby(KEYS).ngroup()

    def at(level: float) -> pd.Series:
        return values.where(levels == level).groupby(groups).transform("max")

    median = at(0.5)
    rows["wis"] = _pinball(levels, values, truth)
    rows["dispersion"] = _pinball(levels, values, median)
    rows["wis_log"] = _pinball(levels, *(column.clip(lower=0).transform(np.log1p) for column in (values, truth)))
    miss = (rows["wis"] - rows["dispersion"]).groupby(groups).transform("mean").clip(lower=0)
    rows["overprediction"] = miss * (truth < median)
    rows["underprediction"] = miss * (truth > median)
    for name, (lower, upper) in (("covered_50", (at(0.25), at(0.75))), ("covered_95", (at(0.025), at(0.975)))):
        rows[name] = truth.between(lower, upper).astype(float).where(lower.notna() & upper.notna())
    below = levels.where(values <= truth, 0).groupby(groups).transform("max")
    above = levels.where(values >= truth, 1).groupby(groups).transform("min")
    rows["bias"] = (1 - 2 * below) * (truth < median) + (1 - 2 * above) * (truth > median)
    rows["error_log"] = np.abs(np.log1p(truth.clip(lower=0)) - np.log1p(median.clip(lower=0)))
    rows["width_95"] = (1 + at(0.975)) / (1 + at(0.025))
    return rows.groupby(KEYS)[["observed", *MEASURES, "error_log", "width_95"]].mean().reset_index()


def compare(
    forecasts: pd.DataFrame, references: pd.DataFrame, observed: pd.DataFrame, keep_all: bool = False
) -> pd.DataFrame:
    """Scores beside those of the built-in rules. Unless all are kept, a week that those had seen is left out."""
    naive, damped = (score(references.loc[references["scenario"] == rule], observed) for rule in (NAIVE, DAMPED))
    scores = with_reference(score(forecasts, observed), naive, keep_all)
    return scores.merge(damped[[*KEYS, "wis_log"]].rename(columns={"wis_log": "damped_wis_log"}), "left", KEYS)


def with_reference(scores: pd.DataFrame, reference: pd.DataFrame, keep_all: bool = False) -> pd.DataFrame:
    """The targets that both have scored, with the reference's `wis` and `wis_log` beside ours."""
    keys = ["location", "target", "horizon", "target_end_date"]
    theirs = reference.astype({"target_end_date": "datetime64[s]"}).drop_duplicates(keys, keep="last")
    both = scores.merge(
        theirs.set_index(keys)[["wis", "wis_log"]].add_prefix("reference_").reset_index(),
        "left" if keep_all else "inner",
        keys,
    )
    return both[[*KEYS, "observed", *MEASURES, "reference_wis", "reference_wis_log", "error_log", "width_95"]]


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Means for each target: over the first four weeks, by horizon, and by location.

    Relative skill is a location's summed score over the reference's, and then the geometric mean over locations.
    """
    everything = scores[scores["horizon"] <= max(FORECAST_WEEKS, scores["horizon"].min())].assign(horizon=ALL)
    parts = []
    views = [everything.assign(group=ALL), scores.assign(group=ALL), everything.assign(group=everything["location"])]
    for view in views[: 3 if scores["location"].nunique() > 1 else 2]:
        keys = ["target", "group", "horizon"]
        part = view.groupby(keys)[MEASURES].mean()
        part.insert(0, "forecasts", view.groupby(keys).size())
        sums = (
            view.dropna(subset="reference_wis")
            .groupby([*keys, "location"])[["wis", "wis_log", "reference_wis", "reference_wis_log"]]
            .sum()
        )
        for name in ("wis", "wis_log"):
            # Where either is perfect, as on a run of zeros, there is no ratio.
            ratios = (sums[name] / sums[f"reference_{name}"]).where((sums[name] > 0) & (sums[f"reference_{name}"] > 0))
            part[f"relative_{name}"] = np.exp(ratios.transform(np.log).groupby(keys).mean())
        medians = view.groupby(keys)[["error_log", "width_95"]].median()
        part["typical_error"] = np.expm1(medians["error_log"])
        part["width_95"] = medians["width_95"]
        if "damped_wis_log" in view:
            means = view.dropna(subset="damped_wis_log").groupby(keys)[["wis_log", "damped_wis_log"]].mean()
            part["relative_damped_log"] = means["wis_log"] / means["damped_wis_log"]
        parts.append(part.reset_index().rename(columns={"group": "location"}).astype({"horizon": "str"}))
    return pd.concat(parts).sort_values("target", kind="stable").reset_index(drop=True)
