"""Changed configurations beside their baseline: what `--set` changes, and runs with the same seeds, compared."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from ...calibrate.fits.clock import Clock
from ...calibrate.inference.randomness import stream
from ...data.errors import InputError
from ...data.futures import KEEP
from ...data.results import bands
from ...data.storage.run_folder import MANIFEST, read_run
from ...models.household import HouseholdConfig, HouseholdRun, load_config, simulate, varied
from ...models.household.simulator import runs_that_fit
from ...models.household.variation import changed_from
from .. import terminal
from ..runtime import workers

# These say how a simulation is made, and not what happens in it, so the baseline takes them too.
_OF_BOTH = ("scale", "population", "num_days", "on_icu_overflow", "on_pandemic_end")
# A change is followed for at least so many days, even if that is past the configuration's last.
FOLLOWED_DAYS = 84
_SHOWN_WEEKS_BEFORE = 12


@dataclass(frozen=True, eq=False)
class Changes:
    baseline: HouseholdConfig
    values: Mapping[str, object]  # those that the baseline lacks
    day: int  # of the first
    first_day: date | None  # the date of day 0, where it is known


def with_values(path: Path, values: Mapping[str, object]) -> tuple[HouseholdConfig, Changes | None]:
    """A name may end in `@DAY`, or in `@DATE` beside a fit's manifest. Its value holds from then on."""
    config = load_config(path)
    first_day = _first_day(path)
    dated = sorted((_day_of(name, first_day), name) for name in values if "@" in name)
    plain = {name: value for name, value in values.items() if "@" not in name}
    if dated:
        plain.setdefault("num_days", max(config.simulation.stopping_conditions.num_days, dated[-1][0] + FOLLOWED_DAYS))
    changed = varied(config, plain)
    for day, name in dated:
        value = values[name]
        if not isinstance(value, int | float):
            raise InputError(f"'{name}' takes one number.")
        if day >= changed.simulation.stopping_conditions.num_days:
            raise InputError(f"'{name}' lies after the last day. Raise num_days, or leave it out.")
        changed = changed_from(changed, day, name.partition("@")[0].strip(), lambda _, value=value: value)
    own = {name: value for name, value in values.items() if name not in _OF_BOTH}
    if not own:
        return changed, None
    baseline = varied(config, {name: value for name, value in plain.items() if name in _OF_BOTH})
    return changed, Changes(baseline, own, dated[0][0] if len(dated) == len(own) else 0, first_day)


def _first_day(config: Path) -> date | None:
    if config.name != "config.json" or not config.with_name(MANIFEST).exists():
        return None
    text = read_run(config.parent).manifest.get("first_day")
    return date.fromisoformat(text) if text else None


def _day_of(name: str, first_day: date | None) -> int:
    when = name.partition("@")[2].strip()
    if when.isdecimal():
        return int(when)
    if first_day is None:
        raise InputError(f"'{name}': only a fit's config.json, in its folder, has dates. Give a day's number: p1@120.")
    if (day := math.floor(Clock(first_day).time(when))) < 0:
        raise InputError(f"'{name}' lies before day 0, which is {first_day}.")
    return day


@dataclass(frozen=True, eq=False)
class Fork:
    day: int  # on which it leaves the baseline
    runs: Sequence[HouseholdRun]


def runs_of(config: HouseholdConfig, count: int, seed: int, threads: int | None = None) -> list[HouseholdRun]:
    """A run's seed is its number's, whatever the configuration."""
    finished: dict[int, HouseholdRun] = {}
    with workers.pool(min(threads or workers.cores(), runs_that_fit(config))) as mapped:
        for number, run in mapped(lambda number: simulate(config, stream(seed, "run", str(number))), range(count)):
            finished[number] = run
            terminal.show_count(len(finished), count)
    return [finished[number] for number in range(count)]


def comparison_tables(
    baseline: Sequence[HouseholdRun], forks: Mapping[str, Fork], first_day: date | None
) -> dict[str, pd.DataFrame]:
    """Each one's weeks, and its totals from its day on, with their ratio to the baseline's run of the same seed."""
    length = max(len(run.daily) for runs in (baseline, *(fork.runs for fork in forks.values())) for run in runs)
    curves = {
        name: _curves(runs, length) for name, runs in {KEEP: baseline, **{n: f.runs for n, f in forks.items()}}.items()
    }
    earliest = min(fork.day for fork in forks.values()) - 7 * _SHOWN_WEEKS_BEFORE
    ends = np.arange(length - 1, max(earliest, 5), -7)[::-1]
    weeks = pd.concat(
        pd.DataFrame({"scenario": name, "quantity": quantity, "day": ends, **bands(_by_week(quantity, daily, ends))})
        for name, own in curves.items()
        for quantity, daily in own.items()
    )
    if first_day:
        weeks["date"] = pd.Timestamp(first_day) + pd.to_timedelta(weeks["day"], "D")
    totals = []
    for name, fork in forks.items():
        for quantity in curves[name]:
            kept, changed = (_in_all(quantity, curves[own][quantity][:, fork.day :]) for own in (KEEP, name))
            about = {"scenario": name, "quantity": quantity, "from_day": fork.day, "to_day": length - 1}
            amounts = {"baseline": float(np.median(kept)), "changed": float(np.median(changed))}
            totals.append(pd.DataFrame(about | amounts | bands(((changed + 1) / (kept + 1))[:, None])))
    return {"household_weeks": weeks, "household_comparison": pd.concat(totals)}


def _curves(runs: Sequence[HouseholdRun], length: int) -> dict[str, np.ndarray]:
    """(run, day). Nothing happens after a run has stopped."""

    def padded(values: "pd.Series | np.ndarray") -> np.ndarray:
        return np.pad(np.asarray(values), (0, length - len(values)))

    days = [run.daily for run in runs]
    return {
        "infections": np.array(
            [padded(own["home_infections"] + own["imports"] + own["trip_infections"]) for own in days]
        ),
        "deaths": np.array([padded(np.diff(own["dead"], prepend=own["dead"].iloc[0])) for own in days]),
        "icu_beds": np.array([padded(own["icu"]) for own in days]),
    }


def _by_week(quantity: str, daily: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return daily[:, ends] if quantity == "icu_beds" else daily[:, ends[:, None] - np.arange(7)].sum(axis=2)


def _in_all(quantity: str, daily: np.ndarray) -> np.ndarray:
    """Beds have a peak, and counts a sum."""
    return daily.max(axis=1, initial=0) if quantity == "icu_beds" else daily.sum(axis=1)
