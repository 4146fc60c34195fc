"""Circuits that have tripped other tools, read from a table as a user would give them."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, SparsePauliOp
from special_methods import NEED_A_SPECIAL_TASK

from qembench import InputError
from qembench._contract.journal import Journal, recording
from qembench._planning.registry import discover
from qembench._planning.selection import select_methods
from qembench.mitigation import Device, Mitigation, Sample
from qembench_qem.circuits import gates
from qembench_qem.methods.shared.folding import fold
from qembench_qem.methods.zne import Zne
from qembench_qem.noise.named import named_noise
from qembench_qem.tasks.table import Table

REGISTRY = discover()
METHODS = [
    name
    for name, entry in REGISTRY.entries["method"].items()
    if entry.plugin == "qembench:qem" and name not in NEED_A_SPECIAL_TASK
]

Z_SAMPLE = Sample(id=0, circuit=QuantumCircuit(1), observable=SparsePauliOp("Z"))


def program(width, body):
    return f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{width}]; creg c[{width}]; {body}'


@pytest.fixture
def load(tmp_path):
    def load(tests, noise="noiseless"):
        rows = [
            {"circuit": program(2, f"ry({i / 4}) q[0]; cx q[0],q[1];"), "observable": "ZI"}
            for i in range(8)
        ]
        rows = [{**row, "split": "train"} for row in rows]
        rows += [{"circuit": c, "observable": pauli, "split": "test"} for c, pauli in tests]
        (tmp_path / "t.jsonl").write_text("\n".join(map(json.dumps, rows)))
        return Table(path=tmp_path / "t.jsonl", noise=noise).load(0)

    return load


KNOWN = [
    (program(3, "h q[0]; cx q[0],q[1];"), "IZZ", 1),
    (program(2, "x q[0];"), "IZ", -1),
    (program(2, "x q[0];"), "ZI", 1),
    (program(1, "h q[0]; barrier q; measure q -> c;"), "X", 1),
    (program(4, "x q[0]; x q[2]; barrier q[0],q[1],q[2];"), "IZIZ", 1),
    (program(4, "x q[0]; x q[2]; barrier q[0],q[1],q[2];"), "IZII", -1),
    (program(2, ""), "ZZ", 1),
    (program(2, "h q[0];"), "II", 1),
    (program(3, "x q[0]; x q[1]; ccx q[0],q[1],q[2];"), "ZII", -1),
]


def unusual():
    circuit = QuantumCircuit(2)
    circuit.rx(0.1, 0)
    circuit.rzz(0.1, 0, 1)
    circuit.sx(1)
    circuit.ecr(1, 0)
    circuit.p(0.4, 0)
    circuit.u(0.3, 0.2, 0.1, 1)
    circuit.t(0)
    circuit.iswap(0, 1)
    circuit.ryy(0.2, 0, 1)
    circuit.ryy(0.5, 0, 1)
    return circuit


def test_known_values_come_out_ideal_and_measured(load):
    data = load([case[:2] for case in KNOWN])
    expected = [case[2] for case in KNOWN]
    assert data.test.ideal == pytest.approx(expected)
    assert Device(data.backend()).expectations(data.test.samples) == pytest.approx(expected)


@pytest.mark.parametrize("noise", ["mixed", "lima"])
def test_every_method_copes_with_unseen_gates_widths_and_cliffords(load, noise):
    data = load([*(case[:2] for case in KNOWN), (qasm2.dumps(unusual()), "ZZ")], noise)
    for name in METHODS:
        method = select_methods(REGISTRY, name, "smoke")[0].build("smoke")
        errors = Mitigation().evaluate(data, method, 0).metrics["mae"]
        assert errors.value < (0.1 if name in ("zne", "cdr", "pec", "readout") else 2), name


def test_qasm_2_qasm_3_and_qpy_give_the_same_gates(load, tmp_path):
    (tmp_path / "a.qasm").write_text(qasm2.dumps(unusual()))
    (tmp_path / "b.qasm").write_text(qasm3.dumps(unusual().measure_all(inplace=False)))
    with (tmp_path / "c.qpy").open("wb") as file:
        qpy.dump(unusual(), file)
    for sample in load([(name, "ZZ") for name in ("a.qasm", "b.qasm", "c.qpy")]).test.samples:
        assert gates.read(sample.circuit) == gates.read(unusual())


def test_a_gate_that_only_borrows_a_standard_name_keeps_its_own_meaning(load):
    data = load([(program(2, "gate ecr a,b { x a; } ecr q[0],q[1];"), "IZ")])
    assert data.test.ideal == pytest.approx([-1])


@pytest.mark.parametrize("how", ["global", "random"])
def test_folding_leaves_each_gate_on_its_qubit(load, how):
    (sample,) = load([KNOWN[4][:2]]).test.samples
    folded = fold(gates.read(sample.circuit), 3, how, np.random.default_rng(0))
    assert sorted(gate.qubits for gate in folded) == [(0,)] * 3 + [(2,)] * 3


def test_a_fake_backend_cancels_nothing_in_a_folded_circuit():
    noise, circuit = named_noise("hanoi", 2), gates.read(unusual())
    plain, folded = (
        [part for gate in each for part in noise.native(gate)]
        for each in (circuit, fold(circuit, 3, "global", np.random.default_rng(0)))
    )
    assert Operator(gates.build(folded, 2)).equiv(Operator(unusual()))
    pairs = [sum(len(gate.qubits) == 2 for gate in each) for each in (plain, folded)]
    assert pairs[1] == 3 * pairs[0] > 0


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (program(1, "h q[0]; reset q[0]; h q[0];"), r"reset on qubits \[0\]"),
        (program(1, "h q[0]; measure q[0] -> c[0]; h q[0];"), r"measure on qubits \[0\]"),
        (program(1, "measure q[0] -> c[0]; if (c==1) x q[0];"), "measure on"),
        (program(1, "opaque magic a; magic q[0];"), "magic"),
        (program(1, "foo q[0];"), "not valid OpenQASM.*foo"),
        (program(1, "rx(1e999) q[0];"), "rx.*not finite"),
        ("OPENQASM 3; qubit[1] q; h q[0", "not valid OpenQASM"),
        (program(10**9, ""), "1,000,000,000 qubits; the limit is 2,000"),
    ],
)
def test_a_circuit_that_cannot_run_is_refused_by_name(load, circuit, message):
    with pytest.raises(InputError, match=f"row 9, column circuit: .*{message}"):
        load([(circuit, "Z")])


def test_an_unbound_parameter_is_named(load):
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("angle"), 0)
    with pytest.raises(InputError, match="rx has an unbound parameter; assign angle"):
        load([(qasm3.dumps(circuit), "Z")])


def test_definitions_that_unroll_past_the_limit_are_refused(load):
    doubling = "".join(f"gate g{i + 1} a {{ g{i} a; g{i} a; }}" for i in range(40))
    with pytest.raises(InputError, match="limit of 200,000 gates"):
        load([(program(1, f"gate g0 a {{ {'h a;' * 50} }} {doubling} g40 q[0];"), "Z")])


@pytest.mark.parametrize("asymptote", [True, False])
def test_an_exponential_fit_to_flat_values_gives_that_value(asymptote):
    method = Zne((1.0, 2.0, 3.0, 4.0), "exp", asymptote=asymptote)
    estimate = method.extrapolate([1, 2, 3, 4], np.array([0.700000001, 0.7, 0.7, 0.7]), Z_SAMPLE)
    assert estimate == pytest.approx(0.7, abs=1e-3)


def test_a_failed_fit_falls_back_and_is_counted():
    with recording(Journal()) as journal:
        assert Zne().extrapolate([1, 2], np.array([0.02, -0.01]), Z_SAMPLE) == pytest.approx(0.05)
    assert journal.counts == {"fallbacks": 1}
