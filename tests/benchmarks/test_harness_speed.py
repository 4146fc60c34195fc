"""Start-up, and how time and memory grow with a tenfold job."""

import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

import qembench
from qembench._results.store import Store

# Imports and a small job come first. Not ru_maxrss, which a process inherits from its parent.
SCRIPT = """
import time
{setup}
job({warm_up!r})
start = time.perf_counter()
job({size!r})
peak = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
print(time.perf_counter() - start, int(peak) / 1000)
"""
CIRCUITS = """
from qembench.mitigation import Mitigation
from qembench_qem.methods.rescale import Rescale
from qembench_qem.tasks.trotter import Trotter6
def job(n):
    data = Trotter6(train=5 * n // 8, validation=n // 8, test=n // 4).load(0)
    Mitigation().evaluate(data, Rescale(), 0)
"""
SHOTS = """
from qembench.decoding import Decoding
from qembench_qec.methods.mwpm import MWPM
from qembench_qec.tasks.surface_memory import SurfaceMemory
def job(n):
    Decoding().evaluate(SurfaceMemory(d=5, shots=n).load(0), MWPM(), 0)
"""
TABLE = """
from pathlib import Path
from qembench.mitigation import Mitigation
from qembench_qem.methods.rescale import Rescale
from qembench_qem.tasks.table import Table
def job(path):
    Mitigation().evaluate(Table(path=Path(path)).load(0), Rescale(), 0)
"""
ROWS = """
import qembench
def job(folder):
    qembench.load(folder).to_frame()
"""


@pytest.mark.benchmark(group="start-up")
@pytest.mark.parametrize("arguments", ["-m qembench list", "-c pass"])
def test_list(benchmark, arguments):
    benchmark.pedantic(subprocess.check_output, ([sys.executable, *arguments.split()],), rounds=10)


def growth(benchmark, capsys, setup, warm_up, usual, tenfold):
    """The ratios of time and of peak memory."""

    def cost(size):
        script = SCRIPT.format(setup=setup, warm_up=warm_up, size=size)
        return [float(x) for x in subprocess.check_output([sys.executable, "-c", script]).split()]

    benchmark.group = "a tenfold job, start-up included"
    small, large = cost(usual), benchmark.pedantic(cost, (tenfold,))
    with capsys.disabled():
        print(
            "\n{}: {:.2f} s, {:.0f} MB; tenfold: {:.2f} s, {:.0f} MB".format(
                benchmark.name, *small, *large
            )
        )
    return large[0] / small[0], large[1] / small[1]


def test_circuits(benchmark, capsys):
    time, memory = growth(benchmark, capsys, CIRCUITS, 16, 1200, 12_000)
    assert time < 15
    assert memory < 10


def test_shots(benchmark, capsys):
    time, memory = growth(benchmark, capsys, SHOTS, 100, 100_000, 1_000_000)
    assert time < 15
    assert memory < 1.05


def test_a_table_of_100_qubits(benchmark, capsys, third_party_data, tmp_path):
    """Whole groups, taken evenly, so that circuits and rows grow alike."""
    folder = third_party_data / "ibm-brisbane"
    (tmp_path / "circuits").symlink_to(folder / "circuits")
    rows = pd.read_csv(folder / "samples.csv")
    places = rows.groupby(["split", "group"]).ngroup()
    for every in (40, 10, 1):
        rows[places % every == 0].to_csv(tmp_path / f"{every}.csv", index=False)
    files = (str(tmp_path / f"{every}.csv") for every in (40, 10, 1))
    time, memory = growth(benchmark, capsys, TABLE, *files)
    assert time < 15
    assert memory < 10


def test_stored_rows(benchmark, capsys, tmp_path):
    results = qembench.run(task="surface-memory", method="mwpm", out=tmp_path / "1", progress=False)
    row, samples = results[0], results.samples(results[0])
    for count in (300, 3000):
        for index in range(count):
            provenance = {**row.provenance, "key": f"{index:032x}"}
            twin = replace(row, method=f"m{index % 15}", seed=index // 15, provenance=provenance)
            Store(tmp_path / str(count)).save(twin, samples)
    folders = [str(tmp_path / name) for name in ("1", "300", "3000")]
    time, memory = growth(benchmark, capsys, ROWS, *folders)
    assert time < 15
    assert memory < 10
