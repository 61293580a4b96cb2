"""How often real leaps prove true, how often real reports are doubted, and what a leap does to the forecast.

    python benchmarks/doubts.py frequencies WORLD ILI ADMISSIONS
    python benchmarks/doubts.py surges WORLD
    python benchmarks/doubts.py respicast|flusight SOURCE

`frequencies` prints `PROVED_TRUE` of data/series/readings.py. `surges` forecasts from each real fourfold rise. The
last asks on each of the hub's dates, and on every eighth also spoils the newest week of a quarter of the places.
"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd
from scores import SETS
from sircast.calibrate.forecasters.choosing import forecaster_of
from sircast.calibrate.forecasters.interface import Trained
from sircast.calibrate.forecasters.prediction import predict
from sircast.data import Series
from sircast.data.changes import Doubt, Kind
from sircast.data.errors import InputError, NothingToForecast
from sircast.data.hubs.loading import load_hub
from sircast.data.known import Known
from sircast.data.notices import DOUBT_KEYS
from sircast.data.series import Reported
from sircast.flows import load_study
from sircast.flows.reading import read_data
from sircast.flows.runtime import workers
from sircast.flows.runtime.stages import Stages
from sircast.ingest.archive import SourceArchive
from sircast.ingest.cleaning.series import clean

FACTORS = (0, 0.01, 20, 100)
FEWEST_CASES = 10  # among fewer, a week of none is no surprise
SATURDAYS = pd.date_range("2020-03-07", "2023-02-18", freq="7D")  # of WORLD, with two weeks to follow


def warnings_of(series: Series) -> list[str]:
    return [notice.key for notice in series.notices if notice.key in DOUBT_KEYS]


def spoilt(place: Reported, week: date, factor: float) -> Reported:
    assert place.versions is not None
    column = place.disease.leading.column
    values = place.versions[column] * np.where(place.versions["date"] == pd.Timestamp(week), factor, 1)
    return replace(place, versions=place.versions.assign(**{column: values}))


def median_in_two_weeks(trained: Trained, known: Known, place: str) -> float:
    end = known.as_of + timedelta(14)
    try:
        return float(np.median(predict("default", trained, known, place, end, (), 2020).draws([end])))
    except NothingToForecast:  # its only report of the year is set aside
        return np.inf


@dataclass(frozen=True)
class Job:
    archive: SourceArchive
    day: date
    spoils: bool

    def run(self) -> list[dict[str, object]]:
        known = self.archive.known_on(self.day)
        places = {label: series for label, series in known.places.items() if (self.day - series.last_day).days < 366}
        rows = [{"factor": 1, "warning": "".join(warnings_of(series)[:1])} for series in places.values()]
        return [*rows, *(self._spoilt(known, places) if self.spoils else ())]

    def _spoilt(self, known: Known, places: dict[str, Series]) -> Iterator[dict[str, object]]:
        trained = forecaster_of("default", known.disease).train(known)
        least = FEWEST_CASES if known.disease.leading.is_whole else 1e-9
        sound = [label for label, own in places.items() if not own.doubts and own.weeks().iloc[-1] >= least]
        chosen = sound[self.day.toordinal() // 56 % 4 :: 4]
        for factor in FACTORS:
            rows = dict(self.archive.every_place())
            rows |= {label: spoilt(self.archive.chosen[label], places[label].last_day, factor) for label in chosen}
            digest = f"{self.archive.digest}-{factor}"
            changed = replace(self.archive, digest=digest, chosen={}, every_place=partial(dict, rows)).known_on(
                self.day
            )
            for label in chosen:
                medians = [median_in_two_weeks(trained, own, label) for own in (changed, known)]
                is_near = max(medians) <= 2 * min(medians)
                yield {"factor": factor, "warning": "".join(warnings_of(changed.places[label])[:1]), "is_near": is_near}


def archive_of(source: str, disease: str) -> SourceArchive:
    options = {"source": source, "disease": disease, "country": ["all"]}
    archive = read_data(load_study(None, {"data": options}), Stages(quiet=True)).archive()
    return archive.for_worker(list(archive.chosen), with_other_places=True)


def days_of_the_hub(name: str) -> list[date]:
    hub = load_hub(name)
    origins = hub.origins(date.fromisoformat(SETS[name].first), date.fromisoformat(SETS[name].last))
    return [hub.known_on(origin) for origin in origins]


def spoil(name: str, source: str) -> None:
    archive = archive_of(source, SETS[name].disease)
    jobs = [Job(archive, day, at % 8 == 0) for at, day in enumerate(days_of_the_hub(name))]
    with workers.pool(None, processes=True) as mapped:
        table = pd.DataFrame([row for _, rows in mapped(Job.run, jobs) for row in rows])
    table = table.assign(is_warned=table["warning"] != "").astype({"is_near": float})
    summary = table.groupby("factor").agg(
        forecasts=("is_warned", "size"), warned=("is_warned", "mean"), within_a_factor_of_two=("is_near", "mean")
    )
    print(summary.round(3).to_string())
    print(table.query("factor == 1 and is_warned")["warning"].value_counts().to_string())


def final_weeks(place: Reported, target: str | None = None) -> pd.Series:
    """By day, the sum of the last seven as last revised, by default of the leading target."""
    column = (place.disease.target(target) if target else place.disease.leading).column
    return place.table[column].clip(lower=0).asfreq("D").rolling(7, min_periods=1).sum()


def saturdays_with_a_change(place: Reported) -> list[date]:
    """To save time: weeks that doubled or halved, or that fell around New Year, with 20 cases or more."""
    weeks = final_weeks(place).reindex(SATURDAYS)
    before = weeks.shift()
    is_new_year = SATURDAYS.isocalendar().week.isin([51, 52, 53, 1])
    has_changed = (weeks > 2 * before) | (weeks < before / 2) | (is_new_year & (weeks < before))
    return [day.date() for day in SATURDAYS[has_changed & (np.fmax(weeks, before) >= 20)]]


def days_with_a_tower_of_deaths(place: Reported) -> list[date]:
    """To save time: those that have 100 or more, and three times the most of the fortnight before."""
    deaths = place.table[place.disease.target("deaths").column].asfreq("D")
    is_a_tower = (deaths >= 100) & (deaths > 3 * deaths.rolling(14, min_periods=1).max().shift())
    return [day.date() for day in deaths.index[is_a_tower]]


def has_proved_true(doubt: Doubt, series: Series, weeks: pd.Series, is_daily: bool) -> bool | None:
    """Whether what followed lay nearer to the leap than to the week before it, on the log scale.

    That is the next week. A holiday's is the second, and of daily reports, which come in fits, it is the mean of both.
    A weekly report must also have stayed there when it was revised.
    """
    target = series.disease.target(doubt.target)
    first, second = (weeks.get(pd.Timestamp(doubt.last + timedelta(days)), np.nan) for days in (7, 14))
    followed = second if doubt.cause == "holiday" else (first + second) / 2 if is_daily else first
    start = series.days_changed(target, Kind.DOUBTFUL, Kind.UNCONFIRMED).min()
    before = 7 * series.whole_table[target.column].loc[:start].iloc[:-1].dropna().iloc[-7:].mean()
    if not followed > 0:
        return None  # reporting had stopped
    values = [followed] if is_daily else [followed, weeks[pd.Timestamp(doubt.last)]]
    least = 1 if target.is_whole else 1e-9
    return bool((np.log(np.fmax(values, least) / max(before, least)) / np.log(doubt.factor) > 0.5).all())


def outcomes_in(place: Reported, target: str, days: list[date], is_daily: bool) -> Iterator[tuple[str, bool]]:
    """Each doubt of the target counts once, as it stood when it was first raised."""
    doubted = {}
    for day in days:
        with suppress(InputError):
            series = clean(place, day)
            doubted = {(one.target, one.first): (one, series) for one in series.doubts} | doubted
    weeks = final_weeks(place, target)
    for doubt, series in doubted.values():
        is_counted = doubt.target == target and doubt.cause != "impossible"
        if is_counted and (is_true := has_proved_true(doubt, series, weeks, is_daily)) is not None:
            yield doubt.kind, is_true


def outcomes_of_levels(place: Reported) -> Iterator[tuple[str, bool]]:
    """It asks on each day on which a level of 30 or more moved by a fifth, and goes by the report of a week later."""
    for target in (target for target in place.disease.targets if target.is_level):
        levels = place.table[target.column].dropna()
        has_moved = (np.abs(np.log1p(levels).diff()) > np.log(1.2)) & (levels.rolling(2).max() >= 30)
        for day in levels.index[has_moved]:
            followed = levels.loc[day + pd.Timedelta(days=7) : day + pd.Timedelta(days=14)]
            for doubt in clean(place, day.date()).doubts if len(followed) else ():
                if (doubt.target, doubt.first) == (target.name, day.date()):
                    yield doubt.kind, np.log((followed.iloc[0] + 1) / (doubt.expected + 1)) / np.log(doubt.factor) > 0.5


def outcomes_of(job: tuple[Reported, list[date], bool]) -> list[tuple[str, bool]]:
    place, days, is_daily = job
    outcomes = [*outcomes_in(place, place.disease.leading.name, days, is_daily), *outcomes_of_levels(place)]
    if is_daily:
        outcomes += outcomes_in(place, "deaths", days_with_a_tower_of_deaths(place), is_daily)
    return outcomes


def frequencies(world: str, ili: str, admissions: str) -> None:
    jobs = [(own, saturdays_with_a_change(own), True) for own in archive_of(world, "covid19").chosen.values()]
    for name, source in (("respicast", ili), ("flusight", admissions)):
        jobs += [(own, days_of_the_hub(name), False) for own in archive_of(source, SETS[name].disease).chosen.values()]
    with workers.pool(None, processes=True) as mapped:
        rows = [row for _, own in mapped(outcomes_of, jobs) for row in own]
    table = pd.DataFrame(rows, columns=["kind", "is_true"])
    print(table.groupby("kind")["is_true"].agg(proved_true="sum", leaps="size").to_string())


def surges_in(place: Reported) -> list[date]:
    """The weeks that rose over fourfold to above 300, in no one day's report mostly, and that rose again."""
    daily = place.table[place.disease.leading.column]
    weeks = final_weeks(place).reindex(SATURDAYS)
    is_spread = daily.rolling("7D").max().reindex(SATURDAYS) < weeks / 2
    is_a_surge = (weeks > 4 * weeks.shift()) & (weeks > 300) & is_spread & (weeks.shift(-1) > weeks)
    return [day.date() for day in SATURDAYS[is_a_surge]]


def surges(world: str) -> None:
    archive = archive_of(world, "covid19")
    rows = []
    for day, label in sorted((day, label) for label, place in archive.chosen.items() for day in surges_in(place)):
        known = archive.known_on(day)
        end = day + timedelta(7)
        newest = final_weeks(archive.chosen[label])[pd.Timestamp(day)]
        with suppress(InputError):  # a series that is too short
            trained = forecaster_of("default", known.disease).train(known)
            median = np.median(predict("default", trained, known, label, end, (), 2020).draws([end]))
            rows.append((label, day, newest, median, "".join(warnings_of(known.places[label])[:1])))
    table = pd.DataFrame(rows, columns=["place", "day", "newest", "median", "warning"])
    is_missed = table["median"] < 0.7 * table["newest"]
    print(table[is_missed].to_string(index=False))
    print(f"Of {len(table)} surges, {is_missed.sum()} have a next median under 0.7 of the newest week.")
    print(table["warning"].replace("", "no warning").value_counts().to_string())


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["frequencies", world, ili, admissions]:
            frequencies(world, ili, admissions)
        case ["surges", world]:
            surges(world)
        case [name, source] if name in ("respicast", "flusight"):
            spoil(name, source)
        case _:
            sys.exit(__doc__)
