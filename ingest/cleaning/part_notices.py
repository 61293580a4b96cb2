"""What the user is told about a place's parts: which are late, doubtful or absent, and how they are weighted."""

from collections.abc import Iterator, Mapping

from ...data.changes import Kind
from ...data.notices import Notice, notice
from ...data.series import Series, day_of
from ...data.series.parts import UNKNOWN_PART
from ..parts.names import listed
from .places import WEIGHED_REPORTS, side_by_side

_LARGEST_MISMATCH = 0.1  # of the parts' mean from the whole, in a typical week


def notices_of_parts(whole: Series) -> Iterator[Notice]:
    leading = whole.disease.leading
    named = {name: part for name, part in whole.parts.items() if name != UNKNOWN_PART}

    def is_in_doubt(part: Series) -> bool:
        return not part.silence and any(doubt.target == leading.name for doubt in part.doubts)

    groups = {
        "parts_without_reports": [own for name, own in whole.published.parts.items() if name not in whole.parts],
        "parts_late": [part for part in named.values() if part.silence == "late"],
        "parts_ended": [part for part in named.values() if part.silence == "ended"],
        "parts_doubtful": [part for part in named.values() if is_in_doubt(part)],
        "parts_misread": [part for part in named.values() if any(one.is_warning for one in part.published.notices)],
    }
    for key, parts in groups.items():
        if parts:
            yield notice(key, count=len(parts), name=listed([part.location.name for part in parts]))
    if len(filled := whole.days_changed(leading, Kind.FILLED_IN)):
        yield notice("filled_in", count=len(filled), last=day_of(filled.max()))
    if not leading.is_whole and named:
        yield from _about_weights(whole, named)


def _about_weights(whole: Series, parts: Mapping[str, Series]) -> Iterator[Notice]:
    if not all(part.population for part in parts.values()):
        weights = [f"{part.location.name}: {part.weight:.0%}" for part in parts.values()]
        yield notice("implied_weights", name=listed(weights))
    column = whole.disease.leading.column
    totals = whole.published.table[column].dropna().iloc[-WEIGHED_REPORTS:]
    totals = totals[(totals >= totals.median()) & (totals > 0)]
    rates = side_by_side({name: part.published for name, part in parts.items()}, column, totals.index)
    misses = (rates @ [part.weight for part in parts.values()] / totals - 1).abs()
    if (typical := float(misses.median())) > _LARGEST_MISMATCH:
        yield notice("parts_disagree", share=typical)
