"""What a run's forecast learned from, and what it takes for granted."""

from collections.abc import Iterator

from ..design.content import Block, Heading, Items
from ..design.language import Wording, language
from ..design.phrases import day
from .outlook import Outlook

say = Wording("provenance")


def learned_from(outlook: Outlook) -> str:
    for row in outlook.rows("learning", target=outlook.leading.name):
        return say(
            "The forecast learned from {weeks} weeks of reports (places: {places}), as known on {day}.",
            weeks=row["weeks"],
            places=row["places"],
            day=day(row["through"]),
        )
    return say("The source has too few places to learn from, so the forecast rests on this place's data alone.")


def section(outlook: Outlook) -> Iterator[Block]:
    study = outlook.run.manifest["study"]
    disease = outlook.disease
    texts = [
        say("The numbers are those that the source will report, not infections. A change in testing changes them."),
        learned_from(outlook),
    ]
    if disease.seasonal:
        texts += [
            say("Simulated seasons stand as a prior, which matters most where there are few real ones."),
            say("A new strain can make a season unlike any before it."),
            say(
                "A scenario changes transmission in each future. How much immunity then differs rests on an "
                "assumption, that a typical season infects 15% of the people, and is unchecked."
            ),
        ]
    else:
        texts += [
            say(
                "Transmission wanders, and returns towards a steady epidemic in about {n} days, since people and "
                "governments react. Over months it is drawn towards the last year's level, which is higher in winter.",
                n=study["forecast"]["reversion_days"],
            ),
            say("Immunity wanes, so an epidemic can return. When a new variant will come is not known."),
            say(
                "The model has no imported cases, so an outbreak that came from abroad "
                "shows as a spike in transmission."
            ),
        ]
    for target in outlook.targets[1:]:
        texts.append(
            say(
                "The {target} follow the {leading} with a delay, at the recent ratio, which may drift.",
                target=target.label_in(language()),
                leading=outlook.leading.label_in(language()),
            )
        )
    yield Heading(say("Assumptions and limits"))
    yield Items([*texts, say("What measures cost is not counted here.")])
