"""Warnings and notes for the user, kept as a key and its values so that any report can word them."""

from dataclasses import dataclass, field

from .verdicts import REMARKS, VERDICTS

WARNINGS = {
    "simulated": "These data are simulated. They describe no real place.",
    "stale": "The data end on {last}, {days:,} days before {today}. They say nothing about the time since.",
    "stopped": "Reporting has paused or stopped: nothing was reported in the {days:,} days after {last}.",
    "as_of_moved": "Nothing was reported in the four weeks to {as_of}, so the forecast starts after {last} instead.",
    "old_vintage": "{cause} Going on with the last good vintage, fetched on {fetched}.",
    "aggregate": "{name} is an aggregate, not a country.",
    "unconverged": "The {stage} fit did not converge (R-hat {r_hat:.3f}, {ess:,.0f} effective draws): "
    "do not rely on its intervals, or on what follows from them.",
    "household_unconfirmed": "The household simulation missed its targets by more than chance allows.",
    **VERDICTS,
}
NOTES = {
    "later_vintage": "No vintage was current on {as_of}, so a later one (fetched on {fetched}) is cut at that day. "
    "It may hold revisions that were not known then.",
    "vintage_then": "Using the vintage that was current on {as_of}, fetched on {fetched}.",
    "encoding": "{file} is not UTF-8, and was read as {encoding}. If names look wrong, give --encoding.",
    "cumulative": (
        "The column '{column}' keeps rising, and was read as a running total. If it is not, give --counts new."
    ),
    "ignored_column": "The column '{column}' does not hold plain counts of deaths, and was left out.",
    "population": "The source has no population, so {population:,.0f} is used. Give --population to change it.",
    "no_stringency": "There are no stringency data, so the fit has no effect of policy and only 'keep' is forecast.",
    "flat_stringency": "Stringency hardly changes in the fitted period, so its effect rests on the prior alone.",
    "old_stringency": "Stringency was last published for {last}. Its value then, {value:.2f}, is used from there on.",
    "no_deaths": "There are no recent reports of deaths, so deaths are not forecast.",
    "no_waves": "No wave has enough reports for the early-growth estimates.",
    "window_extended": "The window from {first} was lengthened to {days} days, to hold six reports.",
    "invalid_slope": "The {model} fit of {window} ({method}) is invalid: its slope at day 0 is not positive, "
    "which would mean a negative number of infectious people.",
    "invalid_r0": "The {model} fit of {window} ({method}) is invalid: it gives an R0 that is not positive.",
    "unconverged_growth": "The {model} posterior of {window} did not converge: do not rely on its interval.",
    "no_pair": "No k fits: at r = {r:.4g} a case infects {home:.2f} people at home alone, more than an R0 of {r0:.2f}. "
    "Lower the attack rate or the household size.",
    "some_without_pair": (
        "{share:.0%} of the draws of R0 lie below the {home:.2f} cases at home alone. They take k = 0."
    ),
    "no_intensive_care": "Without a k and an r for the household simulator, intensive care is not projected.",
    "beyond_full_mobility": "To grow as fast as '{scenario}' does, the household simulator needs {mobility:.1f} times "
    "the contacts that it was calibrated to at full mobility.",
    **REMARKS,
}


@dataclass(frozen=True)
class Notice:
    key: str
    values: dict[str, str | float] = field(default_factory=dict)

    @property
    def is_warning(self) -> bool:
        """Whether it belongs on the first page of every report."""
        return self.key in WARNINGS

    def __str__(self) -> str:
        return (WARNINGS | NOTES)[self.key].format(**self.values)


def notice(key: str, **values: object) -> Notice:
    """Dates and other objects are kept as text, so that a notice can be stored as JSON."""
    return Notice(
        key, {name: value if isinstance(value, int | float) else str(value) for name, value in values.items()}
    )
