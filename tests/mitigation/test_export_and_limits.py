"""Exporting a task, and sizes that are too large."""

import csv
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qembench import InputError
from qembench.mitigation import Dataset, Device, Mitigation, Sample, Split
from qembench_qem import simulated_backend
from qembench_qem.methods.raw import Raw
from qembench_qem.tasks.trotter import Trotter6


@pytest.fixture(scope="module")
def drifting():
    return Trotter6(drift=1.0, train=2, validation=1, test=3).load(0)


def test_an_export_has_the_values_that_methods_see_under_drift(drifting, tmp_path):
    Mitigation().export_data(drifting, tmp_path)
    with (tmp_path / "samples.csv").open() as table:
        noisy = [float(row["noisy"]) for row in csv.DictReader(table)]
    before = Device(drifting.backend())
    assert noisy[:2] == before.expectations(drifting.train.samples).tolist()
    assert noisy[3:] == Mitigation().predict(drifting, Raw(), 0).tolist()
    assert noisy[3:] != before.expectations(drifting.test.samples).tolist()


def test_a_drifting_task_passes_its_checks(drifting):
    for check in Mitigation.task_checks:
        check.test(SimpleNamespace(data=lambda: drifting))


def test_an_export_that_cannot_fit_is_refused_before_anything_runs(drifting, tmp_path, monkeypatch):
    Mitigation().export_data(drifting, tmp_path)
    size = sum(path.stat().st_size for path in tmp_path.rglob("*.*"))
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=size // 5))
    with pytest.raises(InputError, match=r"at least .* MB for 6 samples; the limit is the"):
        Mitigation().export_data(replace(drifting, backend=pytest.fail), tmp_path)
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=size))
    (tmp_path / "again").mkdir()
    Mitigation().export_data(drifting, tmp_path / "again")


def test_an_absurd_number_of_shots_is_refused_with_the_limit():
    with pytest.raises(InputError, match="3 samples have 3,000,000,000,000,000,000,000 shots"):
        Trotter6(train=1, validation=1, test=1, shots=10**21).load(0)


@pytest.mark.parametrize("width", [2, 11], ids=["dense", "light cone"])
def test_the_most_shots_do_not_overflow(width):
    device = Device(simulated_backend("noiseless", width)())
    for terms, value in ([("Z", [0], 1)], 1), ([("Z", [0], 3), ("X", [0], 1)], 3):
        observable = SparsePauliOp.from_sparse_list(terms, width)
        sample = Sample(id=0, circuit=QuantumCircuit(width), observable=observable, shots=2**62)
        assert device.expectations([sample]) == pytest.approx([value])
    with pytest.raises(InputError, match="the limit is 4,611,686,018,427,387,904"):
        device.expectations([replace(sample, shots=2**62 + 1)])


def test_barriers_add_no_depth():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.barrier()
    circuit.x(1)
    test = Split([Sample(id=0, circuit=circuit, observable=SparsePauliOp("ZZ"))], np.ones(1))
    empty = Split([], [])
    backend = simulated_backend("noiseless", 2)
    data = Dataset(train=empty, validation=empty, test=test, backend=backend)
    assert Mitigation().evaluate(data, Raw(), 0).samples["depth"] == [1]
