"""A circuit past a limit is refused by the limit's name, before anything is expanded."""

import gzip
import io
import re
import struct

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    Gate,
    Parameter,
    PowerModifier,
    library,
)
from qiskit.quantum_info import Clifford, SparsePauliOp
from qiskit.synthesis import SuzukiTrotter

from qembench import InputError
from qembench_qem.circuits import gates, limits, sizes, unrolling
from qembench_qem.circuits.program import Program
from qembench_qem.tables import qasm
from qembench_qem.tasks.table import Table

QASM_2 = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[40];'
QASM_3 = 'OPENQASM 3.0; include "stdgates.inc"; qubit[40] q;'
GATES, DEPTH, INSTRUCTIONS = (
    "limit of 200,000 gates",
    "limit is 100 levels",
    "1,000,000 instructions",
)


def qubits(count, pattern="q[{}]"):
    return ", ".join(map(pattern.format, range(count)))


def chain(levels, uses=1):
    """Gates g1, g2, …, each of which is `uses` times the one before."""
    bodies = (f"gate g{i + 1} a {{ {f'g{i} a;' * uses} }}" for i in range(levels))
    return "gate g0 a { h a; }" + "".join(bodies)


WIDE = f"gate wide {qubits(16, 'a{}')} {{ h a0; }}"
CONTROLS = "gate c1 a0 { h a0; }" + "".join(
    f"gate c{n + 1} {qubits(n + 1, 'a{}')} {{ ctrl @ c{n} {qubits(n + 1, 'a{}')}; }}"
    for n in range(1, 12)
)
PAST_A_LIMIT = {
    "long loop": (QASM_3 + f"for int i in [0:{10**20}] {{ h q[0]; }}", GATES),
    "endless loop": (QASM_3 + f"for int i in [0:{10**400}] {{ }}", GATES),
    "loop downwards": (QASM_3 + "for int[32] i in [0x100000:-2:0] h q[0];", GATES),
    "nested loops": (QASM_3 + "for int i in [0:999] {" * 3 + "h q[0];" + "}" * 3, GATES),
    "loops without braces": (QASM_3 + "for uint i in [0:999] " * 2 + "h q[0];", GATES),
    "loops over sets": (QASM_3 + "for int i in {1, 2, 3, 4} {" * 9 + "h q[0];" + "}" * 9, GATES),
    "loop of barriers": (
        QASM_3 + f"for int i in [1:99999] {{ {'barrier q;' * 20} }}",
        INSTRUCTIONS,
    ),
    "loop of delays": (QASM_3 + "for int i in [1:9999] { delay[2ns]; }", GATES),
    "measurements": (QASM_2 + "creg c[40];" + "measure q -> c;" * 30_000, INSTRUCTIONS),
    "nested boxes": (QASM_3 + "box {" * 101 + "}" * 101, DEPTH),
    "deep definitions 2": (QASM_2 + chain(2000) + "g2000 q[0];", DEPTH),
    "deep definitions 3": (QASM_3 + chain(2000) + "g2000 q[0];", DEPTH),
    "unused definitions": (QASM_3 + chain(45, uses=2), GATES),
    "standard names": (QASM_2 + re.sub(r"g(?=\d)", "x_", chain(45, uses=2)), INSTRUCTIONS),
    "short definitions": (QASM_2 + chain(1, uses=9) + "g1 q;" * 600, GATES),
    "many definitions": (
        QASM_3 + chain(15, 2) + "".join(f"gate f{i} a {{ g15 a; }}" for i in range(99)),
        INSTRUCTIONS,
    ),
    "toffolis": (QASM_3 + "ccx q[0], q[1], q[2];" * 14_000, GATES),
    "alias": (QASM_3 + "let r = q[0:19] ++ q[{20, 21}];" + "rx(0.1) r;" * 10_000, GATES),
    "power of a wide gate": (QASM_3 + WIDE + f"pow(2) @ wide {qubits(16)};", GATES),
    "power of a controlled gate": (QASM_3 + f"pow(0.5) @ ctrl(15) @ x {qubits(16)};", GATES),
    "control upon control": (QASM_3 + "ctrl @ " * 12 + f"h {qubits(13)};", GATES),
    "controls in definitions": (QASM_3 + CONTROLS, GATES),
    "many controls": (QASM_3 + f"qubit[999] r; ctrl(998) @ h {qubits(999, 'r[{}]')};", GATES),
    "too many controls": (QASM_3 + "ctrl(1000000000000) @ x q[0];", "control qubits"),
    "many modifiers": (QASM_3 + "inv @ " * 101 + "h q[0];", DEPTH),
    "two registers": (QASM_3 + "qubit[(980 + 1) * 2] r;", "2,002 qubits; the limit is 2,000"),
    "physical qubit": ('OPENQASM 3; include "stdgates.inc"; x $99999999;', "100,000,000 qubits"),
}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_openqasm_is_refused_before_it_is_parsed(name, monkeypatch, tmp_path):
    source, message = PAST_A_LIMIT[name]
    for parser in ("_version_2", "_version_3"):
        monkeypatch.delattr(qasm, parser)
    with pytest.raises(limits.LimitError, match=message):
        qasm.parse(source, tmp_path)


@pytest.mark.parametrize(
    "source",
    [
        QASM_2 + chain(3, uses=3) + "gate f q { x q; } g3 q[0]; f q[1]; ccx q[0], q[1], q[2];",
        QASM_2 + "gate ecr a, b { s a; sx b; cx a, b; x a; } ecr q[0], q[1]; rz(sin(1)) q;",
        QASM_3 + "for int i in [0:2:9] { for int j in {4, 5} { rx(i) q[3:5]; } barrier q; }",
        QASM_3
        + "let r = q[{1, 3}]; h r; delay[8dt] q[0:2]; gphase(1); for int i in [3:1] { x q[0]; }",
        QASM_3 + "bit[40] c; ctrl @ x q[0], q[1]; inv @ pow(2) @ t q[2]; c = measure q;",
    ],
    ids=range(5),
)
def test_the_count_from_the_source_is_the_number_of_unrolled_gates(source, monkeypatch, tmp_path):
    count = len(Program.of(qasm.parse(source, tmp_path).circuit).gates)
    monkeypatch.setattr(limits, "MAX_GATES", count)
    assert len(Program.of(qasm.parse(source, tmp_path).circuit).gates) == count
    monkeypatch.setattr(limits, "MAX_GATES", count - 1)
    with pytest.raises(limits.LimitError):
        qasm.parse(source, tmp_path)


def test_many_controls_on_x_are_one_gate_and_within_the_limit(tmp_path):
    source = QASM_3 + "ctrl @ " * 12 + f"x {qubits(13)};"
    assert Program.of(qasm.parse(source, tmp_path).circuit).gates


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits, copy=False)
    return circuit


def nested_gates(levels, uses):
    gate = library.HGate()
    for level in range(levels):
        definition = QuantumCircuit(1)
        for _ in range(uses):
            definition.append(gate, [0], copy=False)
        gate = Gate(f"g{level}", 1, [])
        gate.definition = definition
    return holding(gate)


def nested_loops(levels, length):
    circuit = holding(library.HGate())
    for _ in range(levels):
        body, circuit = circuit, QuantumCircuit(1)
        circuit.for_loop(range(length), None, body, [0], [])
    return circuit


def evolution(**options):
    terms = SparsePauliOp(["XX", "ZI"])
    return holding(library.PauliEvolutionGate(terms, 1.0, synthesis=SuzukiTrotter(**options)))


def dense_clifford(width):
    """CNOTs from every qubit to every later one."""
    lower, zeros = np.tri(width, dtype=bool), np.zeros((width, width), bool)
    inverse = np.eye(width, dtype=bool) | np.eye(width, k=1, dtype=bool)
    return holding(Clifford(np.block([[lower, zeros], [zeros, inverse]]), validate=False))


OBJECTS = {
    "nested loops": (lambda: nested_loops(3, 1000), GATES),
    "long loop": (lambda: nested_loops(1, 10**18), GATES),
    "doubling gates": (lambda: nested_gates(60, uses=2), GATES),
    "doubling from OpenQASM 2": (lambda: qasm2.loads(QASM_2 + chain(60, 2) + "g60 q[0];"), GATES),
    "deep gates": (lambda: nested_gates(200, uses=1), DEPTH),
    "power": (lambda: holding(AnnotatedOperation(library.HGate(), PowerModifier(10**9))), GATES),
    "root": (lambda: holding(AnnotatedOperation(library.QFTGate(16), PowerModifier(0.5))), GATES),
    "controls": (lambda: holding(AnnotatedOperation(library.HGate(), ControlModifier(999))), GATES),
    "mcx": (lambda: holding(library.MCXGate(1999)), GATES),
    "unitary": (lambda: holding(library.UnitaryGate(np.eye(512), check_input=False)), GATES),
    "qft": (lambda: holding(library.QFTGate(2000)), GATES),
    "clifford": (lambda: dense_clifford(1000), GATES),
    "trotter steps": (lambda: evolution(reps=10**9), GATES),
    "trotter order": (lambda: evolution(order=40), GATES),
    "qubits": (lambda: QuantumCircuit(2001), "2,001 qubits"),
    "bits": (lambda: QuantumCircuit(1, 100_001), "100,001 classical bits"),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_an_object_is_refused_before_it_is_unrolled(name, monkeypatch):
    make, message = OBJECTS[name]
    monkeypatch.delattr(unrolling, "_Unroller")
    with pytest.raises(limits.LimitError, match=message):
        Program.of(make())


def test_counting_builds_no_definition_before_its_angles_are_bound():
    circuit = holding(library.RVGate(Parameter("a"), 0.2, 0.3))
    sizes.check_size(circuit)
    assert circuit.data[0].operation._definition is None


def test_a_wide_basis_state_is_within_the_limits():
    circuit = QuantumCircuit(30)
    circuit.initialize("01" * 15)
    assert Program.of(circuit).gates == [("x", (qubit,), ()) for qubit in range(0, 30, 2)]


def test_a_break_in_a_loop_is_refused_by_name(tmp_path):
    circuit = qasm.parse(QASM_3 + "for int i in [0:3] { x q[0]; break; }", tmp_path).circuit
    with pytest.raises(ValueError, match="break_loop on qubits"):
        Program.of(circuit)


def as_qpy(circuits, **options):
    qpy.dump(circuits, file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.mark.parametrize(("version", "before"), [(13, 0), (qpy.QPY_VERSION, 1)])
def test_qpy_is_refused_by_its_header(table, tmp_path, monkeypatch, version, before):
    data = as_qpy([*[QuantumCircuit(1)] * before, QuantumCircuit(7, 5)], version=version)
    huge = data.replace(struct.pack("!II", 7, 5), struct.pack("!II", 4_000_000_000, 5), 1)
    (tmp_path / "c.qpy").write_bytes(huge)
    monkeypatch.delattr(qpy, "load")
    with pytest.raises(InputError, match="4,000,000,000 qubits; the limit is 2,000"):
        table([{"circuit": "c.qpy#0", "observable": "Z0"}])


@pytest.mark.parametrize("length", [0, 3, 12, 30, 90])
def test_a_truncated_qpy_file_is_named(table, tmp_path, length):
    (tmp_path / "c.qpy").write_bytes(as_qpy(nested_gates(2, uses=2))[:length])
    with pytest.raises(InputError, match=r"cannot read .*c\.qpy as QPY"):
        table([{"circuit": "c.qpy", "observable": "Z0"}])


def test_gzipped_files_give_the_same_gates(table, tmp_path):
    circuit = QuantumCircuit(2)
    circuit.ry(0.4, 0)
    circuit.cx(0, 1)
    files = {
        "two.qasm.gz": qasm2.dumps(circuit).encode(),
        "three.qasm": qasm3.dumps(circuit).encode(),
        "all.qpy.gz": as_qpy([QuantumCircuit(2), circuit]),
        "one.bin": as_qpy(circuit),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(gzip.compress(data))
    cells = ["two.qasm.gz", "three.qasm", "all.qpy.gz#1", "one.bin"]
    read = table([{"circuit": cell, "observable": "ZZ"} for cell in cells])
    assert [gates.read(sample.circuit) for sample in read.samples] == [gates.read(circuit)] * 4


def test_a_gzipped_file_is_held_to_the_limit_on_bytes(table, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    (tmp_path / "c.qasm.gz").write_bytes(gzip.compress(QASM_2.encode() + b" " * 1000))
    with pytest.raises(InputError, match="1,000 bytes, the limit"):
        table([{"circuit": "c.qasm.gz", "observable": "Z0"}])


def test_a_comment_that_is_never_closed_is_an_error(tmp_path):
    with pytest.raises(ValueError, match="never closed"):
        qasm.parse(QASM_2 + "/* h q[0];", tmp_path)


def test_planning_refuses_an_oversized_circuit_and_parses_nothing(tmp_path, monkeypatch):
    (tmp_path / "bad.qasm").write_text("not OpenQASM")
    (tmp_path / "loop.qasm").write_text(PAST_A_LIMIT["nested loops"][0])
    (tmp_path / "t.csv").write_text("circuit,observable\nbad.qasm,Z0\nloop.qasm,Z0\n")
    monkeypatch.delattr(qasm, "parse")
    with pytest.raises(InputError, match=f"row 3, column circuit: loop.qasm: .*{GATES}"):
        Table(path=tmp_path / "t.csv").inputs()
