"""A run's forecast, arranged for its pages."""

from typing import Any

import pandas as pd

from ...data.run_folder import Run
from ..design.phrases import place

KEEP = "keep"
FORECAST_WEEKS = 4  # of `keep`, which are backtested
_PAST_WEEKS = 16
# With fewer cases in four weeks, the fitted growth is mostly its prior.
_FEWEST_CASES = 20
_BANDS = {0.025: "lower", 0.25: "inner_lower", 0.5: "value", 0.75: "inner_upper", 0.975: "upper"}


class Outlook:
    def __init__(self, run: Run) -> None:
        self.run, forecast = run, run.table("forecast")
        self.place = place(run.manifest["location"], run.manifest["location_name"])
        self.scenarios: list[str] = list(run.manifest["scenarios"])
        self.targets: list[str] = list(forecast["target"].unique())
        self.start: str = forecast["forecast_date"].iloc[0]
        self.length = int(forecast["horizon"].to_numpy().max())
        self.series = run.table("series")
        self.stringency: float = self.series["stringency"].iloc[-1]
        weeks = forecast.pivot(index=["target", "scenario", "target_end_date"], columns="quantile", values="value")
        self._weeks: Any = weeks.rename(columns=_BANDS)[list(_BANDS.values())]
        self._totals: Any = run.table("scenario_totals").set_index(["scenario", "target", "quantity"]).sort_index()
        self._past, self._paths = run.table("reported_weeks").tail(_PAST_WEEKS), run.table("scenario_paths")

    def weeks(self, scenario: str, target: str) -> pd.DataFrame:
        """`date`, the median `value`, and the 95% and the inner 50% range."""
        return self._weeks.loc[target, scenario].rename_axis(index="date", columns=None).reset_index()

    def past(self, target: str) -> pd.DataFrame:
        """`date` and `reported`, for the last weeks that have a report."""
        return pd.DataFrame({"date": self._past["date"], "reported": self._past[target]}).dropna()

    def total(self, scenario: str, target: str, quantity: str) -> pd.Series:
        return self._totals.loc[scenario, target, quantity]

    def path(self, scenario: str) -> pd.DataFrame:
        """Each day's `stringency`, and the effective reproduction number."""
        return self._paths.loc[self._paths["scenario"] == scenario].drop(columns="scenario")

    def settings(self, scenario: str) -> dict[str, Any]:
        return next((entry for entry in self.run.manifest["study"]["scenarios"] if entry["name"] == scenario), {})

    @property
    def last_week(self) -> float:
        """The cases of the seven days that end the data."""
        return round(self.series["new_cases"].tail(7).sum())

    @property
    def chance_rising(self) -> float | None:
        """None where there are too few cases to tell."""
        if self.series["new_cases"].tail(28).sum() < _FEWEST_CASES:
            return None
        return self.total(KEEP, "cases", "chance_rising")["value"]
