"""Scores quantile forecasts against the weekly sums as reported, by the European Forecast Hub's rules."""

import numpy as np
import pandas as pd

from ...data.series import Series

KEYS = ["location", "target", "forecast_date", "horizon", "target_end_date"]
MEASURES = ["wis", "wis_log", "dispersion", "overprediction", "underprediction", "covered_50", "covered_95", "bias"]
ALL = "all"


def observed_weeks(series: Series) -> pd.DataFrame:
    """`location, target, target_end_date, observed` for whole weeks that have a report and are not negative."""
    rows = series.published.table[["new_cases", "new_deaths"]].rename(columns=lambda name: name.removeprefix("new_"))
    weeks = (
        rows.resample("W-SAT").sum(min_count=1).loc[series.dates[0] + pd.Timedelta(days=6) : pd.Timestamp(series.as_of)]
    )
    long = (
        weeks.rename_axis("target_end_date")
        .reset_index()
        .melt("target_end_date", var_name="target", value_name="observed")
    )
    return long[long["observed"] >= 0].assign(location=series.location.label)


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
    levels, values, truth = rows["quantile"].round(6), rows["value"].astype(float), rows["observed"]
    groups = rows.groupby(KEYS).ngroup()

    def at(level: float) -> pd.Series:
        return values.where(levels == level).groupby(groups).transform("max")

    median = at(0.5)
    rows["wis"], rows["dispersion"] = _pinball(levels, values, truth), _pinball(levels, values, median)
    rows["wis_log"] = _pinball(levels, *(column.clip(lower=0).transform(np.log1p) for column in (values, truth)))
    miss = (rows["wis"] - rows["dispersion"]).groupby(groups).transform("mean").clip(lower=0)
    rows["overprediction"], rows["underprediction"] = miss * (truth < median), miss * (truth > median)
    for name, (lower, upper) in (("covered_50", (at(0.25), at(0.75))), ("covered_95", (at(0.025), at(0.975)))):
        rows[name] = truth.between(lower, upper).astype(float).where(lower.notna() & upper.notna())
    below = levels.where(values <= truth, 0).groupby(groups).transform("max")
    above = levels.where(values >= truth, 1).groupby(groups).transform("min")
    rows["bias"] = (1 - 2 * below) * (truth < median) + (1 - 2 * above) * (truth > median)
    return rows.groupby(KEYS)[["observed", *MEASURES]].mean().reset_index()


def with_reference(scores: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """The targets that both have scored, with the reference's `wis` and `wis_log` beside ours."""
    keys = ["location", "target", "horizon", "target_end_date"]
    theirs = reference.astype({"target_end_date": "datetime64[s]"}).drop_duplicates(keys, keep="last")
    return scores.merge(theirs.set_index(keys)[["wis", "wis_log"]].add_prefix("reference_").reset_index(), on=keys)


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Means for each target: over all, by horizon, and by location.

    Relative skill is a location's summed score over the reference's, and then the geometric mean over locations.
    """
    everything, parts = scores.assign(horizon=ALL), []
    views = [everything.assign(group=ALL), scores.assign(group=ALL), everything.assign(group=scores["location"])]
    for view in views[: 3 if scores["location"].nunique() > 1 else 2]:
        keys = ["target", "group", "horizon"]
        part = view.groupby(keys)[MEASURES].mean()
        part.insert(0, "forecasts", view.groupby(keys).size())
        sums = view.groupby([*keys, "location"])[["wis", "wis_log", "reference_wis", "reference_wis_log"]].sum()
        for name in ("wis", "wis_log"):
            # Where either is perfect, as on a run of zeros, there is no ratio.
            ratios = (sums[name] / sums[f"reference_{name}"]).where((sums[name] > 0) & (sums[f"reference_{name}"] > 0))
            part[f"relative_{name}"] = np.exp(ratios.transform(np.log).groupby(keys).mean())
        parts.append(part.reset_index().rename(columns={"group": "location"}).astype({"horizon": "str"}))
    return pd.concat(parts).sort_values("target", kind="stable").reset_index(drop=True)
