"""What a task caches follows its code, and `--force` renews it once."""

from pathlib import Path

import pytest

import qembench
from qembench._contract.journal import Journal, recording

PLUGIN = """
import numpy as np
import qembench

def compute():
    with open("computed", "a") as log:
        log.write(".")
    return b"1"

class Caching:
    def load(self, seed):
        paid = qembench.workspace() / "paid"
        if not paid.exists():
            paid.write_text(str(seed))
        return np.array([float(qembench.cached_bytes("value", [], compute))])

@qembench.hookimpl
def qembench_tasks():
    return [qembench.Spec(name="caching", kind="guessing", target="caching:Caching")]
"""


@pytest.mark.usefixtures("toy")
def test_it_is_computed_once_and_again_only_for_new_code_or_force(install):
    def run(method="offset", seed=(0, 1), **options):
        """Return how often the value has been computed, and the value."""
        results = qembench.run(task="caching", method=method, seed=seed, jobs=2, **options)
        return Path("computed").stat().st_size, results.samples(results[0])["data"][0]

    source = install("caching", PLUGIN)
    assert run() == (1, 1)
    assert run("lucky", seed=2) == (1, 1)
    paid = Path("results/workspace/paid")
    paid.write_text("counts")
    assert run(force=True) == (2, 1)
    source.write_text(PLUGIN.replace('b"1"', 'b"22"'))
    assert run(seed=0) == (3, 22)
    assert paid.read_text() == "counts"


def test_other_inputs_and_a_damaged_file_are_misses(tmp_path):
    values = iter([b"a\n", b"b", b"c"])

    def cached(*inputs):
        with recording(Journal(workspace=tmp_path, code_digest="code")):
            return qembench.cached_bytes("name", inputs, lambda: next(values))

    assert [cached(b"xy"), cached(b"xy")] == [b"a\n", b"a\n"]
    (file,) = (path for path in tmp_path.glob("cache/*") if path.suffix != ".lock")
    assert cached(b"x", b"y") == b"b"
    file.write_bytes(file.read_bytes()[:-1])
    assert cached(b"xy") == b"c"


def test_nothing_is_stored_for_code_that_has_no_digest(tmp_path):
    with recording(Journal(workspace=tmp_path)):
        assert qembench.cached_bytes("name", [], lambda: b"a") == b"a"
    assert list(tmp_path.iterdir()) == []
