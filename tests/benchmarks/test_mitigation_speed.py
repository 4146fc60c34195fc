"""The simulated device beside Aer, and ZNE, CDR and PEC beside mitiq."""

import functools

import numpy as np
import pytest
from mitiq import cdr, pec, zne
from mitiq.pec.representations import represent_operations_in_circuit_with_local_depolarizing_noise
from qiskit import transpile
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qembench.mitigation import Device, Sample
from qembench_qem import simulated_backend
from qembench_qem.circuits import gates
from qembench_qem.methods.cdr import Cdr
from qembench_qem.methods.pec import Pec
from qembench_qem.methods.zne import Zne
from qembench_qem.noise.model import incoherent
from qembench_qem.tasks.ising import trotter_step
from qembench_qem.tasks.trotter import Trotter6

PARITY = SparsePauliOp("Z" * 6)
TYPICAL = gates.build(trotter_step(6, 0.4, 0.3) * 10, 6)  # trotter6 has 10.5 steps on average
PEC_SAMPLES = 20


@functools.cache
def aer():
    """Fusing into two-qubit blocks was the fastest of Aer's settings."""
    noise, model = incoherent(6), NoiseModel()
    model.add_all_qubit_quantum_error(noise.error("x", (0,)), ["rx", "rz", "sx", "x", "y", "z"])
    model.add_all_qubit_quantum_error(noise.error("cx", (0, 1)), ["cx"])
    options = {"fusion_threshold": 1, "fusion_max_qubit": 2}
    return AerSimulator(method="density_matrix", noise_model=model, **options)


def aer_values(circuits):
    circuits = [circuit.copy() for circuit in circuits]
    for circuit in circuits:
        circuit.save_expectation_value(PARITY, range(6))
    result = aer().run(circuits, shots=1).result()
    return [result.data(index)["expectation_value"] for index in range(len(circuits))]


def aer_value(circuit):
    return aer_values([circuit])[0]


def ideal_value(circuit):
    return Statevector(circuit).expectation_value(PARITY).real


def ours(method, circuit, shots=10_000):
    backend, sample = (
        simulated_backend("incoherent", 6),
        Sample(id=0, circuit=circuit, observable=PARITY, shots=shots),
    )
    return lambda: method.predict([sample], Device(backend()))[0]


def measure(benchmark, work, side):
    return benchmark.pedantic(work, rounds=20 if side == "qembench" else 2, warmup_rounds=1)


def test_noisy_values(side_by_side):
    """Of 100 trotter6 circuits. Nothing is remembered from one turn to the next."""
    data = Trotter6(train=1, validation=1, test=100).load(0)
    samples = data.test.samples
    sides = (
        lambda: Device(data.backend()).expectations(samples),
        lambda: aer_values([sample.circuit for sample in samples]),
    )
    np.testing.assert_allclose(*(side() for side in sides), atol=0.05)
    side_by_side(*sides, 11)


@pytest.mark.benchmark(group="ZNE of one circuit, at scales 1, 2 and 3")
@pytest.mark.parametrize("side", ["qembench", "mitiq"])
def test_zne(benchmark, side):
    work = {
        "qembench": ours(Zne((1.0, 2.0, 3.0), "richardson"), TYPICAL),
        "mitiq": lambda: zne.execute_with_zne(TYPICAL, aer_value),
    }
    assert measure(benchmark, work[side], side) == pytest.approx(ideal_value(TYPICAL), abs=0.3)


@pytest.mark.benchmark(group="CDR of one circuit, with 10 training circuits")
@pytest.mark.parametrize("side", ["qembench", "mitiq"])
def test_cdr(benchmark, side):
    circuit = transpile(TYPICAL, basis_gates=["rz", "sx", "x", "cx"], optimization_level=0)
    work = {
        "qembench": ours(
            Cdr(10, 0.1, "uniform", ("closest",), oversample=1, intercept=True), circuit
        ),
        "mitiq": lambda: cdr.execute_with_cdr(
            circuit, aer_value, simulator=ideal_value, random_state=0
        ),
    }
    assert np.isfinite(measure(benchmark, work[side], side))


@pytest.mark.benchmark(group=f"PEC of one circuit, with {PEC_SAMPLES} samples")
@pytest.mark.parametrize("side", ["qembench", "mitiq"])
def test_pec(benchmark, side):
    """mitiq's representations are made beforehand, and ours are not."""
    made = represent_operations_in_circuit_with_local_depolarizing_noise(TYPICAL, 0.003)
    work = {
        "qembench": ours(Pec(), TYPICAL, PEC_SAMPLES),
        "mitiq": lambda: pec.execute_with_pec(
            TYPICAL, aer_value, representations=made, num_samples=PEC_SAMPLES, random_state=0
        ),
    }
    assert np.isfinite(measure(benchmark, work[side], side))
