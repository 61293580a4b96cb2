"""What is learned from all places: the next weeks, and the effect of stringency."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from sircast.calibrate.forecasters import cache
from sircast.calibrate.forecasters.daily_panel import panel_of
from sircast.calibrate.forecasters.learned import daily as lessons
from sircast.calibrate.forecasters.learned.daily_features import OFFSET
from sircast.calibrate.forecasters.transmission.stringency_effect import Evidence, effect_draws, regress
from sircast.ingest.cleaning.series import clean
from support.worlds import reacting_world

THROUGH, END = date(2021, 1, 31), date(2021, 6, 1)


@pytest.fixture(scope="module")
def world():
    return reacting_world(0.6, places=12)


@pytest.mark.parametrize("effect", [0, 0.8])
def test_the_effect_of_stringency_is_recovered_although_governments_react(effect):
    found = regress(panel_of(reacting_world(effect, places=150), END)).evidence
    assert found.value == pytest.approx(effect, abs=0.15) and found.error < 0.08
    lower, upper = np.quantile(effect_draws(found, Evidence(), 1000)[0], [0.025, 0.975])
    assert (lower == 0 and upper < 0.15) if effect == 0 else lower > 0.5


def test_without_evidence_the_prior_allows_for_no_effect():
    assert (effect_draws(Evidence(), Evidence(), 1000)[1] == 0).mean() == pytest.approx(0.2, abs=0.01)


def test_the_learner_beats_no_change_on_later_dates_and_other_places(world):
    learned, ours, naive = lessons.learn(world, THROUGH), [], []
    for place in reacting_world(0.6, places=8, seed=1):
        weekly = np.log(place.table["new_cases"].rolling(7).sum() + OFFSET)
        for day in pd.date_range(THROUGH, periods=5, freq="21D"):
            advice = learned.guidance(clean(place, day.date())).advice["cases"]
            truth = weekly[day + pd.Timedelta(days=14)]
            ours.append(abs(advice.quantiles[1][11] - truth))
            naive.append(abs(weekly[day] - truth))
    assert advice.places == 12 and np.mean(ours) < 0.9 * np.mean(naive)


def test_no_later_data_of_any_place_reach_the_lessons(world, home):
    series = clean(world[0], THROUGH)
    before = lessons.learn(world, THROUGH).guidance(series)
    for path in (home / "learned").iterdir():
        path.unlink()
    changed = [
        replace(own, table=own.table.mask(own.table.apply(lambda c: c.index.date > THROUGH), 1)) for own in world
    ]
    assert lessons.learn(changed[::-1], THROUGH).guidance(series) == before and before.advice


def test_a_few_places_teach_nothing(world):
    assert lessons.learn(world[:2], THROUGH).guidance(clean(world[0], THROUGH)).advice == {}


def test_lessons_are_kept_by_their_data_and_their_code(home, monkeypatch):
    assert [cache.remembered(key, lambda n=n: n) for n, key in enumerate("aab")] == [0, 0, 2]
    monkeypatch.setattr(cache, "code_digest", lambda *_: "other")
    assert cache.remembered("a", lambda: "anew") == "anew"
