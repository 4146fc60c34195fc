"""Counts in each of Qiskit's forms, and which qubit each of their bits stands for."""

import base64
import gzip
import json
import pickle
import re
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.result import QuasiDistribution
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder

import qembench_qem
from qembench import InputError
from qembench.mitigation import Device

SHOTS = 2000
SINGLE_Z = ["IIZ", "IZI", "ZII"]


def prepared(*registers, first_angle=0.5):
    """Three qubits whose values of Z are far apart, so that any exchange of bits shows."""
    circuit = QuantumCircuit(QuantumRegister(3, "q"), *registers)
    for qubit, angle in enumerate([first_angle, 2.6, 1.4]):
        circuit.ry(angle, qubit)
    return circuit


def measured(wiring):
    """`wiring` gives the qubit that each bit of each register measures, or None."""
    registers = [ClassicalRegister(len(qubits), name) for name, qubits in wiring.items()]
    circuit = prepared(*registers)
    for register, qubits in zip(registers, wiring.values(), strict=True):
        for bit, qubit in zip(register, qubits, strict=True):
            if qubit is not None:
                circuit.measure(qubit, bit)
    return circuit


def exact(*labels):
    state = Statevector(prepared())
    values = [state.expectation_value(SparsePauliOp(label)).real for label in labels]
    return pytest.approx(values, abs=0.07)


def sample(*pubs):
    return StatevectorSampler(seed=1).run(pubs, shots=SHOTS).result()


def rows(circuit, counts, labels=SINGLE_Z, **cells):
    text = counts if isinstance(counts, str) else json.dumps(counts)
    circuit = qasm2.dumps(circuit)
    return [{"circuit": circuit, "observable": z, "counts": text, **cells} for z in labels]


def frame_task(circuit, counts, labels=SINGLE_Z, column="counts", **parameters):
    cells = np.empty(len(labels), object)
    for place in range(len(labels)):
        cells[place] = counts
    frame = pd.DataFrame({"circuit": [circuit] * len(labels), "observable": labels, column: cells})
    return qembench_qem.table(frame, **parameters)


def replayed(task):
    data = task.load(0)
    return Device(data.backend()).expectations(data.test.samples)


# What `measure_all` leaves of QuantumCircuit(3, 3) once routing has moved its qubits.
ROUTED = measured({"c": [None] * 3, "meas": [1, 2, 0]})
JOB = sample(ROUTED)
BITS = JOB[0].data.meas
RESULT = AerSimulator(seed_simulator=1).run(ROUTED, shots=SHOTS, memory=True).result()
HEX_SHOTS = [hex(int(shot, 2)) for shot in BITS.get_bitstrings()]

SAVED = {
    "one register": json.dumps(BITS.get_counts()),
    "all registers": json.dumps(RESULT.get_counts()),
    "joined registers": json.dumps(JOB[0].join_data().get_counts()),
    "hex of one register": json.dumps({hex(k): n for k, n in BITS.get_int_counts().items()}),
    "hex of all registers": json.dumps(RESULT.data()["counts"]),
    "printed integers": str(BITS.get_int_counts()),
    "integers in JSON": json.dumps(BITS.get_int_counts()),
    "0b numbers": json.dumps({bin(k): n for k, n in BITS.get_int_counts().items()}),
    "counts as text": json.dumps({k: str(n) for k, n in BITS.get_counts().items()}),
    "memory": json.dumps(RESULT.get_memory()),
    "memory in hex": json.dumps(HEX_SHOTS),
    "printed array": np.array2string(np.array(BITS.get_bitstrings()), threshold=SHOTS),
    "experiment data": json.dumps(RESULT.data()),
    "backend result": json.dumps(RESULT.to_dict(), default=str),
    "encoded backend result": json.dumps(RESULT, cls=RuntimeEncoder),
    "encoded job": json.dumps(JOB, cls=RuntimeEncoder),
    "encoded pub": json.dumps(JOB[0], cls=RuntimeEncoder),
    "encoded bits": json.dumps(BITS, cls=RuntimeEncoder),
    "downloaded job": json.dumps(
        {"results": [{"data": {"meas": {"samples": HEX_SHOTS, "num_bits": 3}}}]}
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_counts_reach_their_qubits_from_a_cell_or_a_file(table, tmp_path, form):
    (tmp_path / "job.json.gz").write_bytes(gzip.compress(SAVED[form].encode("utf-16")))
    read = table(rows(ROUTED, SAVED[form]) + rows(ROUTED, "job.json.gz"), qubits="physical")
    assert read.noisy == exact(*SINGLE_Z, *SINGLE_Z)
    assert {sample.shots for sample in read.samples} == {SHOTS}
    assert tmp_path / "job.json.gz" in read.task.inputs()
    assert not read.warnings


def test_an_observable_may_be_written_on_the_measured_register(table):
    read = table(rows(ROUTED, BITS.get_counts()), qubits="measured")
    assert read.noisy == pytest.approx(BITS.expectation_values(SINGLE_Z))
    assert read.ideal == exact("IZI", "ZII", "IIZ")


def test_a_text_file_holds_a_shot_on_each_line(table, tmp_path):
    (tmp_path / "shots.txt").write_text("\r\n".join(RESULT.get_memory()))
    assert table(rows(ROUTED, "shots.txt")).noisy == exact(*SINGLE_Z)


OBJECTS = {
    "BitArray": BITS,
    "DataBin": JOB[0].data,
    "SamplerPubResult": JOB[0],
    "PrimitiveResult": JOB,
    "Result": RESULT,
    "Counts": RESULT.get_counts(),
    "list": BITS.get_bitstrings(),
    "array": np.array(BITS.get_bitstrings()),
    "QuasiDistribution": QuasiDistribution({k: n / SHOTS for k, n in BITS.get_counts().items()}),
}


@pytest.mark.parametrize("column", ["counts", "noisy"])
@pytest.mark.parametrize("form", OBJECTS)
def test_a_frame_holds_qiskits_results(form, column):
    task = pickle.loads(pickle.dumps(frame_task(ROUTED, OBJECTS[form], column=column)))
    assert replayed(task) == exact(*SINGLE_Z)


def test_a_bit_array_gives_qiskits_own_value_in_either_order():
    expected = BITS.expectation_values(["ZIZ"])  # the bits of qubits 1 and 0
    assert replayed(frame_task(ROUTED, BITS, ["IZZ"])) == pytest.approx(expected)
    assert replayed(frame_task(ROUTED, BITS, ["ZZI"], order="first")) == pytest.approx(expected)


def test_frames_that_differ_only_in_shots_or_wiring_get_their_own_boards():
    other_bits = StatevectorSampler(seed=2).run([ROUTED], shots=SHOTS).result()[0].data.meas
    rewired = ROUTED.copy_empty_like().compose(ROUTED, clbits=[0, 1, 2, 4, 3, 5])
    pairs = [(ROUTED, BITS), (ROUTED, BITS), (ROUTED, other_bits), (rewired, BITS)]
    names = [frame_task(*pair).data for pair in pairs]
    assert names[0] == names[1]
    assert len(set(names)) == 3


def test_quasi_probabilities_keep_their_signs(table):
    read = table(rows(prepared(), {"010": 0.93, "000": 0.08, "001": -0.01}, ["IZI"], shots=500))
    assert (read.noisy[0], read.samples[0].shots) == pytest.approx((-0.86, 500))
    assert "quasi-probabilities" in read.notes


def test_numbers_follow_the_order_of_the_table(table):
    """Cirq's histograms have the first qubit as their highest bit."""
    counts = {int(bits[::-1], 2): n for bits, n in BITS.get_counts().items()}
    read = table(rows(ROUTED, str(counts), ["Z0", "Z1", "Z2"]), order="first")
    assert read.noisy == exact(*SINGLE_Z)


def test_a_job_of_several_experiments_is_indexed(table, tmp_path):
    swept = prepared(first_angle=Parameter("a")).measure_all(inplace=False)
    job = sample(ROUTED, (swept, [[0], [np.pi]]))
    (tmp_path / "job.json").write_text(json.dumps(job, cls=RuntimeEncoder))
    circuit = prepared().measure_all(inplace=False)
    chosen = [*rows(circuit, "job.json#1#0", ["IIZ"]), *rows(circuit, "job.json #1 #1", ["IIZ"])]
    assert table(chosen).noisy.tolist() == [1, -1]
    for cell, message in {
        "job.json": "holds 2 experiments.*job.json#0",
        "job.json#2": "holds 2 experiments",
        "job.json#1": "holds 2 parameter sets",
        "job.json#0#0#3": "#3 does not exist",
    }.items():
        with pytest.raises(InputError, match=f"row 2, column counts: .*{message}"):
            table(rows(ROUTED, cell))


TWO_REGISTERS = measured({"a": [0, 1], "b": [2, 0]})


@pytest.mark.parametrize("name", ["a", "b"])
def test_registers_of_one_size_must_be_named(table, name):
    counts = sample(TWO_REGISTERS)[0].data[name].get_counts()
    with pytest.raises(InputError, match=r"register a, or of the register b.*counts_of: a or b"):
        table(rows(TWO_REGISTERS, counts, ["IIZ"]))
    assert table(rows(TWO_REGISTERS, counts, ["IIZ"], counts_of=name)).noisy == exact("IIZ")


def test_a_register_that_lacks_the_observables_qubit_is_not_passed_over(table):
    counts = sample(TWO_REGISTERS)[0].data.a.get_counts()
    with pytest.raises(InputError, match="counts_of: a or b"):
        table(rows(TWO_REGISTERS, counts, ["ZII"]))
    with pytest.raises(InputError, match="register a, do not measure qubit 2"):
        table(rows(TWO_REGISTERS, counts, ["ZII"], counts_of="a"))
    marginal = table(rows(TWO_REGISTERS, counts, ["IZZ"]))
    assert marginal.noisy == exact("IZZ")
    assert "fit several registers" in marginal.warnings


def test_a_result_that_names_its_registers_needs_no_hint():
    assert replayed(frame_task(TWO_REGISTERS, sample(TWO_REGISTERS))) == exact(*SINGLE_Z)


def test_counts_of_just_the_measured_bits(table):
    circuit = measured({"c": [None, 2, None, 0, 1]})
    counts = sample(circuit)[0].data.c.slice_bits([1, 3, 4]).get_counts()
    assert table(rows(circuit, counts)).noisy == exact(*SINGLE_Z)


def test_measure_all_on_a_circuit_with_spare_bits(table):
    circuit = prepared(ClassicalRegister(3, "c"))
    counts = sample(circuit.measure_all(inplace=False))[0].join_data().get_counts()
    assert table(rows(circuit, counts)).noisy == exact(*SINGLE_Z)


def test_a_layout_without_measurements_leaves_two_readings():
    placed = transpile(prepared(), initial_layout=[1, 2, 0], coupling_map=[[0, 1], [1, 2]])
    counts = sample(prepared().measure_all(inplace=False))[0].data.meas.get_counts()
    frame = pd.DataFrame({"circuit": [placed] * 3, "observable": SINGLE_Z, "counts": [counts] * 3})
    with pytest.raises(InputError, match="counts_of: physical or virtual"):
        replayed(qembench_qem.table(frame, qubits="virtual"))
    named = qembench_qem.table(frame.assign(counts_of="virtual"), qubits="virtual")
    assert replayed(named) == exact(*SINGLE_Z)


def encoded_bits(array_bytes):
    array = {"__type__": "ndarray", "__value__": base64.b64encode(array_bytes).decode()}
    return {"__type__": "BitArray", "__value__": {"array": array, "num_bits": 3}}


ESTIMATED = StatevectorEstimator().run([(prepared(), "ZZZ")]).result()


@pytest.mark.parametrize(
    ("circuit", "counts", "message"),
    [
        (ROUTED, JOB[0].data.c.get_counts(), "may be those of .*the register c"),
        (ROUTED, {"000 001": 5}, "a 1 in a bit that the circuit does not measure"),
        (measured({"a": [0], "b": [1, 2]}), {"0 01": 5}, "divided into registers"),
        (
            measured({"meas": [0, 1, 2, None]}),
            SAVED["downloaded job"],
            "3 bits in the result, and 4",
        ),
        (prepared(), "{0: 5, 10: 7, 110: 1}", "lost their leading zeros"),
        (prepared(), {"0": 5, "10": 7}, "lost their leading zeros"),
        (prepared(), {"9": 5}, "largest outcome has 4 bits"),
        (prepared(), {"012": 5}, "'012' is not a bitstring"),
        (prepared(), {"0x1": 5, "001": 2}, "not written like the other keys"),
        (prepared(), [[0, 1, 0], [1, 1, 0]], "each shot must be one bitstring"),
        (prepared(), [[0, 1], [1, 1]], "each shot must be one bitstring"),
        (prepared(), "10", "a single number"),
        (prepared(), [], "no shots"),
        (prepared(), json.dumps(ESTIMATED, cls=RuntimeEncoder), "an Estimator's result"),
        (prepared(), {"__type__": "settings", "__value__": {}}, "not the result of a Sampler"),
        (prepared(), {"__type__": "DataBin", "__value__": 3}, "not a JSON object"),
        (prepared(), encoded_bits(zlib.compress(pickle.dumps([1]))), "array of shots is damaged"),
    ],
    ids=range(17),
)
def test_doubtful_counts_are_refused_with_the_cause(table, circuit, counts, message):
    with pytest.raises(InputError, match=f"row 2, column counts: .*{message}"):
        table(rows(circuit, counts))


def test_an_array_of_shots_is_not_expanded_past_its_limit(table, monkeypatch):
    monkeypatch.setattr("qembench_qem.tables.qiskit_results._MAX_ARRAY_BYTES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        table(rows(ROUTED, SAVED["encoded bits"]))


def test_an_array_of_values_is_not_taken_for_shots(table):
    with pytest.raises(InputError, match=r"column noisy: '\[1\]' is not a number"):
        table([{"circuit": qasm2.dumps(prepared()), "observable": "Z0", "noisy": "[1]"}])
    with pytest.raises(InputError, match=r"column noisy: .* is not a number"):
        replayed(frame_task(prepared(), np.array([1]), column="noisy"))
    assert replayed(frame_task(prepared(), ESTIMATED[0].data.evs, ["ZZZ"], "noisy")) == exact("ZZZ")


def test_the_guides_frame_reaches_a_board(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/tables.md").read_text(encoding="utf-8")
    (script,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(script, names := {})
    value = names["result"][0].data.meas.expectation_values("IZ")
    assert names["results"][0].metrics["mae"].value == pytest.approx(abs(value - np.cos(0.5)))
