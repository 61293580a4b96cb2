"""The stages that turn one place's clean series into the content of its run folder."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from ...calibrate import calibrate_household, estimate_early_growth, fit_history, fit_recent
from ...calibrate.evaluation.issued import Previous, since_previous
from ...calibrate.evaluation.track_record import QUICK_DRAWS, track_record, training_days
from ...calibrate.forecasters.interface import Setup, Trained, set_up
from ...calibrate.forecasting.scenario_effects import has_stringency
from ...calibrate.growth.first_wave import Growth, estimate_first_wave, growth_everywhere
from ...calibrate.growth.renewal import estimate_renewal
from ...calibrate.levers.effects import measured
from ...calibrate.levers.present import present_states
from ...calibrate.levers.stage import levers_stage
from ...calibrate.nowcasting.stage import present_stage
from ...calibrate.summaries.stage import SUBMISSION_ROWS, Request, forecast_stage
from ...calibrate.winter.fit import FittedWinter, fit_winter
from ...data.contacts import Contacts
from ...data.hubs.submissions import Submitter
from ...data.known import Known
from ...data.notices import Notice, notice
from ...data.results import Estimate, StageResult
from ...data.series import Series
from ...data.series.parts import SHAPES_FILE
from ...data.storage.manifest import Manifest
from ...ingest.archive import SourceArchive
from ...ingest.parts.shapes import PartShapes
from ...reports.design.drawing import can_draw
from ..manifest import of_results
from ..output import Content
from ..runtime.stages import Stages
from ..study import Study

TrainedByDay = Mapping[date, Trained]
Pending = Callable[[], StageResult]
_PROJECTING = "Projecting the scenarios"


@dataclass(frozen=True, eq=False)
class Place:
    """All that the stages of one place start from, but the trained forecaster."""

    study: Study
    series: Series
    archive: SourceArchive
    forecaster_name: str
    hub: Submitter | None
    about: Manifest
    shapes: PartShapes | None = None
    contacts: Contacts | None = None
    first_waves: Sequence[Growth] | None = None  # of all places, for a worker whose archive lacks them
    previous: Previous | None = None

    @property
    def label(self) -> str:
        return self.series.location.label

    def known(self) -> Known:
        return self.archive.known_with(self.series)

    def growth_in_first_waves(self) -> Sequence[Growth]:
        if self.first_waves is not None:
            return self.first_waves
        return growth_everywhere(self.known()) if self.series.disease.is_calibrated else []

    def training_days(self) -> set[date]:
        """Of the forecast and of its track record."""
        return {self.series.as_of, *training_days(self.series).values()}


def run_stages(place: Place, trained: Callable[[], TrainedByDay], stages: Stages) -> Content:
    """`trained` may have to be waited for."""
    study = place.study
    series = place.series
    fits = _start_fits(place, stages) if series.disease.is_calibrated else None
    winter = None
    if series.disease.has_winter_model:
        winter = stages.start("winter", "Fitting the winter", lambda: winter_fit(place))
    if series.nowcast is not None or series.disease.is_outbreak:
        stages.start("nowcast", "Allowing for late reports", lambda: present_stage(series, study.seed))
    stages.start("track_record", "Scoring past forecasts", lambda: _track_record(place, trained()), [trained])
    if fits is None:
        stages.start(
            "forecast",
            _PROJECTING,
            lambda: forecast_of(place, trained()[series.as_of], None, winter=winter() if winter else None),
            [trained, winter] if winter else [trained],
        )
    else:
        _start_projections(place, trained, *fits, stages)
    return content_of_results(place, stages.results(), stages.seconds)


def _start_fits(place: Place, stages: Stages) -> tuple[Pending, Pending]:
    """Gives the history fit and the recent fit."""
    study = place.study
    history = stages.start("history", "Fitting the history", lambda: _history_fit(place))
    recent = stages.start("recent", "Fitting the recent weeks", lambda: recent_fit(place))
    stages.start(
        "early_growth",
        "Estimating early growth",
        lambda: estimate_early_growth(
            place.series, study.early_growth, study.sampler, study.seed, study.early_growth.every_posterior
        ),
    )
    return history, recent


def _start_projections(
    place: Place, trained: Callable[[], TrainedByDay], history: Pending, recent: Pending, stages: Stages
) -> None:
    series = place.series
    first_wave = stages.start("first_wave", "Estimating R0", lambda: _first_wave(place))
    households = stages.start(
        "household",
        "Calibrating the households",
        lambda: _households(place.study, first_wave(), history),
        [first_wave, history],
    )
    stages.start(
        "forecast",
        _PROJECTING,
        lambda: forecast_of(place, trained()[series.as_of], recent(), households()),
        [trained, recent, households],
    )
    stages.start(
        "household_levers",
        "Pulling the household levers",
        lambda: _levers(place, trained()[series.as_of], recent(), households()),
        [trained, recent, households],
    )
    stages.start("renewal", "Checking by the renewal method", lambda: estimate_renewal(series))


def _history_fit(place: Place) -> StageResult:
    study = place.study
    return fit_history(place.series, study.model, study.history, study.sampler, study.seed)


def _first_wave(place: Place) -> StageResult:
    return estimate_first_wave(place.series, place.growth_in_first_waves(), place.study.seed)


def calibrated_households(place: Place) -> StageResult:
    """k and r as a run calibrates them, with only the stages that this takes."""
    return _households(place.study, _first_wave(place), lambda: _history_fit(place))


def winter_fit(place: Place) -> StageResult:
    return fit_winter(place.series, place.contacts, place.study.sampler, place.study.seed)


def recent_fit(place: Place) -> StageResult:
    study = place.study
    return fit_recent(place.series, study.model, study.recent, study.sampler, study.seed)


def request_of(
    study: Study, series: Series, hub: Submitter | None = None, estimates: Sequence[Estimate] = ()
) -> Request:
    """Where the index is missing, the history fit says that its scenarios are left out.

    Household levers are measured at the `estimates` of the recent fit and of the households.
    """
    lacks_the_index = series.disease.stringency and series.disease.is_calibrated and not has_stringency(series)
    scenarios = [one for one in study.scenarios if not (lacks_the_index and one.changes_stringency)]
    if any(one.household for one in scenarios):
        scenarios = measured(scenarios, present_states(estimates), study.seed)
    return Request(study.forecast.weeks, scenarios, study.intensive_care, study.seed, hub, season=study.season)


def _ready(place: Place, trained: Trained, recent: StageResult | None) -> Trained:
    study = place.study
    # A fit carries its model.
    return set_up(trained, Setup(None if recent else study.model, study.recent, study.forecast, recent))


def forecast_of(
    place: Place,
    trained: Trained,
    recent: StageResult | None,
    households: StageResult | None = None,
    winter: StageResult | None = None,
) -> StageResult:
    estimates = [*recent.rows, *households.rows] if recent and households else []
    request = request_of(place.study, place.series, place.hub, estimates)
    if winter and winter.rows:
        request = replace(request, winter=FittedWinter.of(place.series, winter, winter.tables["mixing"]))
    return forecast_stage(place.forecaster_name, _ready(place, trained, recent), place.known(), place.label, request)


def _levers(place: Place, trained: Trained, recent: StageResult, households: StageResult) -> StageResult:
    states = present_states([*recent.rows, *households.rows])
    ready = _ready(place, trained, recent)
    return levers_stage(place.forecaster_name, ready, place.known(), place.label, states, place.study.seed)


def _track_record(place: Place, trained: TrainedByDay) -> StageResult:
    study = place.study
    setup = Setup(study.model, study.recent, study.forecast, quick_draws=QUICK_DRAWS)
    by_day = {day: set_up(trained[trained_on], setup) for day, trained_on in training_days(place.series).items()}
    return track_record(place.forecaster_name, by_day, place.known(), place.label, study.forecast.weeks, study.seed)


def _households(study: Study, first_wave: StageResult, history: Pending) -> StageResult:
    """Where nothing is known of a first wave, the history fit's typical value stands in for R0."""
    target = study.household.r0
    if not isinstance(target, str):
        return calibrate_household(target, study.household, study.seed)
    source = first_wave if target == "first_wave" and first_wave.rows else history()
    draws = source.draws("R0" if target == "first_wave" else target)
    return calibrate_household(draws, study.household, study.seed, source.rows[0].window)


def content_of_results(place: Place, results: Sequence[StageResult], seconds: Mapping[str, float]) -> Content:
    if place.previous:
        tables = {name: table for result in results for name, table in result.tables.items()}
        results = [*results, since_previous(place.previous, place.series, tables)]
    files, notices = _submission(place.hub, place.series, results)
    if place.shapes:
        files += [(SHAPES_FILE, place.shapes.geojson)] if place.shapes.count else []
        notices += place.shapes.notices
    if not can_draw():
        notices.append(notice("no_charts"))
    manifest = place.about | of_results([*place.series.notices, *notices], results) | {"seconds": dict(seconds)}
    return Content(manifest, place.series, results, files=files)


def _submission(
    hub: Submitter | None, series: Series, results: Sequence[StageResult]
) -> tuple[list[tuple[str, bytes]], list[Notice]]:
    """The files for the hub, and what it would hold against them."""
    rows = next((result.files[SUBMISSION_ROWS] for result in results if SUBMISSION_ROWS in result.files), None)
    if hub is None or not isinstance(rows, pd.DataFrame):
        return [], []
    submission = hub.submission(rows)
    notices = list(submission.notices)
    if any(one.key == "read_unit_assumed" for one in series.notices):
        notices.append(notice("unit_unchecked", name=series.disease.leading.unit_in()))
    if hub.placeholders:
        notices.append(notice("hub_placeholders", name=" and ".join(hub.placeholders)))
    return submission.files, notices
