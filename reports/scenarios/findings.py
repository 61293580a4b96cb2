"""The forecast in plain words. Each sentence is chosen by the numbers, so that it is true whatever they are."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..design.content import Fact, Facts, Paragraph, Warnings
from ..design.language import Wording
from ..design.phrases import UNKNOWN, chance, count, day, fixed, listed, percent, span, worded
from .outlook import FORECAST_WEEKS, KEEP, Outlook

say = Wording("findings")
# These notes change what a scenario means, so they stand beside it.
_ON_SCENARIOS = ("no_stringency", "flat_stringency", "old_stringency")
_FEWEST_TO_COMPARE = 20
LIKELY = 0.675  # the least that is written as 70%


def between(row: Any) -> str:
    lower, upper = count(row["lower"]), count(row["upper"])
    if lower == upper:
        return say("about {number}", number=upper) if row["upper"] else upper
    return say("between {lower} and {upper}", lower=lower, upper=upper)


def reported(row: Any, target: str) -> str:
    number = between(row)
    if not row["upper"]:
        return say("no reported cases") if target == "cases" else say("no reported deaths")
    if target == "cases":
        return say("{n} reported cases", n=number)
    return say("{n} reported deaths", n=number)


def warnings(outlook: Outlook) -> Warnings:
    return Warnings([worded(notice) for notice in outlook.run.notices if notice.is_warning])


def caveats(outlook: Outlook) -> Paragraph:
    texts = [say("Unless stated, a range is meant to hold the outcome 19 times in 20.")]
    texts += [worded(notice) for notice in outlook.run.notices if notice.key in _ON_SCENARIOS]
    return Paragraph(" ".join(texts), "note")


def _steps(outlook: Outlook, scenario: str) -> pd.DataFrame:
    path = outlook.path(scenario)
    change = path["stringency"].diff().fillna(path["stringency"] - outlook.stringency)
    return path.loc[change.abs() > 1e-9]


def title(outlook: Outlook, scenario: str) -> str:
    """The default scenarios are named by what they do, as long as they do it."""
    settings = outlook.settings(scenario)
    level = None if settings.get("steps") or settings.get("vaccination_rate") else settings.get("stringency")
    if scenario == KEEP:
        return say("{place}: if measures stay as they are", place=outlook.place)
    if scenario == "lift" and level == 0:
        return say("{place}: if all measures are lifted", place=outlook.place)
    if scenario == "strict" and (level or 0) > 0.8:
        return say("{place}: under strict measures", place=outlook.place)
    return say("{place}: scenario \u2018{name}\u2019", place=outlook.place, name=scenario)


def policy(outlook: Outlook, scenario: str) -> str:
    steps, now = _steps(outlook, scenario), fixed(outlook.stringency, 2)
    if pd.isna(outlook.stringency):
        text = say("Measures stay as they are.")
    elif steps.empty:
        text = say("The stringency of measures stays at {now}.", now=now)
    else:
        moves = [
            say("to {level:.2f} on {day}", level=level, day=day(when))
            for when, level in zip(steps["date"], steps["stringency"], strict=True)
        ]
        if len(moves) > 4:
            moves = [moves[0], say("in {n} more steps {last}", n=len(moves) - 1, last=moves[-1])]
        text = say("The stringency of measures goes from {now} {steps}.", now=now, steps=say(", then ").join(moves))
    if rate := outlook.settings(scenario).get("vaccination_rate"):
        text += " " + say(
            "From {day}, {share} of the population (about {n} person) is vaccinated each day.",
            "From {day}, {share} of the population (about {n} people) is vaccinated each day.",
            day=day(outlook.start),
            share=percent(rate, len(f"{100 * rate:.6f}".rstrip("0").partition(".")[2][:3])),
            n=count(rate * outlook.run.manifest["population"]),
        )
    return text


def scale(outlook: Outlook) -> str:
    return "" if pd.isna(outlook.stringency) else say("The scale runs from 0 (no measures) to 1 (the strictest).")


def expectation(outlook: Outlook, scenario: str) -> str:
    week = outlook.weeks(scenario, "cases").iloc[FORECAST_WEEKS - 1]
    return say("Expect {cases} in the week to {day}.", cases=reported(week, "cases"), day=day(week["date"]))


def _against(ratio: float) -> str:
    share = percent(round(20 * abs(ratio - 1)) / 20)
    if ratio >= 1.95:
        return say("about {n} times as many as", n=count(ratio) if ratio >= 4.5 else fixed(ratio, 1))
    if ratio > 1.1:
        return say("about {share} more than", share=share)
    if ratio >= 0.9:
        return say("about as many as")
    return say("about {share} fewer than", share=share) if ratio >= 0.1 else say("under a tenth as many as")


def centre(outlook: Outlook, scenario: str) -> Iterator[str]:
    """The median of the headline's week against the last week reported, and its 50% range."""
    week = outlook.weeks(scenario, "cases").iloc[FORECAST_WEEKS - 1]
    middle, last = week["value"], outlook.last_week
    if count(week["lower"]) == count(week["upper"]):
        return
    if last < _FEWEST_TO_COMPARE:
        yield say("The central estimate is {n}.", n=count(middle))
    else:
        change = _against(middle / last)
        yield say("The central estimate is {n}, {change} in the last week reported.", n=count(middle), change=change)
    # With a handful of cases, whole numbers make the range hold more than half.
    if week["inner_lower"] >= _FEWEST_TO_COMPARE and count(week["inner_lower"]) != count(week["inner_upper"]):
        inner = between({"lower": week["inner_lower"], "upper": week["inner_upper"]})
        yield say("There is an even chance that it will be {range}.", range=inner)


def direction(probability: float) -> str:
    if probability > 0.95:
        return say("almost certainly rising")
    if probability >= LIKELY:
        return say("probably rising")
    if probability > 1 - LIKELY:
        return say("no clear rise or fall")
    return say("probably falling") if probability >= 0.05 else say("almost certainly falling")


def facts(outlook: Outlook, scenario: str) -> Facts:
    rising, when = outlook.chance_rising, day(outlook.run.manifest["last_report"])
    found = [Fact(say("Cases reported"), fixed(outlook.last_week), say("in the week to {day}", day=when))]
    verdict = (UNKNOWN, say("too few cases to tell"))
    if rising is not None:
        verdict = (chance(rising), say("{direction} on {day}", direction=direction(rising), day=when))
    found.append(Fact(say("Chance that cases are rising"), *verdict))
    if "deaths" in outlook.targets:
        deaths = outlook.total(scenario, "deaths", "total_4_weeks")
        last = day(outlook.weeks(scenario, "deaths")["date"].iloc[FORECAST_WEEKS - 1])
        number = span(count(deaths["lower"]), count(deaths["upper"]))
        found.append(Fact(say("Deaths expected"), number, say("in the four weeks to {day}", day=last)))
    return Facts(found)


def _change(averted: Any, target: str) -> str:
    cases, lower, upper = target == "cases", averted["lower"], averted["upper"]
    if lower == upper == 0:
        return say("no change in cases") if cases else say("no change in deaths")
    if lower >= 0:
        n = between(averted)
        return say("{n} fewer cases", n=n) if cases else say("{n} fewer deaths", n=n)
    if upper <= 0:
        n = between({"lower": -upper, "upper": -lower})
        return say("{n} more cases", n=n) if cases else say("{n} more deaths", n=n)
    ends = {"fewer": count(upper), "n": count(-lower)}
    if cases:
        return say("anything from {fewer} fewer to {n} more cases", **ends)
    return say("anything from {fewer} fewer to {n} more deaths", **ends)


def difference(outlook: Outlook, scenario: str) -> str:
    changes = listed(_change(outlook.total(scenario, target, "averted"), target) for target in outlook.targets)
    return say(
        "Against keeping today's measures, \u2018{name}\u2019 means {changes} over {n} weeks.",
        name=scenario,
        changes=changes,
        n=outlook.length,
    )
