"""Delays and barriers reach the device as the user wrote them, and barriers change no value."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Duration
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit_ibm_runtime.fake_provider import FakeLimaV2

from qembench._contract.journal import Journal, recording
from qembench.mitigation import Device, Sample
from qembench_qem import simulated_backend
from qembench_qem.circuits import gates, placement, references
from qembench_qem.circuits.program import Program
from qembench_qem.circuits.routing import Router
from qembench_qem.methods.cdr import Cdr, VnCdr
from qembench_qem.methods.odr import Odr
from qembench_qem.methods.pec import Pec
from qembench_qem.methods.rem import Rem
from qembench_qem.methods.shared.folding import fold
from qembench_qem.methods.zne import Zne
from qembench_qem.simulator.pauli_paths import Paths
from qembench_qem.tables import qasm


def timed(length=20, unit="us"):
    circuit = QuantumCircuit(3)
    circuit.barrier()
    circuit.rx(0.3, 0)
    circuit.barrier(0, 1)
    circuit.barrier(2)
    circuit.delay(length, 0, unit)
    circuit.t(1)
    circuit.barrier()
    circuit.cx(0, 2)
    circuit.barrier(2, 1)
    return circuit


def lines(circuit):
    """Each instruction as its name and qubits, and a delay's duration."""
    found = []
    for step in circuit.data:
        qubits = "".join(str(circuit.find_bit(qubit).index) for qubit in step.qubits)
        length = f" {step.params[0]:g}{step.operation.unit}" if step.name == "delay" else ""
        found.append(f"{step.name} {qubits}{length}")
    return found


@pytest.mark.parametrize(
    ("write", "length"),
    [
        (None, (20, "us")),
        (qasm3.dumps, (20, "us")),
        (qasm3.dumps, (160, "dt")),
        (qasm2.dumps, (160, "dt")),
    ],
)
def test_every_format_keeps_them(write, length, tmp_path):
    circuit = timed(*length)
    given = qasm.parse(write(circuit), tmp_path)[0] if write else circuit
    placed = placement.as_written([(Program.of(given), SparsePauliOp("ZZZ"))], delays=True)
    assert lines(placed.pairs[0][0]) == lines(circuit)


def test_formats_without_units_say_so(table, tmp_path):
    with (tmp_path / "c.qpy").open("wb") as file:
        qpy.dump(timed(), file)
    for cell, name in [("c.qpy", "QPY"), (qasm2.dumps(timed()), "OpenQASM 2")]:
        read = table([{"circuit": cell, "observable": "Z0"}])
        assert f"{name} does not store a delay's unit" in read.notes
    with pytest.raises(ValueError, match=r"delay\(0.5\) is not a whole number of dt"):
        qasm.parse(qasm2.dumps(timed(0.5)), tmp_path)


def test_a_constant_duration_is_kept_and_a_stretch_is_noted():
    circuit = QuantumCircuit(1)
    circuit.delay(expr.lift(Duration.ns(40)), 0)
    circuit.delay(circuit.add_stretch("gap"), 0)
    with recording(Journal()) as journal:
        assert gates.read(circuit) == [gates.delay(40, "ns", 0)]
    assert "stretches" in journal.notes[0]


def test_placement_moves_barriers_and_takes_idle_qubits_out_of_them():
    circuit = QuantumCircuit(5)
    circuit.x(3)
    circuit.barrier()
    circuit.delay(8, 0)
    circuit.barrier(0, 2)
    circuit.cx(3, 1)
    bare = QuantumCircuit(5)
    bare.x(3)
    bare.cx(3, 1)
    uses = [(Program.of(c), SparsePauliOp("IZIZI")) for c in (circuit, bare)]
    placed = placement.on_chip(uses, FakeLimaV2())
    assert placed.qubits == [1, 3]
    assert [lines(c) for c, _ in placed.pairs] == [["x 1", "barrier 01", "cx 10"], ["x 1", "cx 10"]]


def test_global_folds_and_mirrors_have_them_where_qiskits_inverse_does():
    circuit, read = timed(), gates.read(timed())
    folded = fold(read, 3, "global", np.random.default_rng(0))
    assert lines(gates.build(folded, 3)) == lines(
        circuit.compose(circuit.inverse()).compose(circuit)
    )
    mirror = references.mirror(read, 1)
    assert lines(gates.build(mirror, 3)) == lines(circuit.inverse().compose(circuit))


def test_local_folds_stay_between_their_barriers():
    folded = gates.build(fold(gates.read(timed()), 3, "random", np.random.default_rng(0)), 3)
    assert lines(folded) == [
        *["barrier 012", "rx 0", "rx 0", "rx 0", "barrier 01", "barrier 2"],
        *["delay 0 20us"] * 3,
        *["t 1", "tdg 1", "t 1", "barrier 012", "cx 02", "cx 02", "cx 02", "barrier 21"],
    ]


def test_swaps_stay_between_the_barriers_of_their_gate():
    routed = gates.build(Router([(0, 1), (1, 2)])(gates.read(timed())), 3)
    assert lines(routed)[-5:] == ["barrier 012", "swap 01", "cx 12", "swap 01", "barrier 21"]
    assert Operator(routed).equiv(Operator(timed()))


def test_a_barrier_survives_a_gate_that_is_replaced_by_nothing():
    kept = gates.substitute(gates.read(timed()), lambda gate: [] if gate.name == "cx" else [gate])
    assert lines(gates.build(kept, 3)) == [line for line in lines(timed()) if line != "cx 02"]


class Spy:
    def __init__(self):
        self.backend, self.circuits = simulated_backend("incoherent", 3)(), []
        self.calibration, self.native = self.backend.calibration, self.backend.native

    def measure(self, requests):
        self.circuits += [request.circuit for request in requests]
        return self.backend.measure(requests)


@pytest.mark.parametrize(
    "method",
    [Zne(), Zne(folding="global"), Cdr(), VnCdr(), Rem(), Odr(), Odr("clifford"), Pec()],
    ids=lambda method: type(method).__name__,
)
def test_methods_send_barriers_and_give_the_same_estimate_without(method):
    circuit = timed().compose(timed())
    bare = circuit.copy_empty_like()
    bare.data = [step for step in circuit.data if step.name != "barrier"]
    sample = Sample(id=3, circuit=circuit, observable=SparsePauliOp("ZII"), shots=4000)
    spy = Spy()
    estimate = method.predict([sample], Device(spy))
    assert estimate == method.predict([replace(sample, circuit=bare)], Device(Spy()))
    for sent in spy.circuits:
        assert sent.count_ops()["barrier"] >= circuit.count_ops()["barrier"] - 2
        assert lines(sent).count("delay 0 20us") >= 2


def test_barriers_do_not_hide_that_a_circuit_is_a_mirror():
    half = [
        gates.Gate("rx", (0,), (0.6,)),
        gates.Gate("cx", (0, 1)),
        gates.Gate("ry", (1,), (0.9,)),
    ]
    with_barriers = [gate.with_barriers(((0, 1),), ()) for gate in half]
    mirrors = [[*first, *gates.invert(half)] for first in (half, with_barriers)]
    assert all(map(references.ends_in_mirror, mirrors))
    samples = [
        Sample(id=0, circuit=gates.build(mirror, 2), observable=SparsePauliOp("ZI"), shots=1)
        for mirror in mirrors
    ]
    calibration = simulated_backend("incoherent", 2)().calibration
    without, with_them = (Paths(calibration).damping([sample]) for sample in samples)
    assert without == with_them
