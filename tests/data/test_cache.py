"""The cache gives back what belongs to a key, and survives whatever happens to its files."""

import errno
import os
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest
from sircast.data.storage import cache
from sircast.data.storage.cache import CacheEntry, remembered


@dataclass
class Record:
    values: np.ndarray
    days: dict[date, float]


def test_a_value_is_kept_for_its_key_and_its_code(home, monkeypatch):
    assert [remembered(key, lambda n=n: n) for n, key in enumerate("aab")] == [0, 0, 2]
    monkeypatch.setattr(cache, "code_digest", lambda: "other")
    assert remembered("a", lambda: "anew") == "anew"


def test_every_cell_of_a_long_array_counts_in_a_key(home):
    keys = [Record(np.zeros(10_000), {date(2024, 1, 1): np.nan}) for _ in range(3)]
    keys[2].values[5000] = 1e-300
    assert [remembered(key, lambda n=n: n) for n, key in enumerate(keys)] == [0, 0, 2]


def test_what_a_key_could_not_tell_apart_is_refused(home):
    with pytest.raises(ValueError, match="DataFrame cannot be part"):
        remembered(pd.DataFrame({"a": [1]}), lambda: 1)


def test_a_damaged_value_is_computed_again(home):
    entry = CacheEntry("trial")
    entry.write(list(range(1000)))
    entry.path.write_bytes(entry.path.read_bytes().replace(b"\x07", b"\x08"))
    assert entry.read() is None and remembered("trial", lambda: "again") == "again" == entry.read()


def test_a_full_disk_only_costs_time(home, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr(cache, "FileLock", full)
    assert [remembered("trial", lambda n=n: n) for n in range(2)] == [0, 1] and not list((home / "cache").iterdir())


def test_what_is_old_goes_and_so_does_the_least_used_of_too_much(home, monkeypatch):
    old, unused, used, new = map(CacheEntry, range(4))
    for entry in (old, used, unused):
        entry.write(bytes(1000))
    for entry, days in ((old, 31), (used, 2), (unused, 1)):
        os.utime(entry.path, (0, entry.path.stat().st_mtime - days * 86_400))
    new.write(bytes(1000))
    assert old.read() is None and used.read() and unused.path.exists()
    monkeypatch.setattr(cache, "_KEPT_BYTES", 2500)
    new.write(bytes(1000))
    assert unused.read() is None and used.read() and new.read()
