import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import qembench

pytestmark = pytest.mark.usefixtures("toy")


def test_all_methods_see_the_same_data_and_each_seed_its_own():
    results = qembench.run(task="numbers", method=["offset", "lucky"], seed=[0, 1])
    data = {(row.method, row.seed): results.samples(row)["data"] for row in results}
    assert np.array_equal(data["offset", 0], data["lucky", 0])
    assert not np.array_equal(data["offset", 0], data["offset", 1])


def test_even_unseeded_randomness_is_the_same_for_any_jobs():
    one, two = (
        qembench.run(task="numbers[size=4|5|6]", method="lucky", jobs=jobs, out=str(jobs))
        for jobs in (1, 2)
    )
    assert [row.metrics for row in one] == [row.metrics for row in two]


def test_the_frame_has_ranks_and_intervals():
    frame = qembench.run(task="numbers", method=["offset[by=3|1]", "needy"]).to_frame()
    assert frame["rank"].tolist()[:2] == [2, 1]
    assert frame["error_high"].tolist()[:2] == pytest.approx([3, 1])
    assert frame["status"].tolist() == ["ok", "ok", "skipped"]


def test_a_method_object_is_never_answered_from_the_store():
    def error(shift):
        @dataclass
        class Mine:
            def guess(self, data):
                return data + shift

        return qembench.run(task="numbers", method=Mine())[0].metrics["error"].value

    assert [error(1), error(2)] == pytest.approx([1, 2])


def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(
        "import qembench\n"
        "class Mine:\n"
        "    def guess(self, data): return data\n"
        "print([r.status for r in qembench.run(task='numbers', method=[Mine(), 'offset'], jobs=2)])"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.stdout == "['ok', 'ok']\n"


def test_an_absurd_range_of_seeds_is_refused_without_being_listed():
    with pytest.raises(qembench.InputError, match="limit is 100,000"):
        qembench.run(task="numbers", method="offset", seed=range(10**15))
