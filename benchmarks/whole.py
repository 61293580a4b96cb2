"""The time of `sircast run`, first in a new SIRCAST_HOME and then again, and of `sircast --help`.

    python benchmarks/whole.py [OWID_FILE]

Without a file, the bundled example stands in for Croatia.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

COMMAND = Path(sys.executable).with_name("sircast")


def timed(*arguments: str | Path, home: Path) -> float:
    started = time.perf_counter()
    subprocess.run([COMMAND, *arguments], env=os.environ | {"SIRCAST_HOME": str(home)}, check=True, capture_output=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    source, rows = sys.argv[1] if len(sys.argv) > 1 else "example", {}
    with tempfile.TemporaryDirectory() as folder:
        home, out = Path(folder) / "home", Path(folder) / "run"
        for label in ("cold", "warm"):
            total = timed("run", "--source", source, "--out", out, home=home)
            stages = json.loads((out / "manifest.json").read_bytes())["seconds"]
            rows[label] = stages | {"start and end": total - sum(stages.values()), "total": total}
        print(f"Seconds of wall time on {source}:", pd.DataFrame(rows).round(1), sep="\n")
        print(f"--help, the best of five: {min(timed('--help', home=home) for _ in range(5)):.2f} s")
