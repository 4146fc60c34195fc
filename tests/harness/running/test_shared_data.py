"""A task's data is made once for several workers, or once in each where it cannot be shared."""

import sys
from pathlib import Path

import pytest

import qembench

pytestmark = [
    pytest.mark.usefixtures("plugin"),
    pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux"),
]

PLUGIN = """
import ctypes, os, threading, time
from dataclasses import dataclass
from pathlib import Path
import numpy as np
import qembench

@dataclass
class Logged:
    how: str = "plain"

    def load(self, seed):
        global held
        Path(f"load-{os.getpid()}").touch()
        qembench.note("made")
        if self.how == "thread":
            threading.Thread(target=time.sleep, args=[60], daemon=True).start()
        if self.how == "file":
            held = open(__file__)
        if self.how == "segfault":
            ctypes.string_at(0)
        if self.how == "bad":
            raise qembench.InputError("line 3 is empty")
        if self.how == "hoard":
            held = b"x" * 400_000_000
            time.sleep(60)
        return np.random.normal(size=5)

@dataclass
class Together:
    '''Returns only once two processes have run it, so that neither can do all the cells.'''

    by: int = 0

    def guess(self, data):
        Path(f"guess-{os.getpid()}").touch()
        while len(list(Path().glob("guess-*"))) < 2:
            time.sleep(0.01)
        return data * self.by + np.random.normal()

@qembench.hookimpl
def qembench_tasks():
    return [qembench.Spec(name="logged", kind="guessing", target="logged:Logged")]

@qembench.hookimpl
def qembench_methods():
    return [qembench.Spec(name="together", kind="guessing", target="logged:Together")]
"""


@pytest.fixture
def plugin(install, toy):
    install("logged", PLUGIN)


def run(task="logged", method="together[by=1|2]", jobs=2, **options):
    return qembench.run(task=task, method=method, jobs=jobs, progress=False, **options)


def loads():
    return len(list(Path().glob("load-*")))


@pytest.mark.parametrize(("how", "expected_loads"), [("plain", 1), ("thread", 2), ("file", 2)])
def test_two_workers_give_the_rows_of_one_whether_or_not_they_can_share(capfd, how, expected_loads):
    rows = run(f"logged[how={how}]")
    assert loads() == expected_loads
    alone = run(f"logged[how={how}]", jobs=1, out="alone")
    assert [row.metrics for row in rows] == [row.metrics for row in alone]
    assert [row.provenance["task_notes"] for row in rows] == [["made"], ["made"]]
    assert capfd.readouterr().err == ""


def test_a_fork_that_crashes_is_named_and_takes_no_other_with_it():
    rows = run(method=["offset", "lucky", "faulty[how=segfault]"])
    assert [row.status for row in rows] == ["ok", "ok", "failed"]
    assert rows[2].reason == "the worker process died of SIGSEGV"


@pytest.mark.parametrize(
    ("how", "reason"), [("segfault", "died of SIGSEGV"), ("hoard", "memory limit of 0.3 GB")]
)
def test_a_load_that_fails_fails_each_cell_with_its_cause(how, reason):
    assert [reason in row.reason for row in run(f"logged[how={how}]", memory=0.3)] == [True, True]


def test_bad_input_ends_the_run_after_one_load():
    with pytest.raises(qembench.InputError, match="line 3 is empty"):
        run("logged[how=bad]")
    assert loads() == 1


def test_more_jobs_than_the_limit_are_refused():
    with pytest.raises(qembench.InputError, match="the limit on worker processes is 4,096"):
        run(jobs=10**20)
