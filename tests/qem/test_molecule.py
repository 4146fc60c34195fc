import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector
from scipy.linalg import expm

pytest.importorskip("pyscf", reason="needs the chem extra")

from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp

from qembench.mitigation import Dataset, Device, Mitigation
from qembench_qem.methods.gain_net import GainNet
from qembench_qem.methods.raw import Raw
from qembench_qem.methods.rem import Rem
from qembench_qem.noise.named import named_noise
from qembench_qem.simulator.simulated import simulator
from qembench_qem.tasks.molecule import Molecule, ansatz
from qembench_qem.tasks.molecule.chemistry import solve
from qembench_qem.tasks.molecule.curve import Curve
from qembench_qem.tasks.molecule.excitations import Excitation


@pytest.mark.parametrize(
    ("name", "stretch", "qubits", "hartree_fock", "fci"),
    [
        ("h2", 1, 4, -1116.999, -1137.306),
        ("h4", 1, 8, -2098.546, -2166.387),
        ("h4", 1.5, 8, -1829.137, -1996.150),
        ("bh", 1, 10, -24752.827, -24809.912),
    ],
)
def test_energies_equal_the_reference_values(name, stretch, qubits, hartree_fock, fci):
    molecule = solve(name, stretch)
    assert (molecule.hartree_fock, molecule.fci) == pytest.approx((hartree_fock, fci), abs=2e-3)

    matrix = molecule.hamiltonian.to_matrix().real
    state = sum(1 << qubit for qubit in molecule.occupied)
    assert len(matrix) == 2**qubits
    assert matrix[state, state] == pytest.approx(hartree_fock, abs=2e-3)
    frozen_core = 0.5 if name == "bh" else 2e-3
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(fci, abs=frozen_core)


@pytest.mark.parametrize(
    "excitation", [((0,), (3,)), ((1,), (2,)), ((0, 3), (2, 6)), ((0, 2), (4, 6)), ((1, 5), (3, 6))]
)
def test_an_excitation_is_the_fermionic_one_as_gates_and_as_a_rotation(excitation):
    excitation = Excitation(*excitation)
    label = [f"+_{q}" for q in excitation.filled] + [f"-_{q}" for q in excitation.emptied]
    t = FermionicOp({" ".join(label): 1}, num_spin_orbitals=7)
    expected = expm(0.3 * JordanWignerMapper().map(t - t.adjoint()).to_matrix())

    circuit, rotated = QuantumCircuit(7), np.eye(2**7)
    excitation.append_to(circuit, 0.3)
    for column in rotated.T:
        excitation.rotate(column, 0.3)
    np.testing.assert_allclose(Operator(circuit).data, rotated, atol=1e-12)
    assert np.allclose(rotated, expected) or np.allclose(rotated, expected.T)


def test_snippets_keep_the_ansatzs_order_and_hold_their_own_prefixes():
    snippets = ansatz.snippets(tuple(range(12)), 10, np.random.default_rng(0))
    assert [sum(len(s) == n for s in snippets) for n in (1, 2, 3)] == [10, 10, 10]
    assert all(list(s) == sorted(s) and s[:-1] in [(), *snippets] for s in snippets)


def curve(noise, srem):
    model = named_noise(noise, 8)
    line = [(qubit, qubit + 1) for qubit in range(7)]
    settings = {"shots": 10**12, "snippets": 3, "threshold": 0.1, "fermionic": True}
    made = Curve(
        backend=simulator(model), coupling=line, labels="srem" if srem else "ideal", **settings
    )
    return Dataset(**made.data([solve("h4", 1)], 0)[0], backend=made.backend)


def test_without_noise_the_routed_circuits_give_their_labels_and_nearly_fci():
    data = curve("noiseless", srem=False)
    (whole,) = data.test.samples
    exact = Statevector(whole.circuit).expectation_value(whole.observable).real
    assert data.test.ideal == pytest.approx([exact], abs=1e-6)
    assert 0 < exact + 2166.387 < 1.6
    measured = Device(data.backend()).expectations(data.train.samples)
    np.testing.assert_allclose(measured, data.train.ideal, atol=0.02)


def test_without_noise_srem_labels_are_nearly_ideal():
    srem, ideal = curve("noiseless", srem=True), curve("noiseless", srem=False)
    np.testing.assert_allclose(srem.train.ideal, ideal.train.ideal, atol=1)
    assert srem.test.ideal == ideal.test.ideal


def test_rem_gives_hartree_fock_once_noise_has_left_nothing_else():
    outcome = Mitigation().evaluate(curve("melbourne", srem=False), Rem(), 0)
    assert outcome.samples["raw"] > -1000
    assert outcome.samples["estimate"] == pytest.approx([-2098.546], abs=2)


def test_qubit_excitations_give_the_authors_regime():
    data = Molecule(excitations="qubit", stretch=(1.0,), snippets=2).load(0)
    (whole,) = data.test.samples
    assert 254 <= whole.circuit.count_ops()["cx"] <= 323
    exact = Statevector(whole.circuit).expectation_value(whole.observable).real
    assert data.test.ideal == pytest.approx([exact], abs=1e-6)
    assert Mitigation().evaluate(data, Raw(), 0).metrics["mae"].value == pytest.approx(
        1025, rel=0.03
    )


def test_gain_net_knows_when_no_signal_is_left():
    data = curve("melbourne", srem=False)
    samples = Mitigation().evaluate(data, GainNet(), 0).samples
    assert abs(samples["estimate"] - samples["ideal"]) < 200
    assert samples["low"] < samples["ideal"] < samples["high"]
    assert samples["high"] - samples["low"] > 1000
