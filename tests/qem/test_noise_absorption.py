"""Propagated noise absorption, against exact cancellation and against `qiskit-addon-pna`."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp, Statevector
from qiskit_addon_pna import generate_noise_mitigating_observable
from qiskit_aer.noise import PauliLindbladError

from qembench import Skip
from qembench._contract.journal import Journal, recording
from qembench.mitigation import Device, Sample, collecting_flags
from qembench.mitigation._meter import Meter
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods import pna
from qembench_qem.methods.pna import Absorber, Pna
from qembench_qem.noise.calibration import WithCalibration
from qembench_qem.noise.model import Noise
from qembench_qem.simulator.ideal import ideal_value
from qembench_qem.simulator.simulated import simulator

GENERATORS, RATES = ["IX", "ZZ", "YI"], [0.03, 0.02, 0.01]
ERROR = PauliLindbladError(PauliList(GENERATORS), RATES)


def backend(width, misreads=(0.0, 0.0), links=None):
    """A device on which every two-qubit gate has the same known and lopsided Pauli noise."""
    channel = ERROR.to_quantum_error()
    noise = Noise(
        error=lambda name, qubits: channel if len(qubits) == 2 else None,
        readout=np.tile(misreads, (width, 1)),
        links=links,
    )
    return simulator(noise)()


def random_gates(width, layers, seed):
    rng, circuit = np.random.default_rng(seed), []
    for _ in range(layers):
        circuit += [Gate("ry", (qubit,), (rng.uniform(-1, 1),)) for qubit in range(width)]
        pair = tuple(rng.permutation(width)[:2].tolist())
        circuit += [Gate("cx", pair), Gate("rx", pair[:1], (rng.uniform(-1, 1),))]
    return circuit


def sample_of(circuit, observable, shots=10**14):
    circuit = gates.build(circuit, observable.num_qubits)
    return Sample(id=1, circuit=circuit, observable=observable, shots=shots)


@pytest.mark.kernels
@pytest.mark.parametrize("links", [None, [(0, 1), (1, 2)], [(0, 3), (1, 3), (2, 3)]])
def test_known_pauli_noise_and_readout_error_cancel_exactly(links):
    total = SparsePauliOp(["IIZ", "XZI", "III"], [1, -0.5, 2])
    for seed, observable in enumerate([total, total, SparsePauliOp("IIZ")]):
        # The last gate lies outside the light cone of qubit 0.
        sample = sample_of([*random_gates(3, 5, seed), Gate("cx", (1, 2))], observable)
        ideal = Statevector(sample.circuit).expectation_value(observable).real
        device = Device(backend(4, (0.01, 0.04), links))
        assert abs(device.expectations([sample])[0] - ideal) > 0.002
        assert Pna(terms=256, threshold=0).predict([sample], device) == pytest.approx(
            ideal, abs=1e-4
        )


def test_the_observable_is_that_of_ibms_library():
    circuit, noisy = random_gates(3, 4, seed=0), QuantumCircuit(3)
    for gate in circuit:
        if gate.name == "cx":  # The library takes rotations alone.
            gate = Gate("rzz", gate.qubits, (0.7,))
        noisy.append(gate.operation(), gate.qubits)
        if gate.name == "rzz":
            noisy.append(ERROR, gate.qubits)
    circuit = [Gate("rzz", g.qubits, (0.7,)) if g.name == "cx" else g for g in circuit]
    observable = SparsePauliOp("IZZ")
    expected = generate_noise_mitigating_observable(
        noisy,
        observable,
        max_err_terms=64,
        max_obs_terms=64**2,
        search_step=1,
        mp_start_method="fork",
    )
    absorbed = Absorber(backend(3).calibration).observable(circuit, observable, 64, 0)
    assert len(absorbed.simplify(1e-3)) > 5
    assert np.abs((absorbed - expected).simplify().coeffs).max() < 1e-5


def test_a_wide_circuit_is_mitigated_with_a_few_terms():
    step = [Gate("rx", (qubit,), (0.5,)) for qubit in range(30)]
    step += [Gate("rzz", (q, q + 1), (0.6,)) for q in (*range(0, 29, 2), *range(1, 29, 2))]
    observable = SparsePauliOp.from_sparse_list([("Z", [15], 1)], 30)
    sample, device = sample_of(step * 3, observable), Device(backend(30))
    ideal = ideal_value(step * 3, observable)
    raw_error = abs(device.expectations([sample])[0] - ideal)
    assert abs(Pna(terms=30).predict([sample], device)[0] - ideal) < raw_error / 10


def test_a_coarse_threshold_loses_mitigation_and_not_signal():
    observable, circuit = SparsePauliOp("IIZ"), random_gates(3, 8, seed=1)
    noiseless = simulator(Noise(error=lambda name, qubits: None, readout=np.zeros((3, 2))))()
    with recording(Journal()) as journal:
        absorbed = Absorber(noiseless.calibration).observable(circuit, observable, 64, 0.2)
    assert absorbed.simplify().equiv(observable)
    assert journal.counts["truncated"] == 1


def test_few_shots_limit_the_terms_and_too_much_work_falls_back(monkeypatch):
    sample = sample_of(random_gates(3, 5, seed=0), SparsePauliOp("IIZ"))
    for shots in 1, 2, 7:
        meter = Meter({1: shots})
        Pna().predict([replace(sample, shots=shots)], Device(backend(3, (0.01, 0.04)), meter))
        assert meter.shots == shots

    monkeypatch.setattr(pna, "_MAX_WORK", 1)
    with collecting_flags() as flags:
        values = Pna().predict([sample], Device(backend(3)))
    assert values == Device(backend(3)).expectations([sample])
    assert [flag.kind for flag in flags] == ["fallback"]


@pytest.mark.parametrize(("layers", "kinds"), [(2, set()), (80, {"weak signal"})])
def test_an_observable_that_grows_past_the_shot_noise_is_flagged(layers, kinds):
    sample = sample_of(random_gates(3, layers, seed=0), SparsePauliOp("IIZ"), shots=10_000)
    with collecting_flags() as flags:
        Pna().predict([sample], Device(backend(3)))
    assert {flag.kind for flag in flags} - {"clipped"} == kinds


def test_it_needs_a_calibration():
    sample = sample_of(random_gates(3, 1, seed=0), SparsePauliOp("IIZ"))
    with pytest.raises(Skip, match="needs a calibration"):
        Pna().predict([sample], Device(WithCalibration(lambda: backend(3), None)))
