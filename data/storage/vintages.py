"""The vintage store: each distinct download, compressed and named by its hash, with an index of when it was current."""

import gzip
import hashlib
import json
import os
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path

from filelock import FileLock

from ..errors import InputError
from .addresses import without_secrets
from .cache import remembered
from .home import home_folder, write_whole

FORMAT_VERSION = 1
_SMALL_BYTES = 2**20
_LOCK_SECONDS = 5 * 3600  # longer than any download may take


@dataclass(frozen=True)
class Vintage:
    origin: str
    sha256: str  # of the bytes as they were published
    fetched: str  # ISO time, UTC
    size: int
    publisher: str
    last_date: str
    rows: int
    address: str  # where the origin led, after redirects
    validators: dict[str, str] = field(default_factory=dict)  # request headers that ask whether it has changed
    first_date: str = ""  # kept for a publisher who drops old rows
    reading: str = ""  # of a line list, which is stored as counts: it names the options by which those were made


class VintageStore:
    """Readers need no lock: a file is stored before the index names it, and the index is replaced whole."""

    def __init__(self, reading: str | None = None) -> None:
        """With a `reading`, the counts that other options made of a line list are not available."""
        self._reading = reading
        self.folder = home_folder("vintages")
        self._index = self.folder / "index.json"
        self.damaged: list[Vintage] = []  # those that have been found so

    def vintages(self, origin: str | None = None) -> list[Vintage]:
        """Oldest first."""
        try:
            index = json.loads(self._index.read_bytes())
            if index["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self._index} was written by a newer sircast. Upgrade to open it.")
            # Release 1 kept the tokens in an address. They go from the file with its next change.
            found = [Vintage(**entry | {"origin": without_secrets(entry["origin"])}) for entry in index["vintages"]]
        except FileNotFoundError:
            return []
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
            raise InputError(f"{self._index} is damaged. Restore it, or move its folder away to start anew.") from None
        return [vintage for vintage in found if origin in (None, vintage.origin)]

    def suitable(self, origin: str) -> list[Vintage]:
        return [own for own in self.vintages(origin) if self._reading is None or own.reading in ("", self._reading)]

    def available(self, origin: str) -> list[Vintage]:
        return [vintage for vintage in self.suitable(origin) if self.path(vintage).exists()]

    def current_on(self, origin: str, day: date = date.max) -> Vintage | None:
        """The newest by that day that is not damaged."""
        return self.first_sound(v for v in reversed(self.available(origin)) if v.fetched[:10] <= day.isoformat())

    def first_sound(self, vintages: Iterable[Vintage]) -> Vintage | None:
        return next(filter(self.is_sound, vintages), None)

    def is_sound(self, vintage: Vintage) -> bool:
        """Whether its file still matches its checksum. If not, it is added to `damaged`."""
        path = self.path(vintage)

        def matches() -> bool:
            with gzip.open(path) as content:
                return hashlib.file_digest(content, "sha256").hexdigest() == vintage.sha256

        try:
            status = path.stat()
            # Unpacking a large file takes seconds, so the verdict stands for as long as the file is untouched.
            key = ("vintage", vintage.sha256, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            is_sound = remembered(key, matches) if status.st_size > _SMALL_BYTES else matches()
        except (OSError, EOFError, zlib.error):
            is_sound = False
        if not is_sound and vintage not in self.damaged:
            self.damaged.append(vintage)
        return is_sound

    def holding_dropped_rows(self, vintage: Vintage) -> list[Vintage]:
        """The last vintage before each time that old rows were dropped, up to this one; the newest first."""
        found = []
        first = vintage.first_date
        for earlier in reversed(self.available(vintage.origin)):
            if earlier.fetched <= vintage.fetched and "" < earlier.first_date < first:
                found.append(earlier)
                first = earlier.first_date
        return found

    def path(self, vintage: Vintage) -> Path:
        return self.folder / f"{vintage.sha256}.gz"

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Wait for the turn to write, and give the path for a draft. The lock dies with its process."""
        with FileLock(self.folder / "lock", timeout=_LOCK_SECONDS):
            for leftover in self.folder.glob(".*.draft"):
                leftover.unlink()
            draft = self.folder / ".download.draft"
            try:
                yield draft
            finally:
                draft.unlink(missing_ok=True)

    def add(self, vintage: Vintage, draft: Path, is_dated: bool = False) -> None:
        """Keep a draft, inside `writing`. The same content again only renews the entry of the latest vintage.

        One that `is_dated` by its publisher takes its place in time. Any other is the newest, whatever the clock says.
        """
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(self.path(vintage))
        entries = self.vintages()
        own = [
            index
            for index, entry in enumerate(entries)
            if (entry.origin, entry.reading) == (vintage.origin, vintage.reading)
        ]
        if later := [index for index in own if entries[index].fetched > vintage.fetched and is_dated]:
            entries.insert(later[0], vintage)
        else:
            if own and entries[own[-1]].sha256 == vintage.sha256:
                del entries[own[-1]]
            entries.append(vintage)
        self._save(entries)

    def prune(self, keep: int, origin: str | None = None) -> list[Vintage]:
        """Remove all but the newest `keep` vintages of one origin or of each; gives those removed.

        One that holds rows which its publisher has since dropped is kept too.
        """
        if keep < 1:
            raise InputError("At least one vintage must be kept.")
        with self.writing():
            kept = []
            removed = []
            seen = Counter()
            needed: list[Vintage] = []
            for entry in reversed(self.vintages()):
                seen[entry.origin, entry.reading] += 1
                count = seen[entry.origin, entry.reading]
                if count == 1:
                    needed += self.holding_dropped_rows(entry)
                is_surplus = origin in (None, entry.origin) and count > keep and entry not in needed
                (removed if is_surplus else kept).insert(0, entry)
            self._save(kept)
            for path in {*map(self.path, removed)} - {*map(self.path, kept)}:
                path.unlink(missing_ok=True)
        return removed

    def _save(self, entries: list[Vintage]) -> None:
        index = {"format_version": FORMAT_VERSION, "vintages": [asdict(entry) for entry in entries]}
        write_whole(self._index, json.dumps(index, indent=1).encode())
