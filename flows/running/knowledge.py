"""What is learned from every place in a source: once for all places and workers, and kept for the next run."""

import hashlib
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

from ...calibrate.forecasting.backtesting import TRACK_RECORD_WEEKS
from ...calibrate.learning.cache import remembered
from ...calibrate.learning.lessons import Lessons, learn, term_of
from ...calibrate.seasons import season_forecast
from ...calibrate.seasons.season_lessons import SeasonLessons, learn_seasons, season_term_of
from ...calibrate.seasons.weekly_panel import Versions, versions_of
from ...data.series import Reported, Series
from ...data.storage.code_version import code_digest
from ...ingest.loading import OpenSource
from ..runtime import workers

# Past forecasts from further back than this share the learners of the oldest, which saves training and leaks nothing.
_OWN_LEARNERS_WEEKS = 16


@dataclass(frozen=True, eq=False)
class Learned:
    """All that a worker needs of the other places. Lessons go by the day of the forecast that uses them."""

    lessons: dict[date, Lessons] = field(default_factory=dict)
    season_lessons: dict[date, SeasonLessons] = field(default_factory=dict)
    places: tuple[Versions, ...] = ()


class Knowledge:
    def __init__(self, source: OpenSource) -> None:
        self._source = source
        self._disease = source.options.declared_disease()
        self._reading = threading.Lock()
        self._lessons: dict[date, Lessons] = {}
        self._season_lessons: dict[date, SeasonLessons] = {}

    @cached_property
    def _places(self) -> tuple[Reported, ...]:
        return self._source.every_place()

    @cached_property
    def _versions(self) -> tuple[Versions, ...]:
        return tuple(map(versions_of, self._places))

    @cached_property
    def _digest(self) -> str:
        """Of the files and of how they are read."""
        source = self._source
        options = self._source.options
        hashes = [own.sha256 for own in (source.provenance, source.policy_provenance) if own]
        how = options.model_dump_json(exclude={"source", "stringency", "disease", "as_of", "country", "illness_days"})
        text = f"{hashes} {how} {source.sheet.columns} {self._disease.text} {code_digest('ingest')}"
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    def _learn(self, term: date) -> Lessons:
        def from_the_rows() -> Lessons:
            with self._reading:
                places = self._places
            return learn(places, term)

        # A large file need not be read whole if it has been learned from before.
        return (
            remembered(f"{self._digest}-{term}", from_the_rows) if len(self._source.sheet.places) > 2 else Lessons(term)
        )

    def on(self, days: Iterable[date], sharing: Iterable[date] = ()) -> Learned:
        """For forecasts from these days. Those of `sharing` all use what was known on the earliest of them."""
        term = season_term_of if self._disease.seasonal else term_of
        sharing = list(sharing)
        terms = {day: term(day) for day in days} | {day: term(min(sharing)) for day in sharing}
        with workers.threads() as mapped:
            if not self._disease.seasonal:
                self._lessons.update(mapped(self._learn, sorted({*terms.values()} - {*self._lessons})))
                return Learned({day: self._lessons[own] for day, own in terms.items()})
            places = self._versions
            missing = sorted({*terms.values()} - {*self._season_lessons})
            self._season_lessons.update(mapped(lambda own: learn_seasons(places, self._disease, own), missing))
        return Learned(season_lessons={day: self._season_lessons[own] for day, own in terms.items()}, places=places)

    def for_run(self, series: Series) -> Learned:
        """For a place's forecast and its track record."""
        days = {weeks: series.as_of - timedelta(weeks=weeks) for weeks in (0, *track_record_weeks(series))}
        recent = [day for weeks, day in days.items() if weeks <= _OWN_LEARNERS_WEEKS]
        learned = self.on(recent, [day for day in days.values() if day not in recent])
        if not self._disease.seasonal or series.location.label in [own.label for own in learned.places]:
            return learned
        # An aggregate is not learned from, but can be forecast.
        return Learned(season_lessons=learned.season_lessons, places=(*learned.places, versions_of(series.published)))


def track_record_weeks(series: Series) -> tuple[int, ...]:
    return season_forecast.TRACK_RECORD_WEEKS if series.disease.seasonal else TRACK_RECORD_WEEKS
