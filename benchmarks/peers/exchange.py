"""How a peer's script is given its task and hands back its answer, both as JSON. It may not use the network."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

Record = dict[str, Any]


def cpu_seconds() -> float:
    """Of this process, and of the children that it has waited for."""
    return sum(os.times()[:4])


def answer(work: Callable[[Record], Record]) -> None:
    task, out = map(Path, sys.argv[1:])
    out.write_text(json.dumps(work(json.loads(task.read_text(encoding="utf-8")))), encoding="utf-8")


def _stay_offline(event: str, _: tuple[Any, ...]) -> None:
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise RuntimeError("A peer tried to use the network. Hand it its data instead.")


sys.addaudithook(_stay_offline)
