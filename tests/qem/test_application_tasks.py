"""The tasks `qaoa`, `heisenberg` and `kicked-ising` run the circuits that they claim to."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from scipy.linalg import expm

from qembench import InputError
from qembench.mitigation import Device, Problem
from qembench_qem.circuits import observables, references
from qembench_qem.circuits.gates import build, read
from qembench_qem.methods.forest import Blind
from qembench_qem.tasks import heisenberg, kicked_ising, qaoa

TINY = {"train": 4, "validation": 1, "test": 4}


def exact(circuit, observable):
    return Statevector(circuit).expectation_value(observable).real


def cut_share(edges, nodes):
    terms = [("ZZ", edge, -0.5 / len(edges)) for edge in edges]
    return SparsePauliOp.from_sparse_list([("", [], 0.5), *terms], nodes)


def keeps_its_symmetry(sample):
    probabilities = Statevector(sample.circuit).probabilities(list(sample.symmetry.qubits))
    allowed = sample.symmetry.allows(np.bitwise_count(np.arange(len(probabilities))))
    return probabilities[allowed].sum() == pytest.approx(1)


@pytest.mark.parametrize("nodes", range(2, 9))
def test_routed_qaoa_has_the_value_of_qiskits_ansatz(nodes):
    rng = np.random.default_rng(nodes)
    edges, angles = qaoa.draw_graph(rng, nodes), rng.uniform(-1, 1, (3, 2))
    draw = qaoa.qaoa_circuit(edges, nodes, angles.tolist())
    cut = cut_share(edges, nodes)
    gammas, betas = angles.T
    ansatz = qaoa_ansatz(len(edges) * cut, reps=3).assign_parameters([*betas, *gammas])
    assert exact(build(draw.gates, nodes), draw.observable) == pytest.approx(exact(ansatz, cut))
    assert all(np.ptp(gate.qubits) <= 1 for gate in draw.gates)


def test_the_swap_network_takes_three_cx_for_a_pair_and_two_in_its_outer_rounds():
    complete = list(itertools.combinations(range(6), 2))
    names = [gate.name for gate in qaoa.qaoa_circuit(complete, 6, [[0.1, 0.2]]).gates]
    assert names.count("cx") == 2 * 3 + 3 * 10 + 2 * 2


def test_qaoa_angles_scatter_around_a_good_schedule():
    cube = [(a, b) for a, b in itertools.combinations(range(8), 2) if (a ^ b).bit_count() == 1]
    rng = np.random.default_rng(0)
    centre = np.mean([qaoa.draw_angles(rng, 1, degree=3) for _ in range(2000)], axis=0)
    draw = qaoa.qaoa_circuit(cube, 8, centre.tolist())
    # The best that one layer can do on a 3-regular graph without triangles, from the QAOA paper.
    assert exact(build(draw.gates, 8), draw.observable) == pytest.approx(0.6924, abs=2e-3)


def test_an_xxz_step_evolves_the_even_bonds_and_then_the_odd_ones():
    anisotropy, dt = 1.3, 0.7

    def evolution(*lefts):
        weights = {"XX": 1, "YY": 1, "ZZ": anisotropy}
        terms = [(p, [q, q + 1], w / 4) for q in lefts for p, w in weights.items()]
        return expm(-1j * dt * SparsePauliOp.from_sparse_list(terms, 4).to_matrix())

    step = heisenberg.xxz_step(4, anisotropy, dt)
    assert Operator(build(step, 4)).equiv(evolution(1) @ evolution(0, 2))
    assert sum(gate.name == "cx" for gate in step) == 3 * 3


@pytest.mark.parametrize(
    "links", [[(0, 1), (1, 2), (1, 3), (3, 4)], [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)]]
)
def test_the_kicked_ising_coupling_is_rzz_on_every_link(links):
    expected = QuantumCircuit(5)
    for link in links:
        expected.rzz(-np.pi / 2, *link)
    assert Operator(build(kicked_ising.coupling_gates(links), 5)).equiv(expected)


def test_a_patch_lies_on_the_chips_links_in_three_rounds():
    data = kicked_ising.KickedIsing(noise="hanoi", qubits=20, steps=1, **TINY).load(0)
    circuit = data.test.samples[0].circuit
    links = [gate.qubits for gate in read(circuit) if len(gate.qubits) == 2]
    assert sorted(links) == sorted(data.backend().calibration.coupling)
    assert circuit.depth(lambda instruction: len(instruction.qubits) == 2) == 3


def test_too_wide_a_patch_is_refused_with_both_sizes():
    with pytest.raises(InputError, match="26 connected working qubits, not 40"):
        kicked_ising.KickedIsing(noise="hanoi", qubits=40).load(0)


@pytest.mark.parametrize("labels", ["ideal", "mirror", "clifford"])
@pytest.mark.parametrize("task", [qaoa.Qaoa, heisenberg.Heisenberg, kicked_ising.KickedIsing])
def test_labels_layers_and_symmetries_are_true(task, labels):
    data = task(noise="hanoi", qubits=5, labels=labels, **TINY).load(100)
    for sample, label in zip(data.train.samples, data.train.ideal, strict=True):
        assert exact(sample.circuit, sample.observable) == pytest.approx(label, abs=1e-9)
        assert sum(sample.layers) == sample.circuit.size()
        assert (sample.symmetry is not None) == (task is heisenberg.Heisenberg)
        assert sample.symmetry is None or keeps_its_symmetry(sample)


def test_mirror_labels_of_a_cut_reach_the_test_circuits_values():
    data = qaoa.Qaoa(noise="incoherent", labels="mirror", train=150, validation=1, test=30).load(0)
    assert np.quantile(data.train.ideal, 0.9) > np.median(data.test.ideal) > 0.55


@pytest.mark.parametrize("conditions", ["paper", "lab"])
@pytest.mark.parametrize(
    ("task", "size"),
    [
        (qaoa.Qaoa, {"train": 120}),
        (heisenberg.Heisenberg, {"train": 100, "steps": 5}),
        (kicked_ising.KickedIsing, {"qubits": 6, "train": 80}),
    ],
)
def test_blind_does_not_solve_the_task(task, size, conditions):
    data = task(noise="realistic-hanoi", conditions=conditions, validation=1, test=20, **size)
    data = data.load(100)
    device, blind = Device(data.backend()), Blind(trees=10)
    blind.fit(Problem(train=data.train, validation=data.validation, device=device, seed=0))
    guessed = np.abs(blind.predict(data.test.samples, device) - data.test.ideal).mean()
    measured = np.abs(device.expectations(data.test.samples) - data.test.ideal).mean()
    assert guessed > measured / 2  # the boards' criterion


def test_reference_circuits_keep_the_magnetisation():
    data = heisenberg.Heisenberg(noise="incoherent", steps=2, **TINY).load(100)
    for sample in data.test.samples:
        clifford = references.clifford(read(sample.circuit))
        at_start = references.pulled_back(observables.letters(sample.observable.paulis), clifford)
        rounded = references.known_to_be_one(sample, clifford, *at_start)
        for reference in [*references.mirrors_of(sample), rounded]:
            assert reference.symmetry == sample.symmetry
            assert keeps_its_symmetry(reference)
            assert exact(reference.circuit, reference.observable) == pytest.approx(1)
