"""Observables, counts, noise factors and parameters, in files and from Python."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp, Statevector
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qembench
import qembench_qem
from qembench import InputError, Skip
from qembench._planning.registry import discover
from qembench._planning.selection import select_tasks
from qembench.mitigation import Dataset, Device, Mitigation, Sample, Split
from qembench_qem.circuits import observables
from qembench_qem.methods.raw import Raw
from qembench_qem.methods.zne import Zne
from qembench_qem.tables import paulis
from qembench_qem.tasks.table import Table

SUM = SparsePauliOp(["III", "IZZ", "ZIZ", "XXI"], [-1.5, 0.5, -0.8, 0.3])


def circuit(*angles):
    built = QuantumCircuit(3)
    for qubit, angle in enumerate(angles or (0.4, 1.1, 2.3)):
        built.ry(angle, qubit)
    built.cx(0, 1)
    return built


def exact(observable, *angles):
    return float(Statevector(circuit(*angles)).expectation_value(SparsePauliOp(observable)).real)


TEXT = qasm2.dumps(circuit())


def row(observable="IIZ", **cells):
    return {"circuit": TEXT, "observable": observable, **cells}


@pytest.mark.parametrize(
    "text",
    [
        "-1.5*III + 0.5*IZZ - 0.8*ZIZ + 0.3*XXI",
        "0.5*IZZ - 0.8*Z0 Z2 + 3e-1 x2x1 \u2212 1.5",
        "'-1,5*I + 0,5*IZZ + -0,8*ZIZ + ,3*X X I",
        "-1.5 [] + (0.5+0j) [Z0 Z1] + -0.8 [Z0 Z2] + 0.3 [X1 X2]",
        "-1.5 * I(0) + 0.5 * (Z(0) @ Z(1)) + -0.8 * (Z(0) @ Z(2)) + 0.3 * (X(1) @ X(2))",
        "-1.500*I+0.500*Z(q(0))*Z(q(1))-0.800*Z(q(0))*Z(q(2))+0.300*X(q(1))*X(q(2))",
    ],
)
def test_a_sum_however_it_is_written(table, text):
    assert table([row(text)]).ideal == pytest.approx([exact(SUM)])


@given(st.dictionaries(st.text("IXYZ", min_size=3, max_size=3), st.floats(-1e6, 1e6), min_size=1))
def test_a_written_sum_is_read_back(terms):
    operator = SparsePauliOp.from_list(terms.items())
    read = paulis.read(observables.sparse_text(operator), "first").on(range(3), 3)
    assert read.equiv(operator, atol=0)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (row("Z0 Z0"), "names a qubit twice"),
        (row("Z3"), "Z3 names qubit 3, and its circuit 3"),
        (row("Z1 2"), "is not an observable"),
        (row("ZZZ +"), "is not an observable"),
        (row("0101"), "has no Pauli string"),
        (row("ZZZ + ZZ"), "strings have 2 and 3 qubits"),
        (row("(1+2j)*ZZZ"), "not a real number"),
        (row(noisy="-1.53"), "column noisy: -1.53 is outside -1 to 1, the range of IIZ"),
        (row("2*IIZ + 5", noisy="4", ideal="0.5"), "column ideal: 0.5 is outside 3 to 7"),
        (row(noisy="(0.5+0.2j)"), "imaginary part"),
        (
            row(noisy="0.5", noise_factor=3),
            "no row has this circuit and observable at noise factor 1",
        ),
        (row(coefficient="", noisy="0.5"), "column coefficient: the value is missing"),
        (row(counts='{"00000": 5}'), "bitstrings have 5 bits"),
        (row(counts='{"000": -5}'), "the count of 000 is -5"),
        (row(counts="{oops"), "not a JSON object"),
        (row("ZZZ + XXX", counts='{"000": 5}'), "different bases"),
        (row("2000*IIZ", noisy="1,250", ideal="1.5"), "ambiguous"),
        (row(coefficient="1,250"), "ambiguous"),
    ],
)
def test_a_fault_names_its_row_and_cause(table, cells, message):
    with pytest.raises(InputError, match=f"row 2.*{message}"):
        table([cells])


def test_rows_with_coefficients_are_one_estimate(table, tmp_path):
    rows = [
        row(
            label,
            coefficient=scale * c.real,
            noisy=0.9 * exact(label) if label != "III" else "",
            estimate=scale,
        )
        for scale in (1, 2)
        for label, c in SUM.to_list()
    ]
    read = table(rows)
    assert read.ideal == pytest.approx([exact(SUM), 2 * exact(SUM)])
    assert read.noisy[0] == pytest.approx(-1.5 + 0.9 * (exact(SUM) + 1.5))
    (terms,) = Device(read.data.backend()).terms(read.samples[:1])
    assert terms == pytest.approx([1, *(0.9 * exact(p) for p in SUM.paulis[1:])])

    data, write = read.task.unlabelled(0, tmp_path / "out.csv")
    write(Mitigation().predict(data, Raw(), 0))
    assert pd.read_csv(tmp_path / "out.csv")["mitigated"].tolist() == pytest.approx(read.noisy)
    assert Table(path=tmp_path / "out.csv").load(0).test.ideal == pytest.approx(read.ideal)


@pytest.mark.parametrize("cell", ["(1250.5)", "-1,250.5", "\u22121 250,5", "np.float64(-1250.5)"])
def test_a_coefficient_however_it_was_saved(table, cell):
    assert table([row(coefficient=cell)]).ideal == pytest.approx([-1250.5 * exact("IIZ")])


def test_a_recorded_sum_makes_up_no_values_for_its_terms(table):
    read = table([row("0.5*IZZ - XXI", noisy="(0.25+0j)")])
    assert read.noisy == [0.25]
    with pytest.raises(Skip, match="has not recorded"):
        Device(read.data.backend()).terms(read.samples)


COUNTS = {"000": 50, "001": 30, "110": 15, "011": 5}


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (row(counts=json.dumps(COUNTS, indent=1)), {}),
        (row(noisy=str(COUNTS)), {}),
        (row(counts="counts.json"), {}),
        (row(counts=json.dumps({hex(int(k, 2)): n for k, n in COUNTS.items()})), {}),
        (row(counts=json.dumps({k: n / 100 for k, n in COUNTS.items()}), shots=100), {}),
        (
            row("ZII", counts=json.dumps({k[::-1]: n for k, n in COUNTS.items()})),
            {"order": "first"},
        ),
        (row(counts='{"0": 65, "1": 35}'), {}),
        (
            row(
                counts='{"0 1": 65, "1 1": 35}',
                circuit=TEXT + "creg c[2]; measure q[0] -> c[1]; measure q[2] -> c[0];",
            ),
            {},
        ),
    ],
    ids=range(8),
)
def test_counts_are_the_measurement(table, tmp_path, cells, options):
    (tmp_path / "counts.json").write_text(json.dumps(COUNTS))
    read = table([cells], **options)
    assert (read.noisy[0], read.samples[0].shots) == pytest.approx((0.3, 100))
    assert (tmp_path / "counts.json" in read.task.inputs()) == ("counts.json" in cells.values())


@pytest.mark.parametrize("suffix", ["parquet", "jsonl"])
def test_counts_as_objects(tmp_path, suffix):
    frame = pd.DataFrame([row(counts=COUNTS), row(counts={"111": 7})])
    frame.to_parquet(tmp_path / "t.parquet")
    frame.to_json(tmp_path / "t.jsonl", orient="records", lines=True)
    data = Table(path=tmp_path / f"t.{suffix}").load(0)
    assert Device(data.backend()).expectations(data.test.samples) == pytest.approx([0.3, -1])


def decayed(label, factor):
    return exact(label) * 0.8**factor


@pytest.mark.parametrize(
    "rows",
    [
        [row(p, noise_factor=f, noisy=decayed(p, f)) for f in (3, 1, 1.2) for p in ("IIZ", "ZII")],
        [
            row(p, noisy=decayed(p, 1), noisy_x3=decayed(p, 3), **{"Noisy x1,2": decayed(p, 1.2)})
            for p in ("IIZ", "ZII")
        ],
    ],
    ids=["long", "wide"],
)
def test_noise_factors_are_extrapolated_and_paid_for(table, rows):
    read = table(rows)
    assert read.noisy == pytest.approx(0.8 * read.ideal)
    assert Device(read.data.backend()).amplified(read.samples)[0] == pytest.approx(
        {1.2: decayed("IIZ", 1.2), 3: decayed("IIZ", 3)}
    )
    outcome = Mitigation().evaluate(read.data, Zne(), 0)
    assert outcome.metrics["mae"].value < 1e-9
    assert outcome.cost["predict_shots"] == 2 * 3 * 10_000

    line = Mitigation().predict(read.data, Zne((1, 3), "linear"), 0)
    assert line == pytest.approx(read.ideal * (1.5 * 0.8 - 0.5 * 0.8**3))
    with pytest.raises(Skip, match=r"the recorded \[1.0, 1.2, 3.0\]"):
        Mitigation().predict(read.data, Zne((1, 5)), 0)


@pytest.mark.parametrize("file", ["a.qpy", "a.qasm", "all.qpy#1"])
def test_columns_give_parameters_their_values(table, tmp_path, file):
    template = circuit(*ParameterVector("t", 1), Parameter("J"), Parameter("j"))
    (tmp_path / "a.qasm").write_text(qasm3.dumps(template))
    for name, content in {"a.qpy": template, "all.qpy": [circuit(), template]}.items():
        with (tmp_path / name).open("wb") as out:
            qpy.dump(content, out)
    cells = {"circuit": file, "observable": "ZZI", "t[0]": "-pi/4", "J": 0.3}
    read = table([{**cells, "j": j} for j in (1.0, 2.0)])
    assert read.ideal == pytest.approx([exact("ZZI", -np.pi / 4, 0.3, j) for j in (1, 2)])
    assert "not read" not in read.notes
    with pytest.raises(InputError, match="assign j, or give each a column"):
        table([{"circuit": qasm3.dumps(circuit(Parameter("j"))), "observable": "Z0"}])
    with pytest.raises(InputError, match=r"holds 2 circuits.*all\.qpy#0 to all\.qpy#1"):
        table([{"circuit": "all.qpy", "observable": "Z0"}])


@pytest.mark.parametrize(("order", "other"), [("qiskit", "first"), ("first", "qiskit")])
def test_strings_in_the_other_order_are_named(table, order, other):
    angles = np.random.default_rng(0).uniform(0, 3, (8, 3))
    meant = "IIZ" if order == "qiskit" else "ZII"
    rows = [
        row(meant, circuit=qasm2.dumps(circuit(*a)), noisy=0.8 * exact("IIZ", *a)) for a in angles
    ]
    assert not table(rows, order=order).warnings
    assert f"pass order={order}" in table(rows, order=other).warnings


def test_no_column_is_passed_over_in_silence(table):
    read = table([row(noisy=0.5, scale_factor=1, idael=0.9, operator="Ada")])
    assert "If it means noise_factor" in read.warnings
    assert "If it means ideal" in read.warnings
    assert "Columns that are not read: operator." in read.notes


def test_an_exported_table_keeps_its_sums_and_factors(table, tmp_path):
    read = table([row("-0.5*IZZ - XXI + 2", noisy=2.25, noisy_x3=2.125)])
    (out := tmp_path / "out").mkdir()
    Mitigation().export_data(read.data, out)
    again = Table(path=out / "samples.csv").load(0)
    assert again.test.samples[0].observable.equiv(read.samples[0].observable)
    assert Device(again.backend()).amplified(again.test.samples) == [{3: 2.125}]


@pytest.fixture(scope="module")
def model():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cx")
    return model


KINDS = [
    "IZZ",
    Pauli("IZZ"),
    SparsePauliOp("IZZ"),
    SparseObservable("I00") * 4 - SparseObservable.from_list([("III", 1), ("IIZ", 1), ("IZI", 1)]),
]
EMPTY = Split([], [])


def test_run_takes_frames_and_data_sets_of_qiskits_objects(model, tmp_path):
    measured = circuit().measure_all(inplace=False)
    frame = pd.DataFrame({"circuit": [measured] * 4, "observable": KINDS})
    samples = [
        Sample(id=i, circuit=measured, observable=o, shots=10**12) for i, o in enumerate(KINDS)
    ]
    data = Dataset(
        train=EMPTY, validation=EMPTY, test=Split(samples, [exact("IZZ")] * 4), backend=model
    )
    tasks = [
        qembench_qem.table(frame, noise=model, shots=10**12),
        data,
        replace(data, backend=qembench_qem.simulated_backend(model, 3)),
        frame.assign(noisy=0.9 * exact("IZZ")),
    ]
    rows = qembench.run(task=tasks, method="raw", out=tmp_path, jobs=1, progress=False)
    assert [r.metrics["mae"].value for r in rows] == pytest.approx(
        [0.1 * exact("IZZ")] * 4, abs=1e-5
    )
    assert len({row.provenance["board"] for row in rows}) == 4


def given_data(**changes):
    sample = Sample(id=1, **{"circuit": circuit(), "observable": "Z0", **changes})
    return Dataset(train=EMPTY, validation=EMPTY, test=Split([sample], [0]), backend="mixed")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pd.DataFrame([{"circuit": circuit()}]), "no observable column"),
        (
            lambda: pd.DataFrame([row(circuit=[1, 2])]),
            "row 0, column circuit: .*not a QuantumCircuit",
        ),
        (lambda: pd.DataFrame([row(np.eye(8))]), "row 0, column observable: a ndarray"),
        (lambda: qembench_qem.table(pd.DataFrame([row()]), nosie="x"), "no parameter 'nosie'"),
        (lambda: qembench_qem.table(pd.DataFrame([row()]), noise=3), "noise must be a name"),
        (
            lambda: qembench_qem.table(pd.DataFrame([row()]), qubits="all"),
            "unknown qubits|qubits must",
        ),
        (lambda: given_data(circuit="c.qasm"), "test sample 0: its circuit is a str"),
        (lambda: given_data(observable="ZZ"), "test sample 0: .*2 qubits"),
        (lambda: given_data(circuit=circuit(Parameter("a"))), "unbound"),
        (lambda: replace(given_data(), backend=None), "backend must be"),
        (lambda: replace(given_data(), train=[]), "train must be a Split"),
        (lambda: Split([(circuit(), "ZZZ")], [0]), "Sample objects, not tuple"),
        (circuit, "needs a `kind` and a `load`"),
    ],
    ids=range(13),
)
def test_a_bad_object_gets_a_clear_error(make, message):
    def load():
        (chosen,) = select_tasks(discover(), make(), "smoke")
        chosen.instance.load(0)

    with pytest.raises(InputError, match=message):
        load()


@pytest.mark.parametrize(
    ("name", "raw", "line"), [("ibm-brisbane", 0.06438, 0.04922), ("ibm-utility", 0.09373, 0.03001)]
)
def test_ibms_large_experiments_give_their_known_figures(third_party_data, name, raw, line):
    data = Table(path=third_party_data / name / "samples.csv").load(0)
    errors = [
        np.abs(Mitigation().predict(data, method, 0) - data.test.ideal).mean()
        for method in (Raw(), Zne(factory="linear"))
    ]
    assert errors == pytest.approx([raw, line], abs=5e-6)
