import pytest

from qembench.mitigation import Device
from qembench_qem.tasks.trotter import Trotter6


@pytest.mark.benchmark(group="noisy values of 100 trotter6 circuits")
@pytest.mark.parametrize("engine", ["pauli", "aer"])
def test_noisy_values(benchmark, engine):
    data = Trotter6(train=1, validation=1, test=100, engine=engine).load(0)
    values = benchmark(Device(data.backend()).expectations, data.test.samples)
    assert values.shape == (100,)
