"""What a schedule meets over a winter: mistyped dates, dropped places, damaged stores and updates that die."""

import json
import os
import resource
import sqlite3
import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import sircast
from sircast.data import InputError, read_run
from sircast.data.disease import load_disease
from sircast.data.hubs import loading as hubs
from sircast.data.storage.vintages import VintageStore
from sircast.flows import load_study
from sircast.flows.reading import read_data
from sircast.flows.runtime.prefect_server import _set_aside_if_damaged
from sircast.flows.runtime.stages import Stages
from sircast.flows.serving.status import PlaceStatus, attempt
from sircast.ingest import load_series
from sircast.ingest.fetching.refresh import refresh
from sircast.ingest.options import DataOptions
from sircast.models import kernel_cache
from support.commands import sircast as command
from support.files import EXAMPLE, owid_csv
from support.runs import text_of

# The newest week that ERVISS would have published.
SUNDAY = date.today() - timedelta((date.today().weekday() + 1 - 5) % 7 + 5)
COUNTRIES = ("Croatia", "Slovenia", "Malta")


def erviss(countries=COUNTRIES, weeks=110):
    ends = pd.date_range(end=SUNDAY, periods=weeks, freq="7D")
    rates = (60 + 30 * np.sin(np.arange(weeks) / 8.3)) * np.random.default_rng(0).lognormal(0, 0.05, weeks)
    rows = {"yearweek": ends.strftime("%G-W%V"), "indicator": "ILIconsultationrate", "age": "total"}
    return pd.concat(
        [
            pd.DataFrame({"survtype": "primary care", "countryname": name} | rows | {"value": own.round(1)})
            for name in countries
            for own in [rates / 10 if name == "Malta" else rates]
        ],
        ignore_index=True,
    )


def as_body(table):
    return table.to_csv(index=False).encode()


def with_next_year(table, row):
    table = table.copy()
    table.loc[row, "yearweek"] = (SUNDAY + timedelta(weeks=52)).strftime("%G-W%V")
    return table


def places_of(server, *countries, **options):
    study = load_study(None, {"data": {"source": server.url, "disease": "ili", "country": countries}})
    return {place.name: found for place, found in read_data(study, Stages(quiet=True), **options).places.items()}


def keys(series):
    return [notice.key for notice in series.notices]


def test_a_mistyped_year_is_left_out_and_the_corrected_file_is_taken(server, home):
    server.body = as_body(with_next_year(erviss(), 219))
    found = places_of(server, "Croatia", "Slovenia")
    assert found["Slovenia"].last_day == SUNDAY - timedelta(7) and "future_rows" in keys(found["Slovenia"])
    assert found["Slovenia"].as_of == found["Croatia"].as_of == date.today()
    server.body = as_body(erviss())
    assert places_of(server, "Slovenia")["Slovenia"].last_day == SUNDAY


def test_a_rate_of_consultations_is_called_one_for_its_own_place_alone(server, home):
    server.body = as_body(erviss())
    found = places_of(server, "Croatia", "Malta")
    units = {name: series.disease.leading.unit_in() for name, series in found.items()}
    assert units == {"Croatia": "per 100,000", "Malta": "per 100,000 consultations"}


@pytest.mark.parametrize("fault", ["dropped", "unreadable"])
def test_a_place_that_a_download_lacks_keeps_its_last_good_vintage(server, home, fault):
    many = (*COUNTRIES, *["Austria", "Belgium", "Denmark", "Estonia", "France", "Greece", "Ireland", "Italy", "Latvia"])
    table = erviss(many)
    server.body = as_body(table[table["yearweek"] != SUNDAY.strftime("%G-W%V")])
    places_of(server, "Croatia")
    is_slovenia = table["countryname"] == "Slovenia"
    server.body = as_body(
        table[~is_slovenia]
        if fault == "dropped"
        else table.assign(value=table["value"].astype(str).mask(table.index == 200, "oops"))
    )
    found = places_of(server, "Croatia", "Slovenia")
    assert found["Croatia"].last_day == SUNDAY and found["Slovenia"].last_day == SUNDAY - timedelta(7)
    assert "dropped_place" in keys(found["Slovenia"])


def test_in_a_schedule_a_place_that_never_was_there_fails_alone(server, home):
    server.body = as_body(erviss())
    found = places_of(server, "Croatia", "Austria", is_scheduled=True)
    assert found["Croatia"].last_day == SUNDAY and isinstance(found["Austria"], InputError)
    with pytest.raises(InputError, match="no country 'Austria'"):
        places_of(server, "Croatia", "Austria")


def zero_the_middle(path):
    content = bytearray(path.read_bytes())
    middle = len(content) // 2
    content[middle : middle + 64] = bytes(len(content[middle : middle + 64]))
    path.write_bytes(content)


@pytest.mark.parametrize("damage", [zero_the_middle, lambda path: os.truncate(path, 40), os.unlink])
def test_a_damaged_vintage_is_fetched_again_though_the_server_has_no_news(server, home, damage):
    server.body = owid_csv()
    first = refresh(DataOptions(source=server.url)).vintage
    damage(VintageStore().path(first))
    again = refresh(DataOptions(source=server.url))
    assert again.vintage == first and "fetched again" in again.summary()[0] and VintageStore().is_sound(first)


def test_without_its_server_a_damaged_vintage_gives_way_to_the_one_before(server, home):
    for days in (60, 62):
        server.body = owid_csv(days)
        newest = refresh(DataOptions(source=server.url)).vintage
    zero_the_middle(VintageStore().path(newest))
    server.body = b"<html>down</html>"
    series = load_series(server.url)
    assert len(series.table) == 60 and {"damaged_vintage", "old_vintage"} <= {*keys(series)}


def test_a_damaged_kernel_is_removed_and_a_sound_one_stays(tmp_path):
    (tmp_path / "module").mkdir()
    for name in ("sound.nbc", "damaged.nbc"):
        (tmp_path / "module" / name).write_bytes(bytes(range(256)))
    kernel_cache._record_checksums(tmp_path, 0)
    zero_the_middle(tmp_path / "module" / "damaged.nbc")
    kernel_cache._check_kernels(tmp_path)
    assert [path.name for path in tmp_path.glob("*/*.nbc")] == ["sound.nbc"]


def test_a_damaged_prefect_database_is_set_aside(tmp_path):
    with sqlite3.connect(database := tmp_path / "prefect.db") as connection:
        connection.execute("CREATE TABLE runs AS SELECT zeroblob(100000)")
    connection.close()
    _set_aside_if_damaged(database)
    os.truncate(database, 20_000)
    _set_aside_if_damaged(database)
    assert [path.name for path in tmp_path.iterdir()] == ["damaged-prefect.db"]


@pytest.fixture
def green(tmp_path, cli):
    with attempt(tmp_path) as status:
        status.places["Croatia"] = PlaceStatus(last_success=status.last_attempt, data_to=date.today())
    assert cli("status", tmp_path).status == 0
    return tmp_path


def test_an_update_is_green_while_it_runs_and_red_once_it_is_killed(green, cli):
    script = "import sys, pathlib; from sircast.flows.serving.status import attempt\n"
    script += "with attempt(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", script, green], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as update:
        update.stdout.readline()
        running = cli("status", green)
        update.kill()
    assert running.status == 0 and "under way" in running.out
    killed = cli("status", green)
    assert killed.status == 1 and "did not end" in killed.err
    with attempt(green):
        pass
    assert cli("status", green).status == 0


def test_an_update_that_can_write_nothing_turns_the_status_red(green, cli):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    result = command("serve", "--once", "--source", "example", "--out", green, preexec_fn=fill_the_disk)
    assert result.status == 1 and "Traceback" not in result.err and cli("status", green).status == 1


def test_a_prefect_server_that_does_not_start_turns_the_status_red(green, cli, monkeypatch):
    def fail(*_, **__):
        raise ChildProcessError("Prefect's server did not start.")

    monkeypatch.setattr("sircast.flows.runtime.prefect_server.start", fail)
    assert cli("serve", "--once", "--source", "example", "--out", green).status == 1
    assert "did not start" in cli("status", green).err


@pytest.mark.slow
def test_under_a_limit_on_memory_the_results_are_kept_and_the_charts_explained(tmp_path, recorded):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (16 * 2**30, 16 * 2**30))

    flags = ("--source", "example", "--disease", "ili", "--forecaster", "damped")
    result = command("run", *flags, "--out", tmp_path / "run", preexec_fn=limit)
    assert result.status == 0 and "ulimit -v" in result.err, result.err
    assert [path.name for path in tmp_path.iterdir()] == ["run"] and len(read_run(tmp_path / "run").table("forecast"))


def test_a_season_is_forecast_for_a_year_at_most_and_a_hub_may_not_ask_for_more(tmp_path, cli):
    found = sircast.forecast("example", disease="ili", forecaster="damped", weeks=156)
    assert found.quantiles["horizon"].max() == 52 and any("at most 52" in text for text in found.warnings)
    (tmp_path / "hub.toml").write_text((hubs.SHIPPED / "respicast.toml").read_text().replace("3, 4]", "3, 60]"))
    flags = ("--source", "example", "--disease", "ili", "--hub", tmp_path / "hub.toml")
    cli("run", *flags, "--out", tmp_path / "run").refused("at most 52 weeks")


def test_a_format_version_in_quotes_is_read(tmp_path):
    (tmp_path / "mine.toml").write_text(load_disease("ili").text.replace("format_version = 1", 'format_version = "1"'))
    assert load_disease(tmp_path / "mine.toml").name == "ili"


def test_help_shows_no_value_beside_a_flag(cli):
    assert "--once" in cli("serve", "--help").out and "bool" not in cli("serve", "--help").out


def test_only_a_recent_gap_in_a_season_is_noted():
    weeks = pd.DataFrame(
        {"date": pd.date_range(end="2025-01-05", periods=60, freq="7D"), "ili": 50 + np.arange(60) % 3}
    )
    assert "missing_days" not in keys(load_series(weeks.drop(range(25, 45)), disease="ili"))
    assert "missing_days" in keys(load_series(weeks.drop([57]), disease="ili"))


def test_a_percentage_reaches_the_report_and_no_hub(tmp_path):
    table = pd.read_csv(EXAMPLE.with_stem("seasons")).rename(columns={"value": "% visits for ILI"})
    table["% visits for ILI"] /= 100
    run = sircast.forecast(table, disease="ili", forecaster="damped", weeks=4).save(tmp_path / "run")
    page = text_of(run.folder / "keep.html")
    assert "% of visits" in page and "per 100,000" not in page and run.series().disease.leading.kind == "percentage"
    with pytest.raises(InputError, match="are a percentage"):
        sircast.forecast(table, disease="ili", forecaster="damped", hub="respicast")


@pytest.mark.slow
def test_one_update_with_three_faults_writes_a_sound_submission_and_warns(server, home, tmp_path, recorded, cli):
    table = with_next_year(erviss((*COUNTRIES, "Austria")), 219)
    table.loc[109, "value"] *= 100
    server.body = as_body(table[:-30])
    flags = ("--source", server.url, "--disease", "ili", "--country", "all", "--hub", "respicast")
    result = command("serve", "--once", *flags, "--forecaster", "damped", "--out", tmp_path / "out")
    assert result.status == 0 and "Croatia: The newest report" in result.err, result.err
    (submission,) = (tmp_path / "out" / "model-output").glob("*/*.csv")
    medians = pd.read_csv(submission).query("output_type == 'median'").groupby("location")["value"].max()
    assert set(medians.index) == {"HR", "SI", "MT"} and medians["HR"] == pytest.approx(medians["SI"], rel=0.1)
    latest = tmp_path / "out" / "HRV" / "latest"
    assert "doubtful" in json.loads((latest / "manifest.json").read_text())["warnings"][0]
    assert "is doubtful" in text_of(latest / "keep.html") and "is doubtful" in cli("status", tmp_path / "out").err
