from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error
from runtime_stub import install_cloud

from qembench import Caution
from qembench._contract.journal import Journal, recording
from qembench.mitigation import Device, Sample
from qembench.mitigation._meter import Meter
from qembench_qem.noise.named import named_noise
from qembench_qem.simulator.simulated import simulator
from qembench_qem.tasks.table import Table


@pytest.fixture(scope="session")
def setup():
    """A sample and a device for one circuit, with so many shots that their noise is negligible."""

    def setup(circuit, pauli, noise="incoherent", engine="pauli", shots=10**14):
        observable = SparsePauliOp(pauli)
        model = named_noise(noise, circuit.num_qubits) if isinstance(noise, str) else noise
        sample = Sample(id=7, circuit=circuit, observable=observable, shots=shots)
        return [sample], Device(simulator(model, engine)(), Meter({7: shots}))

    return setup


@pytest.fixture(scope="session")
def aer_value():
    """The exact value under `incoherent` noise, from Aer alone."""
    flip = pauli_error([("X", 4.37e-4), ("I", 1 - 4.37e-4)])
    model = NoiseModel()
    one = ["rx", "ry", "rz", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "t", "tdg"]
    model.add_all_qubit_quantum_error(depolarizing_error(0.0016, 1).compose(flip), one)
    model.add_all_qubit_quantum_error(
        depolarizing_error(0.0062, 2).compose(flip.tensor(flip)), ["cx", "cz", "swap", "rzz"]
    )
    backend = AerSimulator(method="density_matrix", noise_model=model)

    def value(circuit, pauli):
        circuit = circuit.copy()
        circuit.save_expectation_value(SparsePauliOp(pauli), range(circuit.num_qubits))
        return float(np.real(backend.run(circuit).result().data()["expectation_value"]))

    return value


@pytest.fixture
def table(tmp_path):
    """Writes rows as test rows of a CSV file, and gives all that loading it yields."""

    def table(rows, **options):
        pd.DataFrame(rows).assign(split="test").to_csv(tmp_path / "t.csv", index=False)
        task = Table(path=tmp_path / "t.csv", **options)
        with recording(Journal()) as journal:
            data = task.load(0)
            noisy = Device(data.backend()).expectations(data.test.samples)
        return SimpleNamespace(
            task=task,
            data=data,
            samples=data.test.samples,
            ideal=data.test.ideal,
            noisy=noisy,
            notes=" ".join(journal.notes),
            warnings=" ".join(line for line in journal.notes if isinstance(line, Caution)),
        )

    return table


@pytest.fixture
def cloud(monkeypatch):
    """Takes the place of IBM's service in this process, with a copy of Manila as every backend."""
    return install_cloud(monkeypatch)
