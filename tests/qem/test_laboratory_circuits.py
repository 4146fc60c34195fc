"""Circuits as transpilers and other toolkits leave them, against Qiskit, Aer and Cirq."""

import json
import math

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit.circuit import AnnotatedOperation, InverseModifier, library
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, Statevector, random_clifford
from qiskit_aer import AerSimulator
from qiskit_aer import noise as aer
from qiskit_ibm_runtime.fake_provider import FakeLimaV2, FakeManilaV2, FakeSherbrooke

from qembench import InputError
from qembench.mitigation import Device
from qembench_qem.circuits import gates
from qembench_qem.methods.zne import Zne
from qembench_qem.noise.named import named_noise

SHOTS = 10**12


def logical():
    circuit = QuantumCircuit(4)
    for qubit, angle in enumerate([2.6, 0.4, 1.1, 1.9]):
        circuit.ry(angle, qubit)
    for pair in [(0, 3), (1, 3), (2, 0), (1, 2)]:
        circuit.cx(*pair)
    return circuit


def exact(circuit, pauli):
    return float(Statevector(circuit).expectation_value(Pauli(pauli)).real)


def by_aer(circuit, model, qubit):
    """⟨Z⟩ of one qubit, as it is read."""
    circuit = circuit.remove_final_measurements(inplace=False)
    circuit.save_probabilities([qubit])
    backend = AerSimulator(method="density_matrix", noise_model=model)
    chances = backend.run(circuit).result().data()["probabilities"]
    for error in model.to_dict()["errors"]:
        if error["type"] == "roerror" and (qubit,) in error.get("gate_qubits", [(qubit,)]):
            chances = chances @ np.array(error["probabilities"])
    return chances[0] - chances[1]


@pytest.fixture
def one(table, tmp_path):
    """The ideal and noisy value of one row, and its notes."""

    def one(circuit, observable, **options):
        if isinstance(circuit, QuantumCircuit):
            with (tmp_path / "c.qpy").open("wb") as file:
                qpy.dump(circuit, file)
            circuit = "c.qpy"
        options = {"noise": "noiseless", "shots": SHOTS, **options}
        return table([{"circuit": circuit, "observable": observable}], **options)

    return one


@pytest.fixture(scope="module")
def sherbrooke():
    chip = FakeSherbrooke()
    measured = logical().measure_all(inplace=False)
    return chip, transpile(measured, chip, seed_transpiler=1, scheduling_method="alap")


def test_an_observable_as_wide_as_the_file_stays_on_its_qubits_with_a_warning(one):
    placed = transpile(logical(), basis_gates=["u", "cx"], initial_layout=[2, 0, 3, 1])
    plain = one(placed, "IIIZ")
    assert plain.ideal == pytest.approx([exact(placed, "IIIZ")])
    assert "qubits=virtual" in plain.warnings
    assert not one(placed, "IIIZ", qubits="physical").warnings
    assert not one(placed, "ZZZZ").warnings
    assert one(placed, "Z0", qubits="virtual").ideal == pytest.approx([exact(logical(), "IIIZ")])


@pytest.mark.parametrize("write", [lambda circuit: circuit, qasm2.dumps, qasm3.dumps])
def test_a_narrow_observable_follows_the_layout_or_the_measurements(one, sherbrooke, write):
    read = one(write(sherbrooke[1]), "IZIX")
    assert read.ideal == pytest.approx([exact(logical(), "IZIX")])
    assert read.noisy == pytest.approx(read.ideal, abs=1e-5)
    assert read.samples[0].circuit.num_qubits == 4


def test_a_scheduled_circuit_stays_on_its_qubits_and_decays_as_in_aer(one, sherbrooke):
    chip, placed = sherbrooke
    qubit = placed.layout.final_index_layout()[0]
    active = gates.active(gates.read(placed.remove_final_measurements(inplace=False)))
    trimmed = QuantumCircuit(127)
    for step in placed.data:
        if step.name == "measure":
            break
        if step.name != "barrier" and placed.find_bit(step.qubits[0]).index in active:
            trimmed.append(step.operation, [placed.find_bit(q).index for q in step.qubits])
    right = by_aer(trimmed, aer.NoiseModel.from_backend(chip), qubit)
    for given in (placed, qasm3.dumps(placed)):
        assert one(given, "IIIZ", noise="sherbrooke").noisy == pytest.approx([right], abs=2e-5)


def test_physical_qubits_may_be_named_as_wide_as_the_chip(one):
    source = 'OPENQASM 3; include "stdgates.inc"; x $1;'
    assert one(source, "I" * 125 + "ZI", noise="sherbrooke").ideal == pytest.approx([-1])


def test_native_gates_are_neither_moved_nor_rerouted(one):
    circuit = QuantumCircuit(5)
    circuit.x(3)
    for _ in range(9):
        circuit.cx(3, 1)
    right = by_aer(circuit, aer.NoiseModel.from_backend(FakeLimaV2()), 1)
    read = one(qasm2.dumps(circuit), "Z1", noise="lima")
    assert read.noisy == pytest.approx([right], abs=1e-5)
    assert "Qubits 1 3 of fake_lima" in read.notes


def test_native_and_logical_circuits_share_a_table(table):
    sources = ['OPENQASM 3; include "stdgates.inc"; x $4;', qasm2.dumps(logical())]
    rows = [{"circuit": c, "observable": o} for c, o in zip(sources, ["Z4", "Z0"], strict=True)]
    together = table(rows, noise="lima", shots=SHOTS).noisy
    apart = [table([row], noise="lima", shots=SHOTS).noisy[0] for row in rows]
    assert together == pytest.approx(apart, abs=1e-5)


@pytest.mark.parametrize("length", [(450_000, "dt"), (100, "us")])
def test_a_delay_decays_and_zne_stretches_it(one, length):
    circuit = QuantumCircuit(5)
    circuit.x(0)
    circuit.delay(length[0], 0, unit=length[1])
    right = by_aer(circuit, aer.NoiseModel.from_backend(FakeManilaV2()), 0)
    read = one(qasm3.dumps(circuit), "Z0", noise="manila")
    assert read.noisy == pytest.approx([right], abs=1e-5)
    assert Zne(factory="linear").predict(read.samples, Device(read.data.backend())) < right - 0.2
    assert "Delays are left out" in one(circuit, "Z0", noise="incoherent").notes


@pytest.mark.parametrize("engine", ["pauli", "cone"])
def test_the_users_own_noise_model_acts_as_in_aer(one, tmp_path, engine):
    model = aer.NoiseModel()
    model.add_all_qubit_quantum_error(aer.depolarizing_error(0.03, 2), "cx")
    model.add_quantum_error(
        aer.amplitude_damping_error(0.2).expand(aer.pauli_error([("I", 1)])), "cx", [0, 3]
    )
    model.add_all_qubit_quantum_error(
        aer.coherent_unitary_error(library.RXGate(0.1).to_matrix()), "sx"
    )
    model.add_readout_error([[0.98, 0.02], [0.1, 0.9]], [3])
    text = json.dumps(model.to_dict(serializable=True))
    (tmp_path / "noise.json").write_text(text)
    native = transpile(logical(), basis_gates=model.basis_gates, optimization_level=0)
    read = one(logical(), "Z3", noise="noise.json", engine=engine)
    assert read.noisy == pytest.approx([by_aer(native, model, 3)], abs=1e-5)
    assert tmp_path / "noise.json" in read.task.inputs()

    (tmp_path / "noise.json").write_text(text.replace("probabilities", "chances"))
    with pytest.raises(InputError, match=r"noise\.json is not the JSON of an Aer NoiseModel"):
        one(logical(), "Z3", noise="noise.json")


def test_an_error_before_measurement_is_readout_error():
    model = aer.NoiseModel()
    model.add_all_qubit_quantum_error(aer.amplitude_damping_error(0.1), "measure")
    assert named_noise(model, 1).readout[0] == pytest.approx([0, 0.1])


@pytest.mark.parametrize("version", ["2.0", "3.0"])
@pytest.mark.parametrize("seed", range(3))
def test_cirqs_exports(one, version, seed):
    kinds = [cirq.X**0.3, cirq.X**-0.5, cirq.H, cirq.T, cirq.PhasedXPowGate(phase_exponent=0.2)]
    kinds += [cirq.CZ**0.4, cirq.ISWAP, cirq.ms(0.3), cirq.FSimGate(0.2, 0.5), cirq.CCZ, cirq.I]
    circuit = cirq.testing.random_circuit(3, 12, 1, {g: cirq.num_qubits(g) for g in kinds}, seed)
    state = circuit.final_state_vector(dtype=np.complex128)
    right = Statevector(state).expectation_value(Pauli("XZY")).real
    read = one(circuit.to_qasm(version=version), "XZY", order="first")
    assert read.ideal == pytest.approx([right], abs=1e-6)


def with_gate(gate):
    circuit = QuantumCircuit(2)
    circuit.ry(0.7, 0)
    circuit.rx(1.2, 1)
    circuit.append(gate, range(gate.num_qubits))
    return circuit


BRAKET = "OPENQASM 3.0;\nqubit[2] q;\nry(0.7) q[0]; rx(1.2) q[1];\n"
QASM_2 = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; ry(0.7) q[0]; rx(1.2) q[1];'
QUANTINUUM = QASM_2.replace("qelib1", "hqslib1")
QASM_3 = BRAKET.replace(";", '; include "stdgates.inc";', 1)


@pytest.mark.parametrize(
    ("source", "gate"),
    [
        (BRAKET + "cnot q[0], q[1];\n#pragma braket result expectation z(q[0])", library.CXGate()),
        (BRAKET + "#pragma braket verbatim\nbox{\nvi q[0];\n}", library.SXdgGate()),
        (BRAKET + "gpi2(0.4) q[0];", library.RGate(math.pi / 2, 0.4)),
        (BRAKET + "xy(0.4) q[0], q[1];", library.XXPlusYYGate(-0.4)),
        (BRAKET + "ms(0, 0, 0.4) q[0], q[1];", library.RXXGate(0.4)),
        (QASM_2 + "s q[0]; gphase(-0.7) q[1]; gphase(0.1) ;", library.SGate()),
        (QUANTINUUM + "U1q(0.3,0.2) q[0];", library.RGate(0.3, 0.2)),
        (QUANTINUUM + "ZZ q[0],q[1];", library.RZZGate(math.pi / 2)),
        (
            QASM_3 + "gate g(t, p) a { rx(t) a; p(p) a; } g(0.3, 0.9) q[0];",
            library.UGate(0.3, 0.9 - math.pi / 2, math.pi / 2),
        ),
        (QASM_3 + "gate g(unused, t) a { ry(t) a; } g(5, 0.3) q[0];", library.RYGate(0.3)),
        (QASM_3 + "for int i in [1:3] { ry(0.1) q[0]; }", library.RYGate(0.3)),
    ],
)
def test_other_toolkits_gates(one, source, gate):
    read = gates.read(one(source, "ZZ").samples[0].circuit)
    assert Operator(gates.build(read, 2)).equiv(Operator(with_gate(gate)))


@pytest.mark.parametrize(
    "operation",
    [
        library.UnitaryGate(Operator(library.CRYGate(0.4))),
        library.PermutationGate([1, 0]),
        library.PauliGate("XY"),
        library.QFTGate(2),
        random_clifford(2, seed=1),
        AnnotatedOperation(library.CSGate(), InverseModifier()),
    ],
    ids=lambda operation: operation.name,
)
def test_qiskits_unitary_instructions(one, operation):
    circuit = with_gate(operation)
    assert one(circuit, "XZ + 0.5*YY").ideal == pytest.approx(
        [exact(circuit, "XZ") + exact(circuit, "YY") / 2]
    )


def test_what_has_a_unitary_meaning_on_the_zero_state(one):
    circuit = QuantumCircuit(2)
    circuit.reset(1)
    circuit.initialize([0.6, 0.8], 0)
    with circuit.box():
        circuit.cx(0, 1)
    assert one(circuit, "ZI").ideal == pytest.approx([0.36 - 0.64])
    circuit.initialize("0", 1)
    with pytest.raises(InputError, match=r"reset on qubits \[1\]"):
        one(circuit, "ZI")


@pytest.mark.parametrize(("terms", "said"), [(["ZZ", "XI"], True), (["ZZ", "XX"], False)])
def test_a_trotterised_evolution_says_so(one, terms, said):
    read = one(with_gate(library.PauliEvolutionGate(SparsePauliOp(terms), 1.0)), "ZI")
    assert ("LieTrotter with 1 Trotter step." in read.notes) is said


DOUBLING = "gate g0 a { h a; }" + "".join(
    f"gate g{i + 1} a {{ g{i} a; g{i} a; }}" for i in range(45)
)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("OPENQASM 3; qubit[300*1000000] q;", "300,000,000 qubits"),
        ("OPENQASM 3; qubit[2**2**99] q;", "the limit is 2,000"),
        ("OPENQASM 3; qubit q; bit[1 << 40] c;", "classical bits"),
        (QASM_2 + DOUBLING + "g45 q[0];", "200,000 gates"),
        (QASM_3 + DOUBLING + "inv @ g45 q[0];", "200,000 gates"),
        (QASM_2 + 'include "big.inc"; g45 q[0];', "200,000 gates"),
        (QASM_2 + "qreg r[1000];" + "h r;" * 1000, "200,000 gates"),
        (BRAKET + "#pragma braket noise bit_flip(0.1) q[0]", "noise pragma"),
    ],
    ids=range(8),
)
def test_limits_act_before_the_parser_runs(one, monkeypatch, tmp_path, source, message):
    (tmp_path / "big.inc").write_text(DOUBLING)
    for parser in ("_version_2", "_version_3"):
        monkeypatch.delattr(f"qembench_qem.tables.qasm.{parser}")
    with pytest.raises(InputError, match=message):
        one(source, "Z0")


def test_a_long_loop_is_refused_before_it_is_unrolled(one):
    with pytest.raises(InputError, match="200,000 gates"):
        one(QASM_3 + "for int i in [0:999999999999] { }", "Z0")


@pytest.mark.parametrize(
    "name",
    [
        n
        for n, g in gates.STANDARD.items()
        if n not in ("measure", "reset", "delay") and 0 < g.num_qubits < 3
    ],
)
def test_a_gates_inverse_is_one_gate(name):
    standard = gates.STANDARD[name]
    gate = gates.Gate(
        name, (1, 0)[: standard.num_qubits], (0.3, 0.5, 0.7, 0.2)[: len(standard.params)]
    )
    (inverse,) = gates.invert([gate])
    assert Operator(gates.build([gate, inverse], 2)).equiv(Operator.from_label("II"))


@pytest.mark.parametrize(
    ("body", "noise", "method", "within"),
    [
        (QASM_2 + "iswap q[0],q[1];" * 24, "incoherent", Zne(), 0.01),
        (
            QASM_2.replace("rx(1.2)", "cx q[0],"),
            "incoherent",
            Zne((1, 1.5, 2), "richardson"),
            0.003,
        ),
        (QASM_2 + "cx q[0],q[1]; cx q[0],q[1];" + "rz(0) q[0];" * 60, "lima", Zne(), 0.003),
    ],
    ids=["inverses", "repeated scales", "free gates"],
)
def test_zne_scales_count_noise(one, body, noise, method, within):
    read = one(body, "IZ", noise=noise)
    assert method.predict(read.samples, Device(read.data.backend())) == pytest.approx(
        read.ideal, abs=within
    )
    assert abs(read.noisy - read.ideal) > within
