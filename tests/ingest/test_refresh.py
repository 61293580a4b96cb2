"""The vintage store against a real HTTP server on loopback."""

import errno
import gzip
import hashlib
import json
import os
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pytest
from sircast.data import DownloadError, InputError
from sircast.data.storage.vintages import VintageStore
from sircast.ingest import load_series
from sircast.ingest.fetching.download import RetryPolicy
from sircast.ingest.fetching.refresh import refresh
from sircast.ingest.options import DataOptions
from support.commands import COMMAND, sircast, wait_until
from support.files import owid_csv
from support.web import reply, reset

QUICK = RetryPolicy(attempts=2, first_pause=0.01, timeout=0.3)
OLD, NEW = owid_csv(60), owid_csv(62)


def fetch(server, **options):
    return refresh(DataOptions(source=server.url), **{"retries": QUICK} | options)


@pytest.fixture
def stocked(server, home):
    """A server with new data, and a store that holds its old data."""
    server.body = OLD
    fetch(server)
    server.body = NEW
    return server


def stored():
    """The content of each vintage, checked against its hash."""
    store = VintageStore()
    contents = [gzip.decompress(store.path(vintage).read_bytes()) for vintage in store.vintages()]
    assert [hashlib.sha256(content).hexdigest() for content in contents] == [
        vintage.sha256 for vintage in store.vintages()
    ]
    return contents


def test_an_unchanged_source_is_not_sent_or_stored_again(server, home):
    server.body = OLD
    first, second = fetch(server), fetch(server)
    assert first.changed and not second.changed and stored() == [OLD]
    assert (
        server.requests[0].headers["User-Agent"].startswith("sircast/")
        and "If-None-Match" in server.requests[1].headers
    )
    server.script = [lambda request: reply(request, 200, OLD, Last_Modified="Mon, 01 Mar 2021 00:00:00 GMT")]
    assert not fetch(server).changed and stored() == [OLD]
    fetch(server)
    assert server.requests[-1].headers["If-Modified-Since"].startswith("Mon, 01 Mar")


def test_it_reports_new_days_revised_days_and_stale_data(stocked, cli):
    stocked.body = NEW.replace(b"Croatia,2021-01-05,104", b"Croatia,2021-01-05,99")
    result = cli("refresh", "--source", stocked.url)
    assert result.table.to_numpy().tolist() == [["HRV", 2, 1, "2021-03-03"], ["SVN", 2, 0, "2021-03-03"]]
    assert "stopped advancing" in result.err
    stocked.body = owid_csv(62, first=date.today() - timedelta(62))
    assert "stopped advancing" not in cli("refresh", "--source", stocked.url).err


def test_it_reports_a_changed_source(stocked):
    stocked.body = NEW.replace(b"country,", b"location,").replace(b",code,", b",iso_code,")
    stocked.script = [lambda request: reply(request, 302, Location="/moved.csv")]
    assert f"from OWID compact at {stocked.url} to OWID at {stocked.address}/moved.csv" in fetch(stocked).summary()[1]


FAULTS = {
    "403 Forbidden": lambda request: reply(request, 403),
    "503 Service": lambda request: reply(request, 503),
    "connection was reset": reset,
    "stalled": None,
    "body was cut short": lambda request: reply(request, 200, NEW[:900], length=len(NEW)),
    "looks cut short": lambda request: reply(request, 200, b"\n".join(NEW.split(b"\n")[:63]), length="unstated"),
    "may be cut short": lambda request: reply(request, 200, NEW[:-19], length="unstated"),
    "web page": lambda request: reply(request, 200, b"<!doctype html><p>Sign in"),
    "is empty": lambda request: reply(request, 200),
    "no rows": lambda request: reply(request, 200, NEW.split(b"\n")[0]),
    "cases is gone": lambda request: reply(request, 200, NEW.replace(b"new_cases", b"incidence")),
    "deaths is gone": lambda request: reply(request, 200, NEW.replace(b"new_deaths", b"mortality")),
    "not a number": lambda request: reply(request, 200, NEW.replace(b",104,", b",error,")),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_named_the_store_stays_whole_and_others_go_on(stocked, cli, home, cause):
    fault = FAULTS[cause] or stocked.stall
    stocked.script = [fault]
    cli("refresh", "--source", stocked.url, "--attempts", 1, "--timeout", 0.3).refused(cause, status=1)
    assert stored() == [OLD] and not list(home.glob("vintages/.*"))
    stocked.closing.set()
    stocked.script = [fault] * 2
    result = cli("series", "--source", stocked.url)
    assert len(result.table) == 60 and "Going on with the last good vintage" in result.err


def test_a_shrunken_table_can_be_accepted(stocked):
    stocked.body = owid_csv(30)
    assert fetch(stocked, force=True).changed and stored() == [OLD, stocked.body]


def test_retries_back_off_and_honour_retry_after(stocked):
    stocked.script = [lambda request: reply(request, 429, Retry_After="1"), reset, FAULTS["body was cut short"]]
    assert fetch(stocked, retries=RetryPolicy(first_pause=0.1)).changed and stored() == [OLD, NEW]
    times = [request.time for request in stocked.requests[1:]]
    assert all(
        later - earlier >= pause for earlier, later, pause in zip(times[:-1], times[1:], (1, 0.2, 0.4), strict=True)
    )


def test_a_server_that_asks_for_a_long_pause_is_left_alone(stocked):
    stocked.script = [lambda request: reply(request, 503, Retry_After="86400")]
    with pytest.raises(DownloadError, match=r"1 attempt.*86400 seconds"):
        fetch(stocked)


def test_a_proxy_from_the_environment_is_used(server, home, monkeypatch):
    server.body = OLD
    monkeypatch.setenv("http_proxy", server.address)
    monkeypatch.delenv("no_proxy", raising=False)
    monkeypatch.delenv("NO_PROXY", raising=False)
    fetch(server)
    assert server.requests[0].path == server.url  # a proxy is asked for the whole address


def test_a_password_is_sent_but_never_stored(server, home):
    server.body = OLD
    refresh(DataOptions(source=server.url.replace("//", "//ana:secret@")))
    assert server.requests[0].headers["Authorization"].startswith("Basic ")
    assert "secret" not in (home / "vintages" / "index.json").read_text()


def test_a_token_is_sent_but_never_stored_or_shown_and_a_new_one_splits_nothing(server, home, cli):
    for server.body, token in ((OLD, "FIRST"), (NEW, "SECOND")):
        assert cli("refresh", "--source", f"{server.url}?format=csv&token={token}").status == 0
        assert server.requests[-1].path.endswith(token)
    assert cli("vintages").table["origin"].tolist() == [f"{server.url}?format=csv"] * 2
    server.script = [lambda request: reply(request, 403)]
    failed = cli("refresh", "--source", f"{server.url}?token=THIRD")
    assert failed.status and not re.search(
        "FIRST|SECOND|THIRD", failed.err + (home / "vintages" / "index.json").read_text()
    )


def test_a_token_from_the_environment_goes_to_its_own_host_alone(server, home, monkeypatch):
    server.body = OLD
    for host in ("data.example.org", "127.0.0.1"):
        monkeypatch.setenv("SIRCAST_TOKENS", f"{host}=abc")
        fetch(server)
    assert [request.headers["Authorization"] for request in server.requests] == [None, "Bearer abc"]


def test_a_connection_closed_during_the_tls_handshake_is_tried_again(home):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        listener.settimeout(20)

        def read_and_close():
            with listener.accept()[0] as connection:
                return connection.recv(4096)

        greetings = [pool.submit(read_and_close) for _ in range(2)]
        with pytest.raises(DownloadError):
            refresh(DataOptions(source=f"https://127.0.0.1:{listener.getsockname()[1]}/a.csv"), retries=QUICK)
        assert all(greeting.result() for greeting in greetings)


def test_a_shrunken_download_in_a_new_layout_is_refused(stocked):
    stocked.body = owid_csv(46).replace(b"country,", b"location,").replace(b",code,", b",iso_code,")
    with pytest.raises((InputError, DownloadError), match="--force"):
        fetch(stocked)


def test_a_file_that_cannot_grow_leaves_the_store_whole(stocked):
    resource = pytest.importorskip("resource")
    result = sircast(
        "refresh", "--source", stocked.url, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
    )
    result.refused("Could not store", status=1)
    assert stored() == [OLD]


@pytest.mark.parametrize("call", [1, 2], ids=["vintage", "index"])
def test_a_disk_that_fills_at_the_last_moment_leaves_the_store_whole(stocked, monkeypatch, call):
    calls = []

    def fsync(_):
        calls.append(1)
        if len(calls) == call:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(DownloadError, match="No space left"):
        fetch(stocked)
    assert stored() == [OLD]


def test_a_kill_in_mid_download_leaves_the_store_whole_and_unlocked(stocked, home):
    stocked.script = [stocked.stall]
    with subprocess.Popen([COMMAND, "refresh", "--source", stocked.url]) as process:
        wait_until(lambda: list(home.glob("vintages/.*.draft")), 60)
        process.kill()
    assert stored() == [OLD]
    assert fetch(stocked).changed and stored() == [OLD, NEW] and not list(home.glob("vintages/.*"))


@pytest.mark.parametrize("rename", [1, 2], ids=["before the vintage is kept", "before the index names it"])
def test_a_kill_at_each_step_of_storing_leaves_the_store_whole(stocked, home, rename):
    script = f"""
import os, sys
from sircast.ingest.options import DataOptions
from sircast.ingest.fetching.refresh import refresh
renames = []
def watch(event, arguments):
    if event == "os.rename" and "vintages" in str(arguments[1]):
        renames.append(1)
        if len(renames) == {rename}:
            os.kill(os.getpid(), 9)
sys.addaudithook(watch)
refresh(DataOptions(source={stocked.url!r}))"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    assert stored() == [OLD]
    assert fetch(stocked).changed and stored() == [OLD, NEW] and not list(home.glob("vintages/.*"))


def test_two_refreshes_at_once_take_turns(stocked):
    stocked.script = [lambda request: (stocked.closing.wait(1.5), stocked.serve(request))]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: sircast("refresh", "--source", stocked.url), range(2)))
    assert sorted((result.status, result.err[:6]) for result in results) == [(0, "No cha"), (0, "Stored")]
    assert stored() == [OLD, NEW]


def test_as_of_uses_the_vintage_of_that_day_or_says_that_it_cuts_a_later_one(stocked, home):
    stocked.body = NEW.replace(b"Croatia,2021-01-05,104", b"Croatia,2021-01-05,99")
    fetch(stocked)
    index = json.loads((path := home / "vintages" / "index.json").read_text())
    for entry, day in zip(index["vintages"], ("2021-03-02", "2021-03-04"), strict=True):
        entry["fetched"] = f"{day}T06:00:00+00:00"
    path.write_text(json.dumps(index))
    for as_of, count, key in (
        ("2021-03-03", 104, "vintage_then"),
        ("2021-03-04", 99, "vintage_then"),
        ("2021-02-01", 104, "later_vintage"),
    ):
        series = load_series(stocked.url, as_of=as_of)
        assert (series.column("new_cases")[4], series.notices[0].key) == (count, key)


def test_vintages_are_listed_and_pruned(stocked, cli, home):
    fetch(stocked)
    stocked.body = OLD
    fetch(stocked)
    assert cli("vintages").table["last_date"].tolist() == ["2021-03-01", "2021-03-03", "2021-03-01"]
    assert len(cli("vintages", "--keep", 1).table) == 1
    assert stored() == [OLD] and len(list(home.glob("vintages/*.gz"))) == 1


def test_a_store_of_a_newer_format_is_refused(stocked, home):
    (home / "vintages" / "index.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="newer sircast"):
        fetch(stocked)


def test_an_address_that_never_worked_is_the_users_fault(server, home, cli):
    server.script = [lambda request: reply(request, 404)]
    cli("series", "--source", server.url).refused("404", "Check the address")
