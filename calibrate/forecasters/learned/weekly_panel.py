"""Every place's clean weeks side by side, the newest as the nowcast expects them to end up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ....data.series import Series
from ...forecasting.weeks import week_numbers
from ...seasons.calendar import calendar_of

PANEL_WEEKS = 11 * 52


@dataclass(frozen=True, eq=False)
class PlaceWeeks:
    """One place's leading target, over the weeks of a panel."""

    label: str
    values: np.ndarray
    first_week: int | None  # the ISO week in which its year begins; None if it has no season


@dataclass(frozen=True, eq=False)
class WeeklyPanel:
    """`values` run over (place, week), and their last week is number `last`. NaN is unknown."""

    labels: list[str]
    last: int
    values: np.ndarray


def weeks_of(places: Iterable[Series], last: int) -> list[PlaceWeeks]:
    """Up to the week of that number. Places without a whole week are left out."""
    found = []
    for series in places:
        weeks = series.weeks()
        positions = week_numbers(weeks.index.to_numpy()) - last + PANEL_WEEKS - 1
        is_inside = (positions >= 0) & (positions < PANEL_WEEKS)
        values = np.full(PANEL_WEEKS, np.nan)
        values[positions[is_inside]] = weeks.to_numpy()[is_inside]
        if np.isfinite(values).any():
            calendar = calendar_of(series).centred
            found.append(
                PlaceWeeks(series.location.label, values, calendar.first_week if calendar.has_season else None)
            )
    return found


def by_calendar(places: Iterable[PlaceWeeks]) -> dict[int | None, tuple[PlaceWeeks, ...]]:
    """The places whose years begin in the same week, which alone tell of each other. The largest group is first."""
    groups: dict[int | None, list[PlaceWeeks]] = {}
    for place in places:
        groups.setdefault(place.first_week, []).append(place)
    return {week: tuple(groups[week]) for week in sorted(groups, key=lambda week: -len(groups[week]))}


def weekly_panel(places: Sequence[PlaceWeeks], last: int) -> WeeklyPanel:
    values = np.array([place.values for place in places]).reshape(-1, PANEL_WEEKS)
    return WeeklyPanel([place.label for place in places], last, values)
