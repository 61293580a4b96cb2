"""A process that is killed has its part done again, and nothing waits for ever."""

import os
import signal
from functools import partial
from operator import call

import pytest
from sircast.flows.runtime import workers


def in_processes(count, function, items, **options):
    with workers.pool(count, processes=True, **options) as mapped:
        return list(mapped(function, items))


def test_the_part_of_a_killed_worker_is_done_again(tmp_path, capsys):
    # The shell kills the worker that started it, the first time only.
    script = f"if mkdir '{tmp_path}/killed' 2>/dev/null; then kill -9 $PPID; fi"
    jobs = [partial(abs, -1), partial(os.system, script), partial(abs, -3), partial(abs, -4)]
    assert sorted(result for _, result in in_processes(2, call, jobs)) == [0, 1, 3, 4]
    assert "A worker was killed" in capsys.readouterr().err


def test_a_part_that_kills_every_worker_ends_with_a_message():
    with pytest.raises(ChildProcessError, match="keep being killed"):
        list(in_processes(2, signal.raise_signal, [signal.SIGKILL]))


@pytest.mark.parametrize("count", [1, 2])
def test_an_error_ends_the_work_unless_it_is_to_be_kept(count):
    found = dict(in_processes(count, int, ["1", "x", "3"], keep_errors=True))
    assert (found["1"], found["3"], type(found["x"])) == (1, 3, ValueError)
    with pytest.raises(ValueError, match="'x'"):
        in_processes(count, int, ["1", "x"])


def test_a_piece_begins_only_when_it_is_ready():
    done = []

    def work(item):
        assert item != "sum" or sorted(done) == ["a", "b"]
        done.append(item)

    with workers.pool(3) as mapped:
        assert len(list(mapped(work, ["a", "sum", "b"], lambda item: item != "sum" or len(done) == 2))) == 3
