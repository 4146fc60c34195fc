"""Aer's kinds of error, IBM's calibration files and faulty chips as the simulator's noise."""

import csv
import gzip
import io
import json
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CZGate, DiagonalGate, RZGate, SXGate, XGate
from qiskit.quantum_info import Kraus, SparsePauliOp
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer import noise as aer
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qembench import InputError
from qembench._contract.journal import Journal, recording
from qembench_qem import simulated_backend
from qembench_qem.circuits import topology
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.unrolling import Replaced
from qembench_qem.noise.chip import line_noise
from qembench_qem.noise.from_aer import unapplied_errors
from qembench_qem.noise.named import chip_of, named_noise

FLIP = aer.pauli_error([("X", 0.2), ("I", 0.8)])


def tilted_pair():
    circuit = QuantumCircuit(2)
    circuit.ry(0.7, 0)
    circuit.cx(0, 1)
    circuit.rx(0.4, 1)
    return circuit


def model_with(error, name):
    model = aer.NoiseModel()
    model.add_all_qubit_quantum_error(error, name)
    return model


def by_aer(circuit, model, pauli):
    circuit = circuit.copy()
    circuit.save_expectation_value(SparsePauliOp(pauli), circuit.qubits)
    result = AerSimulator(method="density_matrix", noise_model=model).run(circuit).result()
    return result.data()["expectation_value"]


@pytest.fixture
def simulate(setup):
    def simulate(circuit, noise, pauli, qubits=None):
        samples, device = setup(circuit, pauli, named_noise(noise, qubits or circuit.num_qubits))
        return device.expectations(samples)[0]

    return simulate


def on_first_qubit_of_two(gate):
    circuit = QuantumCircuit(2)
    circuit.append(gate, [0])
    return aer.QuantumError([(circuit, 0.3), (QuantumCircuit(2), 0.7)])


@pytest.mark.parametrize(
    "error",
    [
        aer.PauliLindbladError(["XI", "IX", "ZZ", "IY"], [0.02, 0.03, 0.01, 0.05]),
        aer.PauliError(["II", "XI", "ZY"], [0.8, 0.15, 0.05]),
        aer.reset_error(0.1, 0.05).tensor(aer.amplitude_damping_error(0.2)),
        on_first_qubit_of_two(XGate()),
    ],
    ids=["Lindblad", "Pauli", "reset and Kraus", "an idle qubit"],
)
def test_each_form_of_error_gives_the_value_that_aer_does(error, simulate, tmp_path):
    model = model_with(error, "cx")
    saved = tmp_path / "model.json.gz"
    saved.write_bytes(gzip.compress(json.dumps(model.to_dict(serializable=True)).encode()))
    for pauli in ("ZZ", "XX", "IZ"):
        expected = by_aer(tilted_pair(), model, pauli)
        for form in (model, str(saved)):
            assert simulate(tilted_pair(), form, pauli) == pytest.approx(expected, abs=1e-5)


def test_an_error_made_of_an_unknown_instruction_is_refused_with_a_remedy(simulate):
    error = on_first_qubit_of_two(DiagonalGate([1, 1j]))
    with pytest.raises(InputError, match=r"'diagonal'.*QuantumError\(Kraus\(error\)\)"):
        named_noise(model_with(error, "cx"), 2)
    remedied = model_with(aer.QuantumError(Kraus(error)), "cx")
    expected = by_aer(tilted_pair(), remedied, "XX")
    assert simulate(tilted_pair(), remedied, "XX") == pytest.approx(expected, abs=1e-5)


def test_qubits_decay_in_a_delay_under_a_model_made_from_a_backend(simulate):
    model = aer.NoiseModel.from_backend(FakeManilaV2(), readout_error=False)
    circuit = QuantumCircuit(2)
    circuit.x(1)
    circuit.delay(50, 1, "us")
    expected = by_aer(circuit, model, "ZI")
    assert expected > -0.7
    assert simulate(circuit, model, "ZI") == pytest.approx(expected, abs=1e-5)
    assert unapplied_errors(model, []) == []
    model._custom_noise_passes.append(aer.LocalNoisePass(lambda operation, qubits: FLIP))
    assert ["LocalNoisePass" in text for text in unapplied_errors(model, [])] == [True]


@pytest.mark.parametrize(
    ("noisy", "name", "label", "warning"),
    [
        ("slow_x", "x", "slow_x", "error on 'slow_x' is not applied"),
        ("unitary", "unitary", None, "error on 'unitary' is not applied"),
        ("reset", "reset", None, "error on 'reset' is not applied"),
        ("x", "x", "slow_x", "The x labelled 'slow_x' gets the noise model's error on x"),
        ("unitary", "unitary", "mine", None),
        ("x", "unitary", None, None),
    ],
)
def test_an_error_that_is_not_applied_as_in_aer_is_named(noisy, name, label, warning):
    model = aer.NoiseModel()
    model.add_quantum_error(FLIP, noisy, [1])
    here, elsewhere = (Replaced(name, label, (q,)) for q in (1, 0))
    assert [warning in text for text in unapplied_errors(model, [here])] == [True] * bool(warning)
    assert unapplied_errors(model, [elsewhere]) == []


def test_errors_that_no_circuit_can_get_are_named_without_being_built():
    layer = ["I" * q + "X" + "I" * (59 - q) for q in range(60)]
    model = model_with(aer.PauliLindbladError(layer, [0.01] * 60), "layer")
    model.add_readout_error(np.eye(4)[::-1], [0, 1])
    with recording(Journal()) as journal:
        simulated_backend(model, 2)()
    assert "joint readout error on qubits [0, 1] is not applied" in journal.notes[0]
    assert "error on 'layer' is not applied" in journal.notes[1]


HEADINGS = [
    *["Qubit", "T1 (us)", "T2 (us)", "Readout assignment error ", "Prob meas0 prep1 "],
    *["Prob meas1 prep0 ", "Single-qubit gate length (ns)", "√x (sx) error ", "CZ error "],
    *["Gate length (ns)", "RZZ error", "Operational"],
]
ROWS = [
    [0, 200.5, 150, 0.002, 0.003, 0.001, 32, 0.0001, "0_1:0.001", "0_1:68", "0_1:1", "No"],
    [1, 17.5, 12, 0.015, 0.02, 0.01, 32, 0.004, "1_0:0.001;1_2:0.04", "1_0:68;1_2:84", "", "Yes"],
    [2, 1200, 90, 0.03, 0.05, 0.01, 32, 0.002, "2_1:0.04", "2_1:84", "2_1:1", "Yes"],
]


def as_csv(rows=ROWS, headings=HEADINGS, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([headings, *rows])
    return text.getvalue()


def as_workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [["ibm_mock"], [], HEADINGS, *ROWS]:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def changed(change):
    return [[change(row[0], cell) for cell in row] for row in ROWS]


def figures(chip):
    sites = {
        (name, qubits): (entry.error, round((entry.duration or 0) * 1e9))
        for name in chip.target
        for qubits, entry in chip.target[name].items()
    }
    return sites, chip.readout, [round(qubit.t1 * 1e6, 3) for qubit in chip.target.qubit_properties]


@pytest.mark.parametrize(
    "content",
    [
        as_csv(quoting=csv.QUOTE_ALL).encode(),
        gzip.compress(as_csv().encode()),
        as_csv(delimiter="\t").encode("utf-16"),
        as_csv().replace("(us)", "(µs)").encode("cp1252", errors="replace"),
        ("My chip\n\n" + as_csv([*ROWS[::-1], [], ["Mean", 472.7]])).encode(),
        as_csv(changed(lambda q, x: x.replace(f"{q}_", "") if isinstance(x, str) else x)).encode(),
        as_csv(
            changed(lambda q, x: x if isinstance(x, str) else f"{x:_}".translate({46: 44, 95: 46})),
            delimiter=";",
        ).encode(),
        as_workbook(),
    ],
    ids=["quoted", "gzip", "UTF-16", "code page", "title", "neighbours", "German", "workbook"],
)
def test_a_calibration_table_is_the_same_chip_however_it_is_saved(content, tmp_path):
    path = tmp_path / "ibm_mock_calibrations_2026-01-01.csv"
    path.write_bytes(content)
    chip = chip_of(str(path))
    sites, readout, t1 = figures(chip)
    assert chip.name == "ibm_mock"
    assert (readout, t1) == ({1: (0.01, 0.02), 2: (0.01, 0.05)}, [200.5, 17.5, 1200])
    assert sites["cz", (1, 2)] == sites["cz", (2, 1)] == (0.04, 84)
    assert sites["sx", (1,)] == sites["x", (1,)] == (0.004, 32)
    assert {name for name, _ in sites} == {"cz", "id", "measure", "rz", "sx", "x"}
    assert topology.best_line(chip, 2) == (1, 2)  # not qubit 0, which is out of operation


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.004", "4", r"row 3, column √x \(sx\) error: '4' is more than 1"),
        ("17.5", "-17.5", r"row 3, column T1 \(us\): '-17.5' is not a number"),
        ("2_1:0.04", "01:00.0", "row 4, column CZ error: .* time of day"),
        ("2_1:84", "0.1", r"row 4, column Gate length \(ns\): .* time of day"),
        ("\n2,", "\n1,", "row 4, column Qubit: '1' comes twice"),
        ("\n2,", "\n99999999999,", "past the limit of 10,000 qubits"),
        ("√x (sx) error", "other", "has no column"),
        ("Qubit", "circuit", "is not an IBM calibration table"),
        ("Yes", "No", "has no qubit that is operational"),
    ],
)
def test_a_damaged_table_is_refused_with_its_cell(old, new, message, tmp_path):
    (tmp_path / "chip.csv").write_text(as_csv().replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        named_noise(tmp_path / "chip.csv", 2)


def test_a_properties_file_gives_the_noise_that_aer_makes_of_it(simulate, tmp_path):
    backend, path = FakeManilaV2(), tmp_path / "properties.json"
    properties = backend.properties()
    path.write_text(json.dumps(properties.to_dict(), default=str))
    model = aer.NoiseModel.from_backend_properties(properties)
    native = transpile(tilted_pair(), basis_gates=model.basis_gates, optimization_level=0)
    up, down = (properties.qubit_property(1, f"prob_meas{x}")[0] for x in ("1_prep0", "0_prep1"))
    expected = by_aer(native, model, "ZI") * (1 - up - down) + down - up
    assert simulate(native, path, "ZI", [0, 1]) == pytest.approx(expected, abs=1e-5)

    path.write_text(path.read_text().replace('"unit": "us"', '"unit": "GHz"'))
    with pytest.raises(InputError, match="T1 of qubit 0 has the unit 'GHz'"):
        chip_of(path)
    path.write_text("[1, 2]")
    with pytest.raises(InputError, match="nor of an IBM backend's properties"):
        chip_of(path)


def chip_with(readout=(0.001, 0.02, 0.03), sx=(1e-4,) * 3, cz=(0.001, 0.01)):
    def listed(errors, qubits):
        return {qubits(i): InstructionProperties(error=e) for i, e in enumerate(errors) if e}

    target = Target(num_qubits=3)
    for instruction, errors in ((Measure(), readout), (SXGate(), sx)):
        target.add_instruction(instruction, listed(errors, lambda i: (i,)))
    target.add_instruction(CZGate(), listed(cz, lambda i: (i, i + 1)))
    return SimpleNamespace(name="mock", target=target, num_qubits=3)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"readout": (None, 0.02, 0.03)}, "cannot be measured"),
        ({"readout": (0.5, 0.02, 0.03)}, "has a readout error of 0.5"),
        ({"sx": (1, 1e-4, 1e-4)}, "has a broken sx gate"),
        ({"sx": (None, 1e-4, 1e-4)}, "is out of operation"),
    ],
)
def test_a_dead_qubit_is_avoided_and_named(fault, words):
    assert topology.best_patch(chip_with(), 2) == topology.best_line(chip_with(), 2) == (0, 1)
    chip = chip_with(**fault)
    assert topology.best_line(chip, 1) == (1,)
    assert topology.best_patch(chip, 2) == topology.best_line(chip, 2) == (1, 2)
    assert topology.first_fault([Gate("cz", (1, 2))], [1, 2], chip) is None
    assert topology.first_fault([Gate("cz", (0, 1))], [0], chip).endswith(
        f"0 of mock, which {words}"
    )
    for search in (topology.best_line, topology.best_patch):
        with pytest.raises(InputError, match=f"2 connected working qubits, not 3.*qubit 0 {words}"):
            search(chip, 3)


def test_broken_links_are_named():
    with pytest.raises(InputError, match="marks every cz gate as broken"):
        topology.best_line(chip_with(cz=(1, 1)), 2)
    with pytest.raises(InputError, match=r"marks cz as broken on qubits \[0, 1\]$"):
        topology.best_line(chip_with(cz=(1, 0.01)), 3)


@pytest.mark.parametrize("entry", [None, InstructionProperties(duration=1e-7), "everywhere"])
def test_a_chip_without_a_calibration_is_noiseless(entry, simulate):
    target = Target(num_qubits=3)
    for instruction in (RZGate(Parameter("a")), SXGate(), Measure(), CZGate()):
        sites = [(0, 1), (1, 2)] if instruction.num_qubits == 2 else [(0,), (1,), (2,)]
        target.add_instruction(
            instruction, None if entry == "everywhere" else dict.fromkeys(sites, entry)
        )
    chip = SimpleNamespace(name="mock", target=target)
    circuit = tilted_pair()
    circuit.delay(100, 0)
    noise = line_noise(chip, topology.best_line(chip, 2))
    assert {gate.name for gate in noise.native(Gate("cx", (0, 1)))} == {"rz", "sx", "cz"}
    assert simulate(circuit, noise, "ZZ") == pytest.approx(np.cos(0.4), abs=1e-5)
    assert line_noise(chip, [2]).native(Gate("h", (0,)))
