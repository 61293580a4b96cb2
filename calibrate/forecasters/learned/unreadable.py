"""Names the places that a learner had to leave out."""

from ....data.known import Known
from ....data.notices import Notice, notice

_MOST_NAMED = 5


def unreadable_notices(known: Known) -> tuple[Notice, ...]:
    labels = known.places.unreadable
    if not labels:
        return ()
    names = [*labels[:_MOST_NAMED], "..."] if len(labels) > _MOST_NAMED else labels
    return (notice("not_learned_from", count=len(labels), name=", ".join(names)),)
