"""Speed and memory of decoding. Run with `pytest tests/benchmarks --benchmark-only`."""

import subprocess
import sys

import pytest

from qembench.decoding import Decoding
from qembench_qec.methods.mwpm import MWPM
from qembench_qec.methods.networks.gcn import GCN
from qembench_qec.tasks.planar import Planar
from qembench_qec.tasks.surface_memory import SurfaceMemory

# Not ru_maxrss, which a process inherits from its larger parent.
PEAK = """
import sys
from qembench.decoding import Decoding
from qembench_qec.methods.mwpm import MWPM
from qembench_qec.tasks.{module} import {task}
Decoding().evaluate({task}(d=5, shots=int(sys.argv[1])).load(0), MWPM(), 0)
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


@pytest.mark.parametrize("d", [5, 11])
def test_mwpm_on_surface_memory(benchmark, d):
    data = SurfaceMemory(d=d, p=0.001, shots=50_000).load(0)
    assert benchmark(Decoding().evaluate, data, MWPM(), 0).counts["shots"] == 50_000


def test_training_a_graph_network(benchmark):
    data = Planar(shots=1000, train_shots=10_000).load(0)
    outcome = benchmark.pedantic(Decoding().evaluate, (data, GCN(steps=600), 0))
    assert outcome.metrics["accuracy"].value > 0.92


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("task", [Planar, SurfaceMemory])
def test_memory_is_flat_when_shots_grow_tenfold(benchmark, task):
    script = PEAK.format(module=task.__module__.rpartition(".")[2], task=task.__name__)

    def peak(shots):
        return int(subprocess.check_output([sys.executable, "-c", script, str(shots)]))

    small, large = peak(200_000), benchmark.pedantic(peak, (2_000_000,))
    benchmark.extra_info["peak_rss"] = [small, large]
    assert large < 1.05 * small
