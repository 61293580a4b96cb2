"""What each scenario is, in words."""

from collections.abc import Iterator

import pandas as pd

from ...data.futures import KEEP
from ...data.storage.manifest import Stored
from ..design.language import language, say
from ..design.phrases import day, fixed, listed, percent, scenario_name
from .outlook import Outlook

_MOST_STEPS = 4
_CAMPAIGN_DAYS = 28
_TODAY = {"mobility": 1, "disobedience": None, "shielding": 0, "superspreaders": 0}


def subject(outlook: Outlook) -> str:
    return f"{outlook.place}, {outlook.disease.title_in(language())}"


def title(outlook: Outlook, scenario: str) -> str:
    """The default scenarios are named by what they do, as long as they do it."""
    settings = outlook.settings(scenario)
    place = subject(outlook)
    has_more = any(
        settings.get(key)
        for key in ("steps", "vaccination_rate", "contacts", "vaccination", "household", "school_closure")
    )
    level = None if has_more else settings.get("stringency")
    if scenario == KEEP and not outlook.disease.stringency:
        return say("{place}: if nothing changes", place=place)
    if scenario == KEEP:
        return say("{place}: if measures stay as they are", place=place)
    if scenario == "lift" and level == 0:
        return say("{place}: if all measures are lifted", place=place)
    if scenario == "strict" and (level or 0) > 0.8:
        return say("{place}: under strict measures", place=place)
    return say("{place}: scenario \u2018{name}\u2019", place=place, name=scenario_name(scenario))


def policy(outlook: Outlook, scenario: str) -> str:
    settings = outlook.settings(scenario)
    texts = [*_stringency(outlook, scenario), *_contacts(outlook, settings.get("contacts"))]
    if rate := settings.get("vaccination_rate"):
        share = percent(rate, len(f"{100 * rate:.6f}".rstrip("0").partition(".")[2][:3]))
        texts.append(
            say(
                "From {day}, {share} of the population is made immune by vaccination each day.",
                day=day(outlook.start),
                share=share,
            )
        )
    if campaign := settings.get("vaccination"):
        texts += [_campaign(outlook, campaign), _protection(campaign)]
    if closed := settings.get("school_closure"):
        texts.append(_closure(outlook, closed))
    if pulled := settings.get("household"):
        texts.append(levers_in_words(pulled, outlook.start))
    if texts:
        return " ".join(texts)
    if pd.notna(outlook.stringency):
        return say("The stringency of measures stays at {now:.2f}.", now=outlook.stringency)
    return say("No new measure is taken.")


def scale(outlook: Outlook) -> str:
    return "" if pd.isna(outlook.stringency) else say("Stringency runs from 0 (no measures) to 1 (the strictest).")


def _contacts(outlook: Outlook, contacts: float | dict[str, float] | None) -> Iterator[str]:
    changes = contacts if isinstance(contacts, dict) else {} if contacts is None else {outlook.start: contacts}
    for when, factor in sorted(changes.items()):
        first = day(max(when, outlook.start))
        yield say("From {day}, contacts are {share} of today's.", day=first, share=percent(factor))


def _campaign(outlook: Outlook, campaign: Stored) -> str:
    first = campaign["from"] or outlook.start
    last = campaign["to"] or pd.Timestamp(first) + pd.Timedelta(days=_CAMPAIGN_DAYS - 1)
    values = {"first": day(first), "last": day(last), "ages": campaign.get("part")}
    if campaign["share"]:
        values["share"] = percent(campaign["share"])
        if campaign.get("part"):
            return say("From {first} to {last}, a further {share} of those aged {ages} are vaccinated.", **values)
        return say("From {first} to {last}, a further {share} of the people are vaccinated.", **values)
    values["doses"] = fixed(campaign["doses"])
    if campaign.get("part"):
        return say("From {first} to {last}, {doses} people aged {ages} are vaccinated.", **values)
    return say("From {first} to {last}, {doses} people are vaccinated.", **values)


def _protection(campaign: Stored) -> str:
    return say(
        "After {n} day, the vaccine protects {share} of them.",
        "After {n} days, the vaccine protects {share} of them.",
        n=campaign["lag_days"],
        share=percent(campaign["effectiveness"]),
    )


def _stringency(outlook: Outlook, scenario: str) -> Iterator[str]:
    if pd.isna(outlook.stringency):
        return
    path = outlook.path(scenario)
    change = path["stringency"].diff().fillna(path["stringency"] - outlook.stringency)
    steps = [
        {"day": day(row["date"]), "level": row["stringency"]}
        for row in path.loc[change.abs() > 1e-9].to_dict("records")
    ]
    for step in steps[:1]:
        yield say(
            "On {day}, the stringency of measures goes from {now:.2f} to {level:.2f}.", now=outlook.stringency, **step
        )
    if len(steps) > _MOST_STEPS:
        yield say("After further steps, it is {level:.2f} from {day}.", **steps[-1])
    else:
        yield from (say("On {day}, it goes to {level:.2f}.", **step) for step in steps[1:])


def lever_in_words(lever: str, setting: float) -> str:
    share = percent(setting, len(f"{100 * setting:.3f}".rstrip("0").partition(".")[2]))
    return {
        "mobility": say("people make {share} of today's trips", share=share),
        "disobedience": say("households in quarantine make {share} of their usual trips", share=share),
        "shielding": say("people of 60 and over give up {share} of their trips", share=share),
        "superspreaders": say("{share} of people never stay at home, even when ill", share=share),
    }[lever]


def levers_in_words(levers: Stored, forecast_date: str) -> str:
    changes = [lever_in_words(lever, levers[lever]) for lever, today in _TODAY.items() if levers.get(lever) != today]
    if not changes:
        return say("Households go on as today.")
    return say(
        "From {day}, {changes}. The effect is the household simulator's answer, and not an observed one.",
        day=day(max(levers.get("from") or forecast_date, forecast_date)),
        changes=listed(changes),
    )


def _closure(outlook: Outlook, settings: Stored) -> str:
    first = settings["from"] or outlook.start
    last = settings["to"] or pd.Timestamp(first) + pd.Timedelta(days=13)
    return say("From {first} to {last}, contacts at school stop.", first=day(first), last=day(last))
