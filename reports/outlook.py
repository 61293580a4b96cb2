"""The part of the reports that looks ahead: the finding in words, the fan charts, and the scenarios side by side."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..data.run_folder import Run
from . import run_charts as charts
from .content import Block, Figure, Heading, Items, Paragraph, Table, Warnings
from .phrases import chance, count, day, decimal, with_interval

_FORECAST_WEEKS, _PAST_WEEKS = 4, 20
_BANDS = {0.025: "lower", 0.25: "inner_lower", 0.5: "value", 0.75: "inner_upper", 0.975: "upper"}


def between(row: Any, noun: str) -> str:
    if count(row["lower"]) == count(row["upper"]):
        return f"about {count(row['upper'])} {noun}" if row["upper"] else f"no {noun}"
    return f"between {count(row['lower'])} and {count(row['upper'])} {noun}"


class Outlook:
    def __init__(self, run: Run) -> None:
        self._run, forecast = run, run.table("forecast")
        self.scenarios: list[str] = list(run.manifest["scenarios"])
        self.targets: list[str] = list(forecast["target"].unique())
        weeks = forecast.pivot(index=["target", "scenario", "target_end_date"], columns="quantile", values="value")
        self._weeks: Any = weeks.rename(columns=_BANDS)[list(_BANDS.values())].rename_axis(
            ["target", "scenario", "date"]
        )
        self._totals: Any = run.table("scenario_totals").set_index(["scenario", "target", "quantity"]).sort_index()
        self._past, self._paths = run.table("reported_weeks").tail(_PAST_WEEKS), run.table("scenario_paths")
        self._start, self._length = forecast["forecast_date"].iloc[0], int(forecast["horizon"].to_numpy().max())
        self._stringency = run.table("series")["stringency"].iloc[-1]

    def weeks(self, scenario: str, target: str) -> pd.DataFrame:
        return self._weeks.loc[target, scenario].reset_index()

    def past(self, target: str) -> pd.DataFrame:
        return pd.DataFrame({"date": self._past["date"], "value": self._past[target]})

    def warnings(self) -> Iterator[Block]:
        if texts := [str(notice) for notice in self._run.notices if notice.is_warning]:
            yield Warnings(texts)

    def assumption(self, scenario: str) -> str:
        if pd.isna(self._stringency):
            return "Measures stay as they are."
        path: Any = self._paths[(self._paths["scenario"] == scenario) & (self._paths["date"] >= self._start)]
        changes = path[path["stringency"].diff().fillna(path["stringency"] - self._stringency).abs() > 1e-9]
        scale = "on a scale from 0 (no measures) to 1"
        if changes.empty:
            return f"Stringency stays at {self._stringency:.2f}, {scale}."
        steps = ", then ".join(
            f"to {level:.2f} on {day(when)}" for when, level in zip(changes["date"], changes["stringency"], strict=True)
        )
        return f"Stringency goes from {self._stringency:.2f} {steps}, {scale}."

    def headline(self, scenario: str) -> str:
        week = self.weeks(scenario, "cases").iloc[_FORECAST_WEEKS - 1]
        middle = (
            f", with a central estimate of {count(week['value'])}"
            if count(week["lower"]) != count(week["upper"])
            else ""
        )
        return f"Expect {between(week, 'reported cases')} in the week to {day(week['date'])}{middle}."

    def _findings(self, scenario: str) -> Iterator[str]:
        known = self.past("cases").dropna()
        if len(known):
            yield (
                f"The source reported {known['value'].iloc[-1]:,.0f} cases in "
                f"the week to {day(known['date'].iloc[-1])}."
            )
        if known["value"].tail(4).sum() >= 20:
            rising = self._totals.loc[("keep", "cases", "chance_rising"), "value"]
            last = self._run.manifest["last_report"]
            yield f"The chance that infections were rising on {day(last)} is {chance(rising)}."
        else:
            yield "There are too few cases to say whether infections are rising or falling."
        if "deaths" in self.targets:
            deaths = self._totals.loc[scenario, "deaths", "total_4_weeks"]
            yield f"In the first four weeks, expect {between(deaths, 'reported deaths')}."
        if scenario != "keep":
            differences = " and ".join(self._difference(scenario, target) for target in self.targets)
            yield f"Against keeping today's measures, this means {differences} over {self._length} weeks."
        yield "Each range is meant to hold the outcome 19 times in 20."

    def _difference(self, scenario: str, target: str) -> str:
        averted = self._totals.loc[scenario, target, "averted"]
        if averted["lower"] == averted["upper"] == 0:
            return f"no change in {target}"
        if averted["lower"] >= 0:
            return between(averted, f"fewer {target}")
        if averted["upper"] <= 0:
            return between({"lower": -averted["upper"], "upper": -averted["lower"]}, f"more {target}")
        return f"between {count(averted['upper'])} fewer and {count(-averted['lower'])} more {target}"

    def _fan(self, scenario: str, target: str) -> Figure:
        forecast = _FORECAST_WEEKS if scenario == "keep" else 0
        status = "The first four weeks are a forecast; the rest is" if forecast else "All of it is"
        chart = charts.fan(f"Reported {target}", self.past(target), self.weeks(scenario, target), forecast)
        return Figure(
            [chart],
            f"Weeks to Saturday: the median, with 50% and 95% bands. {status} "
            "a projection under the stated assumptions.",
        )

    def first_page(self, scenario: str) -> Iterator[Block]:
        yield from self.warnings()
        yield Paragraph(f"{self.assumption(scenario)} {self.headline(scenario)}", style="lead")
        yield Items(list(self._findings(scenario)))
        yield self._fan(scenario, "cases")
        weeks = [self.weeks(scenario, target).head(_FORECAST_WEEKS) for target in self.targets]
        rows = [
            [day(when), *(with_interval(table.iloc[row], count) for table in weeks)]
            for row, when in enumerate(weeks[0]["date"])
        ]
        yield Table(["Week to", *(f"{target.capitalize()} (95% range)" for target in self.targets)], rows)
        if "deaths" in self.targets:
            yield Heading("Deaths")
            yield self._fan(scenario, "deaths")

    def comparison(self) -> Iterator[Block]:
        yield from self.warnings()
        yield Paragraph(
            f"If measures stay as they are: {self.headline('keep').replace('Expect', 'expect')}", style="lead"
        )
        yield Items(list(self._findings("keep")))
        for target in self.targets:
            yield Heading(f"{target.capitalize()} under each scenario")
            futures = pd.concat([self.weeks(name, target).assign(scenario=name) for name in self.scenarios])
            caption = (
                "Medians with 50% bands. Only the first four weeks of 'keep' are a forecast; the rest is projection."
            )
            yield Figure([charts.comparison(f"Reported {target}", self.past(target), futures)], caption)
            quantities = {
                "total": f"Total in {self._length} weeks",
                "averted": "Averted, against 'keep'",
                "peak_week": "Highest week",
            }
            rows = [
                [name, decimal(self._paths.loc[self._paths["scenario"] == name, "stringency"].iloc[-1])]
                + [with_interval(self._totals.loc[name, target, quantity], count) for quantity in quantities]
                for name in self.scenarios
            ]
            yield Table(["Scenario", "Stringency", *quantities.values()], rows)
        yield Paragraph("Tables give medians with 95% ranges. A negative number averted is an increase.")
