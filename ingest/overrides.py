"""The reports that the user accepts or excludes, each written as [PLACE:][TARGET:]DATE[..DATE]."""

from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from ..data.disease import Disease
from ..data.errors import InputError
from ..data.notices import notice
from ..data.series import Location, Override, Reported
from .places import is_called

FORM = "[PLACE:][TARGET:]DATE[..DATE], such as 2026-12-20 or Latvia:deaths:2026-12-14..2026-12-20"


@dataclass(frozen=True)
class GivenOverride:
    text: str
    is_accepted: bool
    first: date
    last: date
    place: str | None
    target: str | None

    def is_for(self, place: Location, is_chosen: bool) -> bool:
        """Without a place, it holds for those that were asked for, and not for those that are only learned from."""
        return is_called(place, self.place) if self.place else is_chosen


def parse_overrides(accept: tuple[str, ...], exclude: tuple[str, ...], disease: Disease) -> list[GivenOverride]:
    return [_parse_override(text, texts is accept, disease) for texts in (accept, exclude) for text in texts]


def _parse_override(text: str, is_accepted: bool, disease: Disease) -> GivenOverride:
    *names, span = (part.strip() for part in text.split(":"))
    target = names.pop() if names and names[-1] in [one.name for one in disease.targets] else None
    first, _, last = span.partition("..")
    try:
        days = date.fromisoformat(first), date.fromisoformat(last or first)
    except ValueError:
        days = None
    if days is None or days[0] > days[1] or len(names) > 1:
        raise InputError(f"--{'accept' if is_accepted else 'exclude'} '{text}' is not of the form {FORM}.")
    return GivenOverride(text, is_accepted, *days, names[0] if names else None, target)


def with_overrides(reported: Reported, given: list[GivenOverride]) -> Reported:
    """One that meets no report is warned of, since a schedule's list outlives any one download."""
    overrides = []
    notices = list(reported.notices)
    for override in given:
        rows = reported.table.loc[pd.Timestamp(override.first) : pd.Timestamp(override.last)]
        targets = [one for one in reported.disease.targets if override.target in (None, one.name)]
        overrides += [Override(target.name, override.first, override.last, override.is_accepted) for target in targets]
        if not rows[[target.column for target in targets]].notna().to_numpy().any():
            notices.append(notice("ruling_unmet", name=override.text))
    return replace(reported, overrides=tuple(overrides), notices=tuple(notices))
