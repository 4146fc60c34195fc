import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit.random import random_circuit, random_clifford_circuit
from qiskit.quantum_info import (
    Operator,
    Pauli,
    PauliList,
    SparsePauliOp,
    StabilizerState,
    Statevector,
)

from qembench import Caution, Skip
from qembench._contract.journal import Journal, recording
from qembench.mitigation import Device, Request, Sample, collecting_truncation
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.transfer import transfer_matrix
from qembench_qem.noise.chip import fake_backend
from qembench_qem.noise.named import named_noise
from qembench_qem.simulator.backward import backward
from qembench_qem.simulator.evolver import Evolver
from qembench_qem.simulator.ideal import ideal_value, propagated_value
from qembench_qem.simulator.light_cone import Cone
from qembench_qem.simulator.propagation import Effort, _converged, carried, string_value
from qembench_qem.simulator.simulated import simulator
from qembench_qem.tasks.ising import trotter_step

EVOLVER = Evolver.of_pauli_values(transfer_matrix)


def noiseless(circuit, width):
    return backward(EVOLVER.blocks(circuit, width), width, dict.fromkeys(range(width), (0, 0)))


def z(qubit, width):
    return SparsePauliOp.from_sparse_list([("Z", [qubit], 1)], width)


def ising(rng, width):
    return trotter_step(width, *rng.uniform(0.1, 1, 2)) * 6


def mirror(rng, width):
    half = trotter_step(width, *rng.uniform(0.1, 1, 2)) * 3
    return half + trotter_step(width, 0.03, 0.03) + gates.invert(half)


def qaoa(rng, width):
    links = [tuple(rng.choice(width, 2, replace=False).tolist()) for _ in range(3 * width // 2)]
    circuit = [Gate("h", (qubit,)) for qubit in range(width)]
    for cost, mixer in rng.uniform(0.2, 1.2, (2, 2)).tolist():
        circuit += [Gate("rzz", link, (cost,)) for link in links]
        circuit += [Gate("rx", (qubit,), (mixer,)) for qubit in range(width)]
    return circuit + circuit[:width]  # to measure X, since Z is zero by symmetry


def heisenberg(rng, width):
    angle = rng.uniform(0.1, 0.6)
    links = [(q, q + 1) for first in (0, 1) for q in range(first, width - 1, 2)]
    step = [Gate(name, link, (angle,)) for link in links for name in ("rxx", "ryy", "rzz")]
    return [Gate("x", (qubit,)) for qubit in range(0, width, 2)] + step * 4


def brickwork(rng, width):
    circuit = []
    for layer in range(9):
        circuit += [Gate("u", (qubit,), tuple(rng.uniform(0, 6, 3))) for qubit in range(width)]
        circuit += [Gate("cz", (q, q + 1)) for q in range(layer % 2, width - 1, 2)]
    return circuit


def grid(side, steps, angle):
    """Kicked Ising steps on a square lattice, whose light cone soon outgrows the exact engines."""
    width = side**2
    links = [(q, q + 1) for q in range(width) if (q + 1) % side]
    links += [(q, q + side) for q in range(width - side)]
    kick = [Gate("rx", (qubit,), (angle,)) for qubit in range(width)]
    return (kick + [Gate("rzz", link, (angle,)) for link in links]) * steps


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(8))
def test_the_sum_and_the_tensor_both_equal_a_state_vector(seed):
    # The qubits are spread over three words of a packed string, and the last one is idle.
    places = [0, 31, 32, 63, 64, 69]
    circuit = random_circuit(5, 1 + seed, max_operands=2, seed=seed)
    wide = noiseless(gates.moved(gates.read(circuit), dict(enumerate(places))), 70)
    state = Statevector(circuit).expand(Statevector([1, 0]))
    paulis = PauliList(
        ["".join(row) for row in np.random.default_rng(seed).choice(list("IXYZZ"), (6, 6))]
    )
    for pauli, narrow in zip(paulis, observables.strings(paulis), strict=True):
        string = tuple((places[qubit], letter) for qubit, letter in narrow)
        expected = pytest.approx(state.expectation_value(pauli).real, abs=1e-9)
        assert Cone(wide, string).value() == expected
        assert _converged(wide, string, 0.0, 10**8) == (expected, 0)


@pytest.mark.kernels
def test_a_carried_operator_equals_the_conjugated_matrix():
    circuit = random_circuit(3, 5, max_operands=2, seed=3)
    observable = SparsePauliOp(["XIZ", "IYI"], [0.5, -2])
    blocks = EVOLVER.blocks(gates.read(circuit), 3)
    start = observables.letters(observable.paulis), observable.coeffs.real
    strings, weights = carried(blocks, *start, 1e-14, 10**6)
    labels = ["".join("IXYZ"[letter] for letter in string[::-1]) for string in strings]
    unitary = Operator(circuit).data
    expected = unitary.conj().T @ observable.to_matrix() @ unitary
    assert len(set(labels)) == len(labels)
    np.testing.assert_allclose(SparsePauliOp(labels, weights).to_matrix(), expected, atol=1e-12)
    assert carried(blocks, *start, 1e-14, 3) is None


def test_the_estimated_error_covers_the_true_one():
    """`pytest -s` prints the figures that docs/simulator.md gives."""
    rng, width = np.random.default_rng(7), 11
    errors = []
    for family in (ising, mirror, qaoa, heisenberg, brickwork) * 10:
        circuit, qubit = family(rng, width), int(rng.integers(width))
        exact = ideal_value(circuit, z(qubit, width))  # from a state vector
        fused = noiseless(circuit, width)
        for work in (10**4, 10**5, 10**6):
            value, estimate = _converged(fused, ((qubit, 3),), 1e-4, work)
            if 0 < estimate < 1:
                errors.append((abs(value - exact), estimate))
            else:
                assert abs(value - exact) <= estimate + 1e-9
    true, estimated = np.transpose(errors)
    ratios = true / estimated
    print(len(ratios), np.mean(ratios <= 1), ratios.max(), 1 / np.median(ratios))
    assert len(ratios) > 80
    assert np.mean(ratios <= 1) >= 0.95
    assert ratios.max() < 3
    assert np.median(ratios) > 1 / 30, "an estimate that is always huge would say nothing"


def test_runs_that_drop_everything_do_not_pass_for_converged():
    half = brickwork(np.random.default_rng(0), 30) * 3
    value, error = string_value(
        noiseless(half + gates.invert(half), 30), ((15, 3),), Effort(1e-3, 10**6)
    )
    assert abs(value) < 0.1  # The truth is 1.
    assert error > 0.9


def test_a_deep_clifford_circuit_is_exact_at_any_width():
    names = ["h", "s", "cx", "cz"]
    circuit = random_clifford_circuit(100, 3000, names, seed=1)
    stabiliser = Pauli("Z" * 100).evolve(circuit, frame="s")
    assert StabilizerState(circuit).expectation_value(stabiliser) == 1
    value, error = propagated_value(gates.read(circuit), SparsePauliOp(stabiliser))
    assert (value, error) == (pytest.approx(1), 0)


@pytest.mark.filterwarnings("ignore:Casting complex values")  # in pauli-prop
def test_a_truncated_label_agrees_with_pauli_prop_and_is_noted():
    pauli_prop = pytest.importorskip("pauli_prop")
    circuit, observable = grid(7, 5, 0.12), z(24, 49)
    with recording(Journal()) as journal:
        value = ideal_value(circuit, observable)
    evolved, _ = pauli_prop.propagate_through_circuit(
        observable, gates.build(circuit, 49), 10**5, 1e-6, "h"
    )
    assert value == pytest.approx(
        evolved.coeffs[~evolved.paulis.x.any(axis=1)].sum().real, abs=1e-4
    )
    assert journal.notes == [
        "Some simulated labels or values have a truncation error of up to about 0.0001."
    ]
    assert not isinstance(journal.notes[0], Caution)


def test_a_label_that_is_out_of_reach_is_refused_with_its_width(monkeypatch):
    monkeypatch.setattr("qembench_qem.simulator.ideal._LABEL_EFFORT", Effort(1e-4, 10**6, 0))
    with pytest.raises(Skip, match="light cone of 49 qubits"):
        ideal_value(grid(7, 10, 0.9), z(24, 49))


def test_the_device_reports_its_truncation_even_from_the_cache_and_cone_refuses(monkeypatch):
    monkeypatch.setattr("qembench_qem.simulator.wide._WORK", 10**6)
    sample = Sample(id=1, circuit=gates.build(grid(7, 5, 0.12), 49), observable=z(24, 49))
    make = simulator(named_noise("incoherent", 49))
    outcomes = []
    for backend in (make(), make()):
        with collecting_truncation() as errors:
            (value,) = Device(backend).expectations([sample])
        outcomes.append((value, errors, backend.spared_seconds() > 0))
    assert outcomes == [(value, errors, False), (value, errors, True)]
    assert 0 < errors[0] <= 0.003
    with pytest.raises(Skip, match=r"49 qubits .* engine=cone does not truncate"):
        Device(simulator(named_noise("incoherent", 49), "cone")()).expectations([sample])


@pytest.mark.parametrize(
    "options",
    [{}, {"twirls": 8}, {"twirls": 8, "twirl_readout": True}, {"decoupling": "xy4"}],
    ids=str,
)
def test_a_realistic_chip_gives_the_density_matrix_engines_values(options, realistic):
    circuit = gates.build(qaoa(np.random.default_rng(1), 5), 5)
    paulis = PauliList(["ZIIIX", "IZIII", "ZZYXX"])
    request = Request(id=1, circuit=circuit, paulis=paulis, shots=10**14, **options)
    wide, dense = (make().measure([request]) for make in realistic)
    np.testing.assert_allclose(wide, dense, atol=1e-6)


@pytest.fixture(scope="module")
def realistic():
    """Makers of both backends. All options share their caches, which must tell those apart."""
    noise = named_noise("realistic-cairo", 5)
    return simulator(noise, "cone"), simulator(noise, "pauli")


@pytest.fixture(scope="module")
def routed_qaoa():
    """MaxCut on a graph of 10 nodes, transpiled for Fez, and the ideal Z0 Z1."""
    edges = [(node, (node + 1) % 10) for node in range(10)] + [(n, n + 5) for n in range(5)]
    circuit = QuantumCircuit(10)
    circuit.h(range(10))
    for edge in edges:
        circuit.rzz(-0.6, *edge)
    circuit.rx(0.8, range(10))
    layout = [22, 23, 16, 3, 4, 6, 17, 27, 25, 24]  # The swaps also cross qubits 5, 7 and 26.
    routed = transpile(circuit, fake_backend("fez"), initial_layout=layout, seed_transpiler=1)
    return routed, Statevector(circuit).expectation_value(Pauli("I" * 8 + "ZZ")).real


@pytest.mark.parametrize("noise", ["fez", "realistic-fez"])
def test_a_qaoa_circuit_transpiled_for_fez_runs_as_a_table(table, routed_qaoa, noise, tmp_path):
    circuit, ideal = routed_qaoa
    assert len(gates.active(gates.read(circuit))) == 13
    with (tmp_path / "qaoa.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    row = {"circuit": "qaoa.qpy", "observable": "I" * 8 + "ZZ", "shots": 10**5}
    loaded = table([row], noise=noise)
    assert loaded.ideal == pytest.approx([ideal])
    assert 0.2 < loaded.noisy[0] / ideal < 0.98
