"""Lists of gates: reading, building and naming them, against Qiskit and released digests."""

import copy
import hashlib
import io
import marshal
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2, qpy, transpile
from qiskit.circuit import Gate as CustomGate
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Device, Sample
from qembench_qem import simulated_backend
from qembench_qem.circuits import gates, to_qiskit
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.program import Program
from qembench_qem.methods.shared.dag import depth
from qembench_qem.methods.zne import Zne

BELL = [Gate("h", (0,)), Gate("cx", (0, 1)), Gate("rz", (1,), (0.25,))]


def bell():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.rz(0.25, 1)
    return circuit


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 2**31))
def test_reading_and_building_agree_with_qiskit(seed):
    circuit = random_circuit(5, 12, max_operands=2, seed=seed).repeat(2).decompose()
    expected = [
        (s.name, tuple(circuit.find_bit(q).index for q in s.qubits), tuple(s.params))
        for s in circuit.data
    ]
    read = gates.indexed(circuit)
    assert list(read) == expected
    assert len(read.kinds) == len(set(expected))
    assert gates.build(read, 5).data == circuit.data
    for measured in (circuit, gates.build(read, 5)):
        assert (depth(measured), gates.size(measured)) == (circuit.depth(), circuit.size())
    written = marshal.dumps(([(n, q, *p) for n, q, p in expected], "context"), 2)
    assert gates.digest(read, "context") == hashlib.sha256(written).digest()


def test_reading_takes_bound_expressions_and_is_not_fooled_by_a_name():
    circuit, impostor = QuantumCircuit(1), CustomGate("h", 1, [])
    circuit.rx(2 * Parameter("a"), 0)
    circuit.assign_parameters([0.25], inplace=True)
    impostor.definition = circuit.copy()
    assert gates.read(circuit) == [("rx", (0,), (0.5,))]
    circuit.append(impostor, [0])
    assert gates.read(circuit) == [("rx", (0,), (0.5,))] * 2


@pytest.mark.parametrize("gate", [("x", (2,), ()), ("rx", (0,), (1.0, 2.0, 3.0))])
def test_a_gate_that_does_not_fit_fails_when_it_is_built(gate):
    with pytest.raises((IndexError, TypeError)):
        gates.build([Gate(*gate)], 2)


def test_a_gate_on_too_few_qubits_is_not_deferred():
    assert to_qiskit.known_gates(gates.build([Gate("cx", (0,))], 2)) is None


def test_simulating_a_folded_circuit_builds_no_instruction(monkeypatch):
    monkeypatch.setattr(to_qiskit, "_build_now", lambda *_: pytest.fail("a circuit was built"))
    circuit = gates.build(BELL, 2).copy()
    sample = Sample(id=0, circuit=circuit, observable=SparsePauliOp("ZZ"), shots=10**9)
    device = Device(simulated_backend("incoherent", 2)())
    assert Zne().predict([sample], device) == pytest.approx([1], abs=1e-3)


def replace_first(circuit):
    circuit.data[0] = circuit.data[2]


@pytest.mark.parametrize(
    "edit",
    [
        replace_first,
        lambda circuit: circuit.x(1),
        lambda circuit: circuit.clear(),
        lambda circuit: circuit.compose(bell(), inplace=True, front=True),
        lambda circuit: setattr(circuit, "data", bell().inverse().data),
    ],
)
@pytest.mark.parametrize("duplicate", ["copy", "deepcopy", "pickle"])
def test_an_edit_of_a_built_circuit_is_seen_and_spares_its_copies(edit, duplicate):
    original = gates.build(BELL, 2)
    edited = {
        "copy": original.copy,
        "deepcopy": lambda: copy.deepcopy(original),
        "pickle": lambda: pickle.loads(pickle.dumps(original)),
    }[duplicate]()
    expected = bell()
    edit(edited)
    edit(expected)
    assert gates.read(edited) == gates.read(expected) != BELL
    assert gates.read(original) == BELL
    assert original == bell()


def through_qpy(circuit):
    qpy.dump(circuit, file := io.BytesIO())
    return qpy.load(io.BytesIO(file.getvalue()))[0]


@pytest.mark.parametrize(
    "use",
    [
        through_qpy,
        qasm2.dumps,
        lambda circuit: circuit.inverse(),
        lambda circuit: circuit.copy_empty_like(),
        lambda circuit: gates.read(circuit.copy_empty_like()),
        lambda circuit: circuit.measure_all(inplace=False),
        lambda circuit: circuit.tensor(circuit).num_qubits,
        lambda circuit: transpile(circuit, basis_gates=["u", "cz"]),
    ],
)
def test_qiskit_treats_a_built_circuit_as_any_other(use):
    assert use(gates.build(BELL, 2)) == use(bell())


def test_building_numbers_the_distinct_gates_as_reading_does():
    kinds = [Gate("rz", (0,), (0.0,)), Gate("x", (0,)), Gate("h", (0,)), Gate("rz", (0,), (-0.0,))]
    circuit = gates.build(Indexed(kinds, np.array([2, 3, 0, 2])), 1)
    remembered = gates.indexed(circuit)
    assert circuit.size() == 4
    reread = gates.indexed(circuit)
    assert reread is not remembered
    assert repr(remembered.kinds) == repr(reread.kinds) == repr(kinds[2:])
    assert remembered.order.tolist() == reread.order.tolist() == [0, 1, 1, 0]


CIRCUIT = [*BELL, Gate("delay 20.0 us", (0,)), Gate("u", (1,), (-0.0, 1e-300, 3.5)), *BELL]


@pytest.mark.parametrize(
    ("circuit", "context", "released"),
    [
        (BELL, 2, "df732535931da4f60e9e4ed3ef348e7d"),
        (CIRCUIT, (3, 14, 15), "5efd3aef6b24e397d82907e1027452b1"),
        (
            [],
            (2**63 - 1, b"key", ((0, 3), (1, 1)), 10_000, False),
            "39fb03179132759786d1e80c9b6fee51",
        ),
        ([], (-(2**31), 2**31, -(2**31) - 1, 2**45, 10**20), "3f31a027a5c39e2e89e08d7258ce0b10"),
        ([], ["a", "µs \udc80", None, True, 0.1, ()], "f36f4c1322ac10048aaf50e8d5800b6d"),
        ([], (np.int64(7), np.float64(0.5)), "63fdce6ae1e4ff8253bed83d24b4c310"),
    ],
)
def test_digests_are_those_of_the_releases(circuit, context, released):
    """Paid jobs are stored under these digests. Release 8505609 made the expected ones."""
    assert gates.digest(circuit, context).hex()[:32] == released


def test_the_unroller_reports_what_it_replaced():
    circuit = QuantumCircuit(3)
    circuit.reset(2)
    circuit.h(0)
    circuit.cx(1, 0, label="slow")
    circuit.cx(1, 0)
    circuit.unitary(np.eye(2), [1])
    circuit.ccx(2, 0, 1)
    assert Program.of(circuit).replaced == {
        ("reset", None, (2,)),
        ("cx", "slow", (1, 0)),
        ("unitary", None, (1,)),
        ("ccx", None, (2, 0, 1)),
    }
