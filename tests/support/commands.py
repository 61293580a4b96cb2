"""Runs the installed command in a process of its own."""

import io
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

COMMAND = str(Path(sys.executable).with_name("sircast"))


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))

    def refused(self, *words, status=2):
        """Asserts one plain message that holds these words."""
        assert self.status == status, self.err
        assert self.err.count("Error: ") == 1 and "Traceback" not in self.err and not self.out, self.err
        for word in words:
            assert word in self.err


def sircast(*arguments, **options):
    done = subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", timeout=600, **options
    )
    return Result(done.returncode, done.stdout, done.stderr)


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
