import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_pauli_list
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeHanoiV2

from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.topology import best_line
from qembench_qem.noise.channels import Channels
from qembench_qem.noise.named import named_noise
from qembench_qem.simulator.aer import AerEngine
from qembench_qem.simulator.dense import PauliEngine
from qembench_qem.simulator.engine import Job
from qembench_qem.simulator.ideal import ideal_value
from qembench_qem.tasks.ising import trotter_step

NOISES = ["incoherent", "mixed", "hanoi"]
GATES = {
    n: g for n, g in gates.STANDARD.items() if isinstance(g, QiskitGate) and 0 < g.num_qubits < 3
}


@st.composite
def jobs(draw):
    width = draw(st.integers(1, 6))
    circuit = []
    names = sorted(name for name, gate in GATES.items() if gate.num_qubits <= width)
    for name in draw(st.lists(st.sampled_from(names), min_size=5, max_size=30)):
        qubits = draw(st.permutations(range(width)))[: GATES[name].num_qubits]
        angles = [draw(st.floats(-7, 7)) for _ in GATES[name].params]
        circuit.append(Gate(name, tuple(qubits), tuple(angles)))
    basis = st.dictionaries(st.integers(0, width - 1), st.integers(1, 3), min_size=1)
    return Job(circuit, width, [tuple(sorted(draw(basis).items())) for _ in range(2)])


@functools.cache
def channels(noise):
    return Channels(named_noise(noise, 6))


def lopsided(name, qubits):
    weights = np.linspace(-0.01, 0.02, 4 ** len(qubits))
    weights[0] += 1 - weights.sum()
    return weights


@functools.cache
def engines(noise, mixture):
    return PauliEngine(channels(noise), mixture), AerEngine(channels(noise), mixture)


@pytest.mark.parametrize(("noise", "mixture"), [*((n, None) for n in NOISES), ("hanoi", lopsided)])
@settings(max_examples=25)
@given(jobs())
def test_the_fast_engine_equals_aer(noise, mixture, job):
    job = job._replace(gates=channels(noise).noise.route(job.gates), width=6)
    fast, reference = (engine.distributions([job])[0] for engine in engines(noise, mixture))
    np.testing.assert_allclose(np.concatenate(fast), np.concatenate(reference), rtol=0, atol=1e-9)


@pytest.mark.kernels
@pytest.mark.parametrize("name", GATES)
def test_the_engines_agree_on_every_standard_gate(name):
    gate = Gate(
        name, (1, 0)[: GATES[name].num_qubits], (0.7, 0.1, 0.2, 0.3)[: len(GATES[name].params)]
    )
    state = [Gate("u", (0,), (0.3, 0.5, 0.9)), Gate("u", (1,), (1.3, 0.2, 0.4))]
    job = Job([*state, gate], 2, [((0, 1), (1, 2)), ((0, 3), (1, 1))])
    fast, reference = (engine.distributions([job]) for engine in engines("incoherent", None))
    np.testing.assert_allclose(fast, reference, rtol=0, atol=1e-9)


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(10))
def test_ideal_values_equal_qiskits(seed):
    width = 1 + seed
    circuit = random_circuit(width, 6, max_operands=min(3, width), seed=seed)
    observable = SparsePauliOp(random_pauli_list(width, 40, seed, phase=False), np.arange(40))
    expected = Statevector(circuit).expectation_value(observable).real
    assert ideal_value(gates.read(circuit), observable) == pytest.approx(expected, abs=1e-9)


@settings(max_examples=20)
@given(jobs())
def test_routing_and_inverting_keep_the_unitary(job):
    routed = channels("hanoi").noise.route(job.gates)
    pairs = {tuple(sorted(gate.qubits)) for gate in routed if len(gate.qubits) == 2}
    assert pairs <= set(channels("hanoi").noise.coupling)
    identity = gates.build([*routed, *gates.invert(job.gates)], 6)
    assert Operator(identity).equiv(np.eye(2**6))


@pytest.fixture
def trotter():
    return gates.build(trotter_step(6, 0.2, 0.4) * 3, 6)


@pytest.mark.parametrize("engine", ["pauli", "aer"])
def test_incoherent_and_mixed_noise_are_as_specified(setup, aer_value, trotter, engine):
    for noise, readout in [("incoherent", 1), ("mixed", (1 - 2 * 0.038) ** 3)]:
        samples, device = setup(trotter, "IIZYIZ", noise, engine)
        expected = readout * aer_value(trotter, "IIZYIZ")
        assert device.expectations(samples) == pytest.approx([expected], abs=1e-6)


def test_hanoi_noise_is_aers_model_of_that_backend(setup, trotter):
    backend = FakeHanoiV2()
    line = list(best_line(backend, 6))
    physical = transpile(trotter, backend, initial_layout=line, optimization_level=0)
    physical.save_expectation_value(SparsePauliOp("Z" * 6), line)
    aer = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(backend))
    readout = np.prod([1 - 2 * backend.target["measure"][q,].error for q in line])
    expected = readout * aer.run(physical).result().data()["expectation_value"]
    samples, device = setup(trotter, "Z" * 6, "hanoi")
    assert device.expectations(samples) == pytest.approx([expected], abs=1e-6)


@pytest.mark.kernels
def test_shot_noise_is_binomial(setup):
    circuit = QuantumCircuit(2)
    circuit.rx(1.0, 0)
    (sample,), device = setup(circuit, "IZ")
    values = device.expectations([replace(sample, shots=100)] * 1500)
    assert values.mean() == pytest.approx(np.cos(1), abs=0.01)
    assert values.std() == pytest.approx(np.sin(1) / 10, rel=0.06)


def test_calibration_gives_the_specified_rates(setup):
    calibration = setup(QuantumCircuit(3), "ZZZ", "mixed")[1].calibration
    assert calibration.gate_error("rz", (1,)) == pytest.approx(0.0016 * 3 / 4 + 4.37e-4, rel=1e-3)
    assert calibration.pauli_errors("cx", (0, 2))[15] == pytest.approx(0.0062 / 16)
    assert np.all(calibration.readout == 0.038)
