"""A process that is killed has its part done again, and nothing waits for ever."""

import os
import signal
from functools import partial
from operator import call

import pytest
from sircast.flows.runtime.processes import in_processes


def test_the_part_of_a_killed_worker_is_done_again(tmp_path, capsys):
    # The shell kills the worker that started it, the first time only.
    script = f"if mkdir '{tmp_path}/killed' 2>/dev/null; then kill -9 $PPID; fi"
    jobs = [partial(abs, -1), partial(os.system, script), partial(abs, -3), partial(abs, -4)]
    assert sorted(result for _, result in in_processes(2, call, jobs)) == [0, 1, 3, 4]
    assert "A worker was killed" in capsys.readouterr().err


def test_a_part_that_kills_every_worker_ends_with_a_message():
    with pytest.raises(ChildProcessError, match="keep being killed"):
        list(in_processes(2, signal.raise_signal, [signal.SIGKILL]))
