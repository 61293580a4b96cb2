"""The pressure on intensive care under each scenario, where the run has it."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from ...data.run_folder import Run
from ..design import charts
from ..design.charts import DASHES, GREY, ORANGE
from ..design.content import Block, Figure, Heading, Key, Paragraph, Table
from ..design.language import Wording
from ..design.phrases import (
    UNKNOWN,
    chance,
    count,
    day,
    fixed,
    percent,
    range_labels,
    short_day,
    span,
    with_interval,
    worded,
)

say = Wording("intensive_care")


class IntensiveCare:
    def __init__(self, run: Run) -> None:
        self._days, self._notices = run.table("intensive_care"), run.notices
        self._overflow: dict[str, Any] = {row["scenario"]: row for row in run.table("overflow").to_dict("records")}

    def __bool__(self) -> bool:
        return bool(self._overflow)

    def _of(self, scenario: str) -> pd.DataFrame:
        return self._days.loc[self._days["scenario"] == scenario].drop(columns="scenario")

    def risk(self, scenario: str) -> str:
        return chance(self._overflow[scenario]["chance"]) if scenario in self._overflow else UNKNOWN

    def _full_at_start(self, scenario: str) -> bool:
        row = self._overflow.get(scenario)
        return row is not None and row["chance"] > 0.5 and row["first_day"] == self._of(scenario)["date"].iloc[0]

    def _notes(self, scenarios: Sequence[str]) -> Iterator[Block]:
        for notice in self._notices:
            if notice.key == "beyond_full_mobility" and notice.values["scenario"] in scenarios:
                yield Paragraph(worded(notice), "note")

    def _missing(self) -> Iterator[Block]:
        for notice in self._notices:
            if notice.key == "no_intensive_care":
                yield from (Heading(say("Intensive care")), Paragraph(worded(notice)))

    def finding(self, scenario: str) -> Iterator[str]:
        if self._full_at_start(scenario):
            yield say(
                "In an illustration with 2020's severity, intensive care (an assumed {n} bed) is probably full from "
                "the start.",
                "In an illustration with 2020's severity, intensive care (an assumed {n} beds) is probably full from "
                "the start.",
                n=fixed(self._overflow[scenario]["beds"]),
            )
        elif scenario in self._overflow:
            yield say(
                "In an illustration with 2020's severity, the chance that intensive care (an assumed {n} bed) "
                "overflows by {day} is {chance}.",
                "In an illustration with 2020's severity, the chance that intensive care (an assumed {n} beds) "
                "overflows by {day} is {chance}.",
                n=fixed(self._overflow[scenario]["beds"]),
                day=day(self._of(scenario)["date"].iloc[-1]),
                chance=self.risk(scenario),
            )

    def _peak(self, scenario: str) -> pd.Series:
        days = self._of(scenario)
        return days.iloc[int(days["value"].to_numpy().argmax())]

    def _days_over(self, scenario: str) -> int:
        days = self._of(scenario)
        return int((days["value"] > days["beds"]).sum())

    def _introduction(self) -> Iterator[Block]:
        yield Heading(say("Intensive care"))
        yield Paragraph(
            say(
                "This is an illustration, not a backtested forecast. The household simulator is scaled to the "
                "population and set to grow as the fitted model does. It uses the severity figures of 2020, "
                "before vaccines and later variants, and no hospital data."
            )
        )

    def _figure(self, titles: dict[str, str]) -> Figure:
        shown = self._days.loc[self._days["scenario"].isin(list(titles))]
        beds = float(shown["beds"].iloc[0])
        # On a linear scale, a need of many times the beds would press their line onto the axis.
        y = charts.counts([1.15 * beds, *shown["lower"], *shown["upper"]], log=shown["upper"].max() > 20 * beds)
        labels = range_labels(date=say("Day"))
        found = []
        for scenario, title in titles.items():
            days = self._of(scenario)
            layers = [
                charts.band(days, "date", "lower", "upper", ORANGE),
                charts.line(days, "date", "value", ORANGE, strokeDash=DASHES),
                charts.line(days, "date", "beds", GREY, strokeWidth=1.5),
                charts.hover(days, "date", labels, ",.0f"),
            ]
            found.append(charts.chart(title, layers, charts.dates(), y, 200, *self.finding(scenario), download=days))
        key = [Key(say("Beds needed"), ORANGE, "dashed"), Key(say("Beds available: {n}", n=fixed(beds)), GREY)]
        caption = say(
            "The median of the simulated runs, and the range that holds 95% of them. Other illness takes beds too."
        )
        return Figure(found, caption, key, min(len(found), 3))

    def section(self, scenario: str) -> Iterator[Block]:
        if scenario not in self._overflow:
            yield from self._missing()
            return
        row, peak = self._overflow[scenario], self._peak(scenario)
        texts = [
            say(
                "Demand exceeds the beds in {share} of {n} simulated run.",
                "Demand exceeds the beds in {share} of {n} simulated runs.",
                share=percent(row["chance"], int(0 < min(row["chance"], 1 - row["chance"]) < 0.01)),
                n=fixed(row["runs"]),
            )
        ]
        if pd.notna(row["first_day"]):
            texts.append(say("In those, it typically first does so on {day}.", day=day(row["first_day"])))
        if peak["value"]:
            beds = with_interval(peak, count)
            texts.append(say("The median need is highest on {day}, at {beds} beds.", day=day(peak["date"]), beds=beds))
        if over := self._days_over(scenario):
            texts.append(say("It exceeds the beds on {n} day.", "It exceeds the beds on {n} days.", n=over))
        yield from self._introduction()
        yield Paragraph(" ".join(texts))
        yield self._figure({scenario: say("Intensive-care beds")})
        yield from self._notes([scenario])

    def comparison(self, scenarios: Sequence[str]) -> Iterator[Block]:
        if not (shown := [name for name in scenarios if name in self._overflow]):
            return
        yield from self._introduction()
        yield self._figure({name: name for name in shown})
        rows = []
        for name in shown:
            days = [self._overflow[name][f"first_day{end}"] for end in ("", "_lower", "_upper")]
            first = UNKNOWN if pd.isna(days[0]) else short_day(days[0])
            if pd.notna(days[0]) and days[1] != days[2]:
                first += f" ({span(*map(short_day, days[1:]))})"
            peak = with_interval(self._peak(name), count)
            rows.append([name, self.risk(name), peak, count(self._days_over(name)), first])
        header = [say("Scenario"), say("Chance of overflow"), say("Beds needed at the peak"), say("Days over")]
        header.append(say("First day over"))
        yield Table(
            header,
            rows,
            caption=say(
                "The peak and the days over are those of the median. "
                "The first day is that of the runs which overflow. Ranges are 95%."
            ),
        )
        yield from self._notes(shown)
