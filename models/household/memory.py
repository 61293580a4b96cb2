"""Says, before anything is allocated, whether runs fit in memory."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from ..errors import ModelError
from .config import HouseholdConfig

# All that a run reserves. Most of it is room for the worst day, and is never touched.
BYTES_A_PERSON = 23
_BYTES_A_DAY = 300
_BYTES_A_WAITING_DAY = 3072


@cache
def _memory() -> int:
    """The machine's, or the lower limit of a container or of `ulimit`."""
    limits = [psutil.virtual_memory().total]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_bytes()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def runs_that_fit(config: HouseholdConfig) -> int:
    """How many runs fit side by side. If not even one does, the configuration is refused."""
    days = config.simulation.stopping_conditions.num_days
    needed = BYTES_A_PERSON * config.population + _BYTES_A_DAY * days
    needed += _BYTES_A_WAITING_DAY * min(config.longest_stay, days)
    if needed > _memory():
        raise ModelError(
            f"'graph_generation' holds {config.population:,} people, who need {needed / 1e9:,.1f} GB of memory, but "
            f"there are {_memory() / 1e9:,.1f} GB. Lower 'num_clusters', or run a smaller copy with --set scale=10."
        )
    return _memory() // needed
