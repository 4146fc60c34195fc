"""Tables in Excel workbooks and in gzip, tables past a limit, and what `predict` writes."""

import datetime
import gzip
import json
import os
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from qembench import InputError
from qembench._planning.registry import discover
from qembench._planning.selection import select_tasks
from qembench.mitigation import Device
from qembench_qem.tables import delimited, formats, sheet, workbook
from qembench_qem.tables.rows import RowParser

QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nrx(0.5) q[0];\n'
HEADER = ["circuit", "observable", "noisy", "ideal", "shots"]
ROWS = [["c.qasm", "IZ", 0.8125, 0.877, 4000], ["c.qasm", "-ZZ", -0.75, -0.877, 4000]]
EXPECTED = [(0.8125, 0.877, 4000), (-0.75, -0.877, 4000)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.qasm").write_text(QASM)


def task(selector):
    (choice,) = select_tasks(discover(), str(selector), "smoke")
    return choice.instance


def values(selector):
    data = task(selector).load(0)
    noisy = Device(data.backend()).expectations(data.test.samples)
    return list(zip(noisy, data.test.ideal, (s.shots for s in data.test.samples), strict=True))


def book(rows=(HEADER, *ROWS), **changed_cells):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    for address, value in changed_cells.items():
        made.active[address] = value
    return made


def saved(made, *edits):
    """Save a workbook, then apply (pattern, replacement) pairs to its XML."""
    made.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("t.xlsx", "w") as edited:
        for name in plain.namelist():
            xml = plain.read(name).decode()
            for pattern, replacement in edits:
                xml = re.sub(pattern, replacement, xml)
            edited.writestr(name, xml)
    return "t.xlsx"


CALCULATED = ('fullCalcOnLoad="1"', "")


def with_value(text, kind="n"):
    return r"><f>(.*?)</f><v ?/?>(</v>)?", rf' t="{kind}"><f>\1</f><v>{text}</v>'


@pytest.mark.parametrize("suffix", ["csv", "tsv", "jsonl", "parquet", "xlsx"])
def test_every_format_is_read_plain_or_gzipped(tmp_path, suffix):
    (tmp_path / "c.qasm.gz").write_bytes(gzip.compress(QASM.encode()))
    frame = pd.DataFrame(ROWS, columns=HEADER).assign(circuit="c.qasm.gz")
    frame.to_csv("t.csv")
    frame.to_csv("t.tsv", sep="\t")
    frame.to_json("t.jsonl", orient="records", lines=True)
    frame.to_parquet("t.parquet")
    frame.to_excel("t.xlsx")
    packed = gzip.compress((tmp_path / f"t.{suffix}").read_bytes())
    for name in (f"T.{suffix.upper()}.GZ", f"misnamed.{suffix}"):
        (tmp_path / name).write_bytes(packed)
        assert values(name) == values(f"t.{suffix}") == EXPECTED
    (tmp_path / f"cut.{suffix}.gz").write_bytes(packed[:-20])
    with pytest.raises(InputError, match="damaged gzip file"):
        values(f"cut.{suffix}.gz")


def test_a_folder_stands_for_its_gzipped_samples(tmp_path):
    pd.DataFrame(ROWS, columns=HEADER).to_csv("samples.csv.gz")
    assert values(tmp_path) == EXPECTED


def merged_shots():
    made = book()
    made.active.merge_cells("E2:E3")
    return saved(made)


WORKBOOKS = {
    "titles and margins": lambda: saved(
        book([["Run 7"], [], *([None, *row] for row in (HEADER, ROWS[0], [], ROWS[1]))], I4="n.b.")
    ),
    "numbers as text": lambda: saved(book(C2="０．８１２５", D2=" 0,877 ", E2="4 000")),
    "merged cells": merged_shots,
    "calculated formula": lambda: saved(book(C2="=13/16"), with_value(0.8125), CALCULATED),
    "observable taken for a formula": lambda: saved(
        book(B3="=-ZZ"), with_value("#NAME?", "e"), CALCULATED
    ),
    "escaped line ends": lambda: saved(book(A2=QASM.replace("\n", "_x000D_\n"))),
    "wrong dimensions": lambda: saved(book(), ('ref="A1:E3"', 'ref="A1:B2"')),
    "damage in another column": lambda: saved(
        book(F1="note", F2="=1/0", F3=datetime.date(2026, 1, 2))
    ),
}


@pytest.mark.parametrize("variant", WORKBOOKS)
def test_a_workbook_gives_the_same_data_however_it_was_saved(variant):
    assert values(WORKBOOKS[variant]()) == EXPECTED


@pytest.mark.parametrize(
    ("cells", "edits", "message"),
    [
        ({"D2": "=COS(0.5)"}, [], "ideal: the formula =COS.* has no saved value"),
        ({"D2": "=COS(0.5)"}, [with_value(0)], "ideal: the formula .* has no saved value"),
        ({"D2": "#DIV/0!"}, [], "ideal: .*Excel's error #DIV/0!"),
        ({"C2": datetime.date(2026, 5, 1)}, [], "noisy: .*turned it into a date"),
        ({"C1": "counts", "C2": 10}, [], "counts: 10 is a single number.*leading zeros"),
        ({"A2": QASM + "x q[0];" * 5000}, [], "circuit: the text was cut off"),
    ],
    ids=range(6),
)
def test_a_cell_that_excel_has_damaged_is_refused(cells, edits, message):
    with pytest.raises(InputError, match=rf"t\.xlsx, sheet Sheet, row 2, column {message}"):
        values(saved(book(**cells), *edits))


def test_the_table_is_found_among_several_sheets():
    made = book([["About this run"]])
    for title, rows in {"Monday": ROWS, "Tuesday": ROWS[:1]}.items():
        worksheet = made.create_sheet(title)
        for row in (HEADER, *rows):
            worksheet.append(row)
    with pytest.raises(InputError, match=r"Monday, Tuesday.*qem-table\[path=t.xlsx,sheet=Monday\]"):
        values(saved(made))
    assert values("qem-table[path=t.xlsx,sheet=tuesday]") == EXPECTED[:1]
    with pytest.raises(InputError, match="no sheet 'Friday'; it has Sheet, Monday, Tuesday"):
        values("qem-table[path=t.xlsx,sheet=Friday]")
    made["Tuesday"].sheet_state = "hidden"
    assert values(saved(made)) == EXPECTED


def test_other_spreadsheets_and_damaged_ones_are_named(tmp_path):
    (tmp_path / "t.xls").write_bytes(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504))
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", "<document/>")
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / saved(book())).read_bytes()[:-200])
    saved(book(), ("<worksheet", '<!DOCTYPE w [<!ENTITY a "aa">]><worksheet'))
    for name, message in {
        "t.xls": "old .xls format.*Save it as .xlsx",
        "t.ods": "OpenDocument.*Save it as .xlsx",
        "cut.xlsx": "cannot read cut.xlsx as an Excel workbook",
        "t.xlsx": "defines XML entities",
    }.items():
        with pytest.raises(InputError, match=message):
            values(name)


def test_a_workbook_is_not_unzipped_past_its_limit(monkeypatch):
    with zipfile.ZipFile(saved(book()), "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**26))
    monkeypatch.delattr(workbook, "ExcelReader")
    with pytest.raises(InputError, match="the limit for a workbook is 67,108,864"):
        values("t.xlsx")


@pytest.mark.parametrize("name", ["t.csv", "t.jsonl", "t.parquet"])
def test_too_many_rows_are_refused_before_any_is_built(tmp_path, monkeypatch, name):
    def write(count):
        frame = pd.DataFrame([ROWS[0]] * count, columns=HEADER).assign(circuit=QASM)
        (tmp_path / "t.csv").write_text(frame.to_csv(index=False) + ",,,,\n\n" * 9)
        frame.to_json("t.jsonl", orient="records", lines=True)
        frame.to_parquet("t.parquet")

    for module in (sheet, delimited, formats):
        monkeypatch.setattr(module, "MAX_ROWS", 3)
    write(3)
    assert len(values(name)) == 3
    write(4)
    monkeypatch.delattr(sheet, "Line")
    with pytest.raises(InputError, match="more than the limit of 3 rows"):
        values(name)


def test_too_many_gates_over_all_rows_are_refused_before_any_row_is_parsed(tmp_path, monkeypatch):
    (tmp_path / "c.qasm").write_text(QASM + "x q[0];" * 10_000)
    pd.DataFrame([ROWS[0]] * 5000, columns=HEADER).to_csv("t.csv")
    monkeypatch.delattr(RowParser, "parse")
    with pytest.raises(InputError, match=r"5,000 rows .* limit of 50,000,000 gates"):
        values("t.csv")


def test_a_circuit_past_a_limit_is_refused_while_planning(tmp_path):
    (tmp_path / "c.qasm").write_text(QASM.replace("q[2]", "q[5000]"))
    pd.DataFrame(ROWS, columns=HEADER).to_csv("t.csv")
    with pytest.raises(InputError, match=r"row 2, column circuit: .*limit is 2,000"):
        task("t.csv").inputs()


TEXTS = ["=1+1", "007", "#N/A", "1e5", "2026-01-02", "bell\x07"]


def predicted(out, notes):
    with open("t.jsonl", "w") as file:  # noqa: PTH123
        for text in notes:
            record = {"circuit": "c.qasm", "observable": "-IZ", "noisy": -0.5, "=note": text}
            print(json.dumps(record), file=file)
    _, write = task("t.jsonl").unlabelled(0, out)
    write(np.full(len(notes), -0.625))


def test_predict_writes_a_workbook_in_which_text_stays_text(tmp_path):
    predicted(tmp_path / "out.xlsx", TEXTS)
    header, *rows = openpyxl.load_workbook("out.xlsx").active.iter_rows()
    assert [cell.value for cell in header] == [*HEADER[:3], "=note", "row", "mitigated"]
    assert [cell.value for cell in rows[0]] == ["c.qasm", "-IZ", -0.5, "=1+1", 1, -0.625]
    assert {row[3].data_type for row in (header, *rows)} == {"s"}
    assert [line["=note"] for line in formats.read_sheet(tmp_path / "out.xlsx").lines] == TEXTS
    with pytest.raises(InputError, match=r"row 1, column =note: .*does not fit Excel's limit"):
        predicted(tmp_path / "out.xlsx", ["x" * 40_000])


def test_a_format_with_leading_zeros_is_kept(tmp_path):
    made = book(F1="state", F2=10)
    made.active["F2"].number_format = "000"
    assert formats.read_sheet(tmp_path / saved(made)).lines[0]["state"] == "010"


@pytest.mark.parametrize("name", ["out.csv", "out.jsonl", "out.parquet", "out.xlsx"])
def test_a_failed_write_leaves_the_earlier_output(tmp_path, monkeypatch, name):
    def disk_is_full(descriptor):
        raise OSError(28, "No space left on device")

    predicted(tmp_path / name, ["first"])
    before = {file: file.read_bytes() for file in tmp_path.iterdir() if file.stem != "t"}
    monkeypatch.setattr(os, "fsync", disk_is_full)
    with pytest.raises(InputError, match="No space left"):
        predicted(tmp_path / name, ["second"])
    assert {file: file.read_bytes() for file in tmp_path.iterdir() if file.stem != "t"} == before
