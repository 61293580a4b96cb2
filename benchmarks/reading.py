"""Reading one country from a file the size of OWID's live one, and from one ten times larger, against pandas.

Then a line list of 200,000 people, with and without their names and addresses.

Usage: `python benchmarks/reading.py OWID_FILE`, with any whole OWID file in the legacy layout, plain or gzipped. Its
rows are repeated under new names. Each reading runs in a fresh process, and imports are not timed.
"""

import gzip
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

LIVE_BYTES = 185_000_000
READERS = {
    "pandas": "import pandas; start(); pandas.read_csv(path)",
    "sircast": "from sircast.ingest import load_series; start(); load_series(path, 'HRV')",
    "list": "from sircast.ingest import load_series; start(); load_series(path, disease='measles')",
}
MEASURE = """
import json, resource, sys, time
path = sys.argv[1]
def start():
    global started
    started = time.perf_counter()
{}
kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024 if sys.platform == "darwin" else 1)
print(json.dumps([time.perf_counter() - started, kilobytes / 1024]))
"""


def build(source: Path, target: Path, size: int) -> None:
    with (gzip.open if source.suffix == ".gz" else open)(source, "rb") as file:
        header, *lines = file.readlines()
    rows = [line.split(b",", 3) for line in lines]
    with target.open("wb") as file:
        copy = 0
        file.write(header)
        while file.tell() < size:
            mark = b"%d" % copy if copy else b""
            for code, continent, name, rest in rows:
                file.write(b",".join((code + mark, continent, name + mark, rest)))
                if copy and file.tell() >= size:
                    break
            copy += 1


def measure(reader: str, path: Path, home: Path) -> list[float]:
    command = [sys.executable, "-c", MEASURE.format(READERS[reader]), str(path)]
    return json.loads(
        subprocess.run(command, env=os.environ | {"SIRCAST_HOME": str(home)}, capture_output=True, check=True).stdout
    )


def main(source: Path) -> None:
    print(f"{'file':>9} {'reader':22}{'seconds':>8}{'peak MB':>9}{'pandas / this':>15}")
    for size, repeats in ((LIVE_BYTES, 5), (10 * LIVE_BYTES, 1)):
        with tempfile.TemporaryDirectory() as folder:
            build(source, path := Path(folder) / "owid.csv", size)
            runs = {"pandas, whole file": [], "sircast": []}
            if size == LIVE_BYTES:
                # As a vintage is stored.
                with path.open("rb") as plain, gzip.open(path.with_suffix(".gz"), "wb", 3) as packed:
                    shutil.copyfileobj(plain, packed)
                runs |= {"pandas, gzipped": [], "sircast, gzipped": []}
            for repeat in range(repeats):
                for name, found in runs.items():
                    file = path.with_suffix(".gz") if "gzipped" in name else path
                    found.append(measure(name.partition(",")[0], file, Path(folder) / str(repeat)))
            best = {name: min(found) for name, found in runs.items()}
            for name, (seconds, memory) in best.items():
                ratio = best["pandas, gzipped" if "gzipped" in name else "pandas, whole file"][0] / seconds
                print(f"{size // 10**6:6} MB {name:22}{seconds:8.2f}{memory:9.0f}{ratio:15.1f}")


def time_line_lists(count: int = 200_000) -> None:
    rng = np.random.default_rng(0)
    onsets = pd.Timestamp("2025-01-01") + pd.to_timedelta(rng.integers(0, 200, count), unit="D")
    reports = onsets + pd.to_timedelta(rng.poisson(4, count), unit="D")
    dates = pd.DataFrame({"onset_date": onsets, "report_date": reports})
    people = dates.assign(
        case_id=range(count),
        name=[f"Name{number} Surname{number % 9973}" for number in range(count)],
        address=[f"Street {number % 7919}, {number}" for number in range(count)],
    )
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for table in (dates, people):
            table.to_csv(path := Path(folder) / "list.csv", index=False)
            seconds.append(min(measure("list", path, Path(folder))[0] for _ in range(3)))
    print(
        f"{count:,} people: {seconds[0]:.2f} s, and {seconds[1]:.2f} s with names, {seconds[1] / seconds[0]:.2f} times"
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
    time_line_lists()
