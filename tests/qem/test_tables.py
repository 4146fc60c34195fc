import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

import qembench
from qembench import InputError
from qembench.mitigation import Device
from qembench_qem.circuits import gates
from qembench_qem.tasks.table import Table

HEADER = ["circuit", "observable", "noisy", "ideal", "shots", "split", "reference_zne"]
ROWS = [
    [
        f"circuits/{i}.qasm",
        "IZ",
        f"{0.5 * np.cos(i / 4):.4f}",
        f"{np.cos(i / 4):.4f}",
        "10000",
        "train" if i % 3 else "test",
        f"{0.9 * np.cos(i / 4):.4f}",
    ]
    for i in range(12)
]


def text(rows=ROWS, header=HEADER, **options):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **options}).writerows([header, *rows])
    return out.getvalue()


def edited(row, column, value):
    rows = [list(each) for each in ROWS]
    rows[row][HEADER.index(column)] = value
    return text(rows)


def without(*columns):
    return pd.DataFrame(ROWS, columns=HEADER).drop(columns=list(columns)).to_csv(index=False)


@pytest.fixture
def write(tmp_path):
    (tmp_path / "circuits").mkdir()
    for i in range(12):
        source = f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nrx({i / 4}) q[0];\n'
        (tmp_path / f"circuits/{i}.qasm").write_text(source + "cx q[0],q[1];\n")

    def write(content, name="t.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


def contents(path, **options):
    data = Table(path=path, **options).load(0)
    device = Device(data.backend())
    splits = [
        [
            (gates.read(s.circuit), s.observable.to_list(), s.shots, device.expectations([s])[0], y)
            for s, y in zip(split.samples, split.ideal, strict=True)
        ]
        for split in (data.train, data.validation, data.test)
    ]
    return splits, {name: values.tolist() for name, values in data.recorded.items()}


def european(content):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", content)


VARIANTS = {
    "bom and crlf": text(lineterminator="\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": text(delimiter="\t").encode("utf-16"),
    "decimal commas": european(text(delimiter=";")).replace("10000", "10.000"),
    "quoted decimal commas": european(text(quoting=csv.QUOTE_ALL)),
    "thousands": text(quoting=csv.QUOTE_ALL).replace("10000", "10,000"),
    "header case": text(header=[f" {name.title().replace('_', ' ')} " for name in HEADER]),
    "blank rows": text().replace("\n", "\n,,,,,,\n\n"),
    "title": 'sep=,\n"Run 7, Tuesday"\n\n' + text(),
    "lower case": text().replace("IZ", "iz").replace("train", "Training"),
    "windows paths": text().replace("/", "\\"),
    "padding": text().replace(",", " , ").replace("\n", ",,\n").replace("-", "\u2212"),
    "code page": text([[*row, "café"] for row in ROWS], [*HEADER, "note"]).encode("cp1252"),
    "index column": pd.DataFrame(ROWS, columns=HEADER).to_csv(),
}


def test_a_clean_table_is_read_row_for_row(write):
    (train, validation, test), recorded = contents(write(text()))
    assert (len(train), len(validation), len(test)) == (7, 1, 4)
    assert test[1][1:] == ([("IZ", 1)], 10_000, 0.3658, 0.7317)
    assert recorded["zne"][1] == 0.6585


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_gives_the_same_data_however_it_was_saved(write, variant):
    assert contents(write(VARIANTS[variant], "saved.csv")) == contents(write(text()))


def test_every_format_and_inline_circuits_give_the_same_data(write, tmp_path):
    frame = pd.read_csv(write(text()))
    frame.to_parquet(tmp_path / "t.parquet")
    frame["circuit"] = [(tmp_path / name).read_text() for name in frame["circuit"]]
    frame.to_json(tmp_path / "t.jsonl", orient="records", lines=True)
    frame.to_csv(tmp_path / "t.tsv", sep="\t", index=False)
    for name in ("t.parquet", "t.jsonl", "t.tsv"):
        assert contents(tmp_path / name) == contents(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (edited(2, "noisy", "high"), "row 4, column noisy: 'high' is not a number"),
        (edited(2, "noisy", "inf"), "row 4, column noisy"),
        (edited(2, "noisy", ""), "row 4, column noisy: the value is missing"),
        (edited(2, "ideal", ""), "row 4, column ideal: .*qembench predict"),
        (edited(2, "ideal", "73"), "row 4, column ideal: 73 is outside"),
        (edited(2, "shots", "10.000"), "row 4, column shots: .*ambiguous"),
        (edited(2, "shots", "0"), "row 4, column shots"),
        (edited(2, "split", "tset"), "row 4, column split"),
        (edited(2, "split", ""), "row 4, column split"),
        (edited(2, "observable", "ZZZ"), "row 4, column observable: ZZZ has 3 qubits"),
        (edited(2, "observable", "Q0"), "row 4, column observable"),
        (edited(2, "circuit", "gone.qasm"), "row 4, column circuit: .*gone.qasm"),
        (edited(3, "reference_zne", ""), "row 5, column reference_zne"),
        (european(text()), "row 2: 10 cells under a header of 7"),
        (text()[:-20], "row 13: 5 cells"),
        (text().replace("split", "Noisy"), "two columns called noisy"),
        (text().replace("observable", "pauli"), "no header row with .* observable"),
        (text().replace("test", "train"), "no row is a test row"),
        (text([]), "no rows"),
        (text([[*r, '"a'] for r in ROWS], [*HEADER, "n"]).replace('"""a"', '"a', 1), "quote"),
    ],
)
def test_a_fault_names_file_row_and_column(write, content, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        Table(path=write(content)).load(0)


@pytest.mark.parametrize("seed", range(3))
def test_rows_of_one_circuit_or_group_stay_on_one_side(write, seed):
    by_circuit = text(
        [[row[0], pauli, *row[2:4]] for row in ROWS for pauli in ("IZ", "ZI")], HEADER[:4]
    )
    by_group = text([[*row[:4], i // 2] for i, row in enumerate(ROWS)], [*HEADER[:4], "group"])
    for content in (by_circuit, by_group):
        data = Table(path=write(content)).load(seed)
        sides = [set(split.groups) for split in (data.train, data.validation, data.test)]
        assert all(sides)
        assert sum(map(len, sides)) == len(set.union(*sides))
        assert set(np.bincount(data.test.groups)) <= {0, 2}


def test_circuits_alone_get_ideal_and_noisy_values(write):
    (*_, test), recorded = contents(write(without("noisy", "ideal")), noise="mixed", shots=10**10)
    assert test[1][4] == pytest.approx(np.cos(0.75))
    assert test[1][3] / test[1][4] == pytest.approx((1 - 2 * 0.038) * 0.99, abs=0.002)
    assert not recorded


def test_a_recorded_table_gives_a_board_with_reasons_for_its_skips(write, cli):
    methods = [f"--method={name}" for name in ("raw", "rescale", "zne", "cdr", "pec", "gtranqem")]
    done = cli("run", "--task", write(text()), *methods, "--profile", "smoke", "--json")
    mae = {name: row["metrics"].get("mae", {}).get("value") for name, row in done.rows.items()}
    assert mae["raw"] == pytest.approx(np.abs(np.cos([0, 0.75, 1.5, 2.25])).mean() / 2, abs=1e-4)
    assert mae["recorded[name=zne]"] == pytest.approx(mae["raw"] / 5, abs=1e-4)
    assert mae["rescale"] < 1e-3
    assert all("new circuits" in done.rows[name]["reason"] for name in ("zne", "cdr", "pec"))
    assert "without edge features" in done.rows["gtranqem"]["provenance"]["notes"][0]
    assert done.returncode == 0


def test_editing_a_circuit_file_misses_the_cache(write, tmp_path):
    def key():
        rows = qembench.run(task=write(text()), method="raw", out=tmp_path / "out")
        return rows[0].provenance["key"]

    first = key()
    write((tmp_path / "circuits/3.qasm").read_text() + "z q[0];", "circuits/3.qasm")
    assert key() != first


def test_run_reads_back_what_export_wrote(cli):
    task = ["--task", "random6[noise=mixed]", "--profile", "smoke"]
    assert cli("export", *task, "--out", "data").returncode == 0
    methods = ["--method", "raw", "--method", "rescale", "--json"]
    first, second = (cli("run", *each, *methods).rows for each in (task, ["--task", "data"]))
    for name in ("raw", "rescale"):
        assert second[name]["metrics"]["mae"] == pytest.approx(first[name]["metrics"]["mae"])
    assert "not empty" in cli("export", *task, "--out", "data").stderr


def test_predict_fits_on_labelled_rows_and_writes_the_rest(write, cli, tmp_path):
    rows = [[*r[:3], "" if r[5] == "test" else r[3], "=1+1"] for r in ROWS]
    table = write(text(rows, [*HEADER[:4], "note"]))
    assert cli("predict", "--task", table, "--method", "rescale", "--out", "o.csv").returncode == 0
    written = pd.read_csv(tmp_path / "o.csv")
    assert written["row"].tolist() == [2, 5, 8, 11]
    assert written["mitigated"].tolist() == pytest.approx(np.cos([0, 0.75, 1.5, 2.25]), abs=1e-3)
    assert set(written["note"]) == {"'=1+1"}

    refused = cli("predict", "--task", table, "--method", "rescale", "--out", table)
    assert (refused.returncode, table.read_text().count("\n")) == (2, 13)


@pytest.mark.parametrize(
    ("name", "raw", "zne", "solved"),
    [("samples.csv", 0.09065, 0.07693, True), ("samples-deep.csv", 0.09760, 0.08981, False)],
)
def test_the_algiers_data_gives_its_known_figures(
    third_party_data, tmp_path, name, raw, zne, solved
):
    table = third_party_data / "ibm-algiers" / name
    results = qembench.run(
        task=table, method=["raw", "blind"], profile="smoke", out=tmp_path, jobs=1
    )
    mae = results.to_frame().set_index("method")["mae"]
    assert (mae["raw"], mae["recorded[name=zne]"]) == pytest.approx((raw, zne), abs=5e-6)
    assert ("blind solves this task" in str(results)) == solved
