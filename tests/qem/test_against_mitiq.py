import functools
import itertools

import cirq
import numpy as np
import pytest
from mitiq import cdr, pec, zne
from mitiq.pec import NoisyOperation, OperationRepresentation
from mitiq.pec.representations import represent_operation_with_global_depolarizing_noise
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit_aer.noise import depolarizing_error

from qembench_qem.circuits import gates
from qembench_qem.methods.cdr import Cdr
from qembench_qem.methods.pec import Pec
from qembench_qem.methods.shared.folding import fold
from qembench_qem.methods.shared.inversion import representation as pauli_weights
from qembench_qem.methods.shared.near_clifford import near_clifford
from qembench_qem.methods.zne import Zne
from qembench_qem.noise.model import Noise
from qembench_qem.tasks.ising import trotter_step

TROTTER = gates.build(trotter_step(2, 0.2, 0.5) * 4, 2)


def ideal(circuit, pauli):
    return Statevector(circuit).expectation_value(SparsePauliOp(pauli)).real


@pytest.mark.parametrize(
    ("name", "factory"),
    [
        ("linear", zne.LinearFactory),
        ("richardson", zne.RichardsonFactory),
        ("poly", functools.partial(zne.PolyFactory, order=2)),
        ("exp", functools.partial(zne.ExpFactory, asymptote=0.0)),
    ],
)
@pytest.mark.parametrize(
    ("folding", "scale_noise", "scales"),
    [
        ("global", zne.scaling.fold_global, (1.0, 2.0, 3.0)),
        ("random", zne.scaling.fold_gates_at_random, (1.0, 3.0, 5.0)),
    ],
)
def test_zne_equals_execute_with_zne(setup, aer_value, name, factory, folding, scale_noise, scales):
    circuit = gates.build(trotter_step(2, 0.2, 0.5) * 4, 2)
    expected = zne.execute_with_zne(
        circuit, lambda c: aer_value(c, "IZ"), factory=factory(scales), scale_noise=scale_noise
    )
    ours = Zne(scales, name, folding=folding).predict(*setup(circuit, "IZ"))
    assert ours == pytest.approx([expected], abs=2e-5)


@pytest.mark.parametrize("how", ["global", "random"])
@pytest.mark.parametrize("scale", [1, 1.5, 2, 3, 4.2])
def test_folding_keeps_the_unitary_and_reaches_the_scale(how, scale):
    folded = fold(gates.read(TROTTER), scale, how, np.random.default_rng(0))
    assert Operator(gates.build(folded, 2)).equiv(Operator(TROTTER))
    assert len(folded) == pytest.approx(scale * TROTTER.size(), abs=1)


def rz_circuit():
    """mitiq's CDR needs every non-Clifford gate to be an RZ."""
    circuit = QuantumCircuit(2)
    for angle in (0.3, 1.3, 2.9, 0.2):
        circuit.h(0)
        circuit.rz(angle, 0)
        circuit.h(0)
        circuit.cx(0, 1)
        circuit.rz(angle / 2, 1)
        circuit.cx(0, 1)
    return circuit


def test_cdr_agrees_with_execute_with_cdr(setup, aer_value):
    circuit = rz_circuit()
    expected = cdr.execute_with_cdr(
        circuit,
        lambda c: aer_value(c, "IZ"),
        simulator=lambda c: ideal(c, "IZ"),
        num_training_circuits=20,
        fraction_non_clifford=0.25,
        random_state=1,
    )
    method = Cdr(20, 0.25, "uniform", ("closest",), oversample=1, intercept=True)
    gap = abs(aer_value(circuit, "IZ") - expected)
    assert method.predict(*setup(circuit, "IZ")) == pytest.approx([expected], abs=gap / 10)


@pytest.mark.parametrize("select", ["uniform", "gaussian"])
@pytest.mark.parametrize("replace", ["closest", "uniform", "gaussian"])
def test_training_circuits_are_drawn_as_mitiq_draws_them(select, replace):
    angles, draws = [0.3, 1.3, 0.9, 6.0], 400
    line = cirq.Circuit(cirq.rz(angle).on(cirq.LineQubit(0)) for angle in angles)
    theirs = [
        [op.gate.exponent * np.pi for op in each.all_operations()]
        for each in cdr.generate_training_circuits(line, draws, 0.5, select, replace, 0)
    ]
    variants = near_clifford(
        [gates.Gate("rz", (0,), (angle,)) for angle in angles],
        fraction=0.5,
        select=select,
        replace=replace,
        sigma=0.5,
        rng=np.random.default_rng(0),
    )
    ours = [[gate.params[0] for gate in each] for each in itertools.islice(variants, draws)]

    def shares(drawn):
        return np.isclose(np.array(drawn)[..., None], np.arange(4) * np.pi / 2).mean(axis=0)

    np.testing.assert_allclose(shares(ours), shares(theirs), atol=0.1)


def test_pec_weights_equal_mitiqs_for_depolarising_noise(setup):
    error = depolarizing_error(0.08, 2)
    noise = Noise(error=lambda name, _: error if name == "cx" else None, readout=np.zeros((2, 2)))
    weights = pauli_weights(setup(TROTTER, "ZZ", noise)[1].calibration, -1, "cx", (0, 1))
    cnot = cirq.Circuit(cirq.CNOT(*cirq.LineQubit.range(2)))
    theirs = represent_operation_with_global_depolarizing_noise(cnot, 0.08 * 15 / 16).coeffs
    assert sorted(weights) == pytest.approx(sorted(theirs))


def test_pec_agrees_with_execute_with_pec_in_mean_and_spread(setup):
    strength, qubit = 0.2, cirq.LineQubit(0)
    error = depolarizing_error(strength, 1)
    noise = Noise(error=lambda *_: error, readout=np.zeros((1, 2)))
    circuit = QuantumCircuit(1)
    circuit.rx(1.0, 0)
    samples, device = setup(circuit, "Z", noise)
    weights = pauli_weights(device.calibration, -1, "rx", (0,))

    gate = cirq.rx(1.0).on(qubit)
    paulis = [[], *([pauli(qubit)] for pauli in (cirq.X, cirq.Y, cirq.Z))]
    representation = OperationRepresentation(
        cirq.Circuit(gate),
        [NoisyOperation(cirq.Circuit(gate, *pauli)) for pauli in paulis],
        weights.tolist(),
    )

    def execute(sampled):
        noisy = sampled.with_noise(cirq.depolarize(strength * 3 / 4))
        state = cirq.final_density_matrix(noisy)
        return float((state[0, 0] - state[1, 1]).real)

    expected, details = pec.execute_with_pec(
        cirq.Circuit(gate),
        execute,
        representations=[representation],
        num_samples=3000,
        random_state=0,
        force_run_all=False,
        full_output=True,
    )
    (ours,) = Pec().predict(samples, device)
    assert ours == pytest.approx(expected, abs=3 * details["pec_error"])
    assert ours == pytest.approx(np.cos(1), abs=1e-6)
    assert abs(ours - execute(cirq.Circuit(gate))) > 6 * details["pec_error"]

    single, device = setup(circuit, "Z", noise, shots=1)
    value = device.expectations(
        single, mixture=lambda *key: pauli_weights(device.calibration, -1, *key)
    )
    assert abs(value) == pytest.approx(representation.norm)


@pytest.mark.parametrize("noise", ["incoherent", "mixed"])
def test_pec_is_unbiased_under_pauli_noise(setup, noise):
    estimate = Pec().predict(*setup(TROTTER, "YZ", noise))
    assert estimate == pytest.approx([ideal(TROTTER, "YZ")], abs=1e-5)
