from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sircast.calibrate.fits.first_wave import estimate_first_wave, growth_everywhere, growth_in_the_first_wave, r0_of
from sircast.data.targets import Duration
from sircast.flows import load_study
from sircast.flows.reading import read_data
from sircast.flows.runtime.stages import Stages
from sircast.ingest.cleaning.series import clean
from support.files import real, series_of
from support.worlds import first_wave

HUB = "BEL CHE CZE DNK ESP FRA GRC HRV IRL ITA LTU LVA NLD POL ROU SVN".split()  # noqa: SIM905


def r0_row(series, elsewhere=()):
    return estimate_first_wave(series, elsewhere, seed=1).estimates.set_index("quantity").loc["R0"]


def world(r0, count=12, **others):
    places = [clean(first_wave(r0, seed, name=f"Place {seed}", **others)) for seed in range(count)]
    return places, [growth for series in places for growth in growth_in_the_first_wave(series)]


def test_with_exponential_generations_r0_is_that_of_the_sir_model():
    assert r0_of(np.array([0, 0.2]), Duration(mean=5, sd=5)) == pytest.approx([1, 2])


@pytest.mark.parametrize("r0", [2, 3])
@pytest.mark.parametrize("testing_growth", [0, 0.05])
def test_r0_is_recovered_whether_or_not_testing_grew(r0, testing_growth):
    places, everywhere = world(r0, testing_growth=testing_growth)
    rows = pd.DataFrame([r0_row(series, everywhere) for series in places])
    assert rows["value"].median() == pytest.approx(r0, rel=0.1)
    assert ((rows["lower"] < r0) & (r0 < rows["upper"])).all()


def test_deaths_show_by_how_much_testing_inflates_the_cases():
    inflations = []
    for testing_growth in (0, 0.08):
        places, everywhere = world(2.5, 40, testing_growth=testing_growth, fatality=0.05)
        rows = estimate_first_wave(places[0], everywhere, seed=1).estimates.set_index("quantity")
        inflations.append(rows.loc["inflation_of_cases", "value"])
    assert inflations[0] < 0.025 and inflations[1] > 0.05


def test_a_place_that_had_no_growth_before_its_measures_borrows_from_the_others():
    _, everywhere = world(1.9)
    reported = first_wave(4)
    early = clean(replace(reported, table=reported.table.assign(stringency=0.9)))
    assert growth_in_the_first_wave(early) == []
    assert r0_row(early, everywhere)["value"] == pytest.approx(1.9, abs=0.2)


def test_a_later_wave_is_not_taken_for_the_first():
    cases = np.round(0.2 * np.exp(0.1 * np.arange(80)))
    assert growth_in_the_first_wave(series_of(cases, first="2020-02-03"))
    later = series_of(cases, first="2021-11-01")
    assert growth_in_the_first_wave(later) == []
    assert r0_row(later)["value"] == pytest.approx(later.disease.published_r0.median, abs=0.1)


def test_without_a_first_wave_or_a_published_value_there_is_no_r0():
    series = series_of([500] * 60)
    unknown = replace(
        series, published=replace(series.published, disease=series.disease.model_copy(update={"published_r0": None}))
    )
    assert estimate_first_wave(unknown, [], seed=1).rows == ()


@pytest.mark.slow
def test_sixteen_european_countries_lie_within_the_published_range():
    source = str(real("assembled/*world*"))
    study = load_study(None, {"data": {"source": source, "country": HUB, "as_of": "2021-04-24"}})
    data = read_data(study, Stages(quiet=True))
    everywhere = growth_everywhere(data.archive().known_on(data.readable[0].as_of))
    found = [r0_row(series, everywhere)["value"] for series in data.readable]
    assert len(found) == 16 and min(found) > 1.8 and max(found) < 6
