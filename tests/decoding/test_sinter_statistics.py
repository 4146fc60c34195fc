"""sinter's statistics files as users have them, against sinter's own reader."""

import collections
import csv
import gzip
import re

import pytest
import sinter

from qembench import Caution, InputError
from qembench.decoding import Decoding, Sweep

METADATA = {"d": 3, "p": 0.001, "r": 3}


def line(shots, errors, *, id="a", decoder="pymatching", metadata=METADATA, **more):
    stats = sinter.TaskStats(
        strong_id=id * 64,
        decoder=decoder,
        json_metadata=metadata,
        shots=shots,
        errors=errors,
        **more,
    )
    return stats.to_csv_line()


@pytest.fixture
def save(tmp_path):
    def save(name, *lines):
        (tmp_path / name).write_text("\n".join([sinter.CSV_HEADER, *lines, ""]))
        return tmp_path / name

    return save


def read(*paths):
    imported, unread = Decoding().import_files(paths)
    assert not unread
    return [row for row, _ in imported]


def counts(rows):
    return sorted((row.method, row.counts["shots"], row.counts["errors"]) for row in rows)


def sinters_counts(*paths):
    return sorted((s.decoder, s.shots, s.errors) for s in sinter.read_stats_from_csv_files(*paths))


def test_one_tasks_counts_add_up_across_files(save):
    paths = (
        save("a.csv", line(10_000, 10)),
        save("killed.csv"),
        save("b.csv", line(30_000, 90), line(500, 7, id="b", decoder="other")),
    )
    rows = read(*paths)
    assert counts(rows) == sinters_counts(*paths)
    assert counts(rows)[1] == ("pymatching", 40_000, 100)
    assert len({row.provenance["board"] for row in rows}) == 1
    assert counts(read(*paths, paths[0])) == counts(rows)


def test_a_report_adds_up_its_files(cli, save, tmp_path):
    paths = save("a.csv", line(10_000, 10)), save("b.csv", line(30_000, 90))
    assert cli("report", *paths, "--out", "site").returncode == 0
    (row,) = csv.DictReader((tmp_path / "site" / "boards.csv").read_text().splitlines())
    assert (row["shots"], row["errors"]) == ("40000", "100")


@pytest.mark.parametrize("metadata", [METADATA, {}, None, "text"])
@pytest.mark.parametrize("in_one_file", [True, False])
def test_circuits_with_equal_metadata_are_not_pooled(save, metadata, in_one_file):
    lines = [
        line(10_000, 10, metadata=metadata),
        line(10_000, 900, id="b", metadata=metadata),
        line(10_000, 50, id="c", decoder="other", metadata=metadata),
    ]
    files = [lines] if in_one_file else [[text] for text in lines]
    paths = [save(f"{number}.csv", *texts) for number, texts in enumerate(files)]
    rows = read(*paths)
    assert counts(rows) == sinters_counts(*paths)
    for name in ("board", "key"):
        assert len({row.provenance[name] for row in rows}) == 3
    assert len({row.task for row in rows}) == 3
    assert not any("sweep" in row.provenance for row in rows)
    if metadata is not None:
        assert isinstance(rows[0].provenance["task_notes"][-1], Caution)
    else:
        assert all("no json_metadata" in row.provenance["task_notes"][-1] for row in rows)


def lambda_line(save, rounds):
    lines = [
        line(10**6, errors, id=str(d), metadata={"d": d, "p": 0.001, "r": rounds(d)})
        for d, errors in {3: 2000, 5: 400, 7: 70}.items()
    ]
    rows = read(save("stats.csv", *lines))
    text = Decoding().summary(rows)[0]
    return text, rows[0].provenance["task_notes"]


@pytest.mark.parametrize("text", ["3d", "d*3", "3 * D"])
def test_rounds_may_be_a_multiple_of_the_distance(save, text):
    expected = lambda_line(save, lambda d: 3 * d)
    assert "Λ 8.27 " in expected[0]
    assert lambda_line(save, lambda d: text) == expected


def test_rounds_that_cannot_be_read_give_a_lambda_that_says_it_is_per_shot(save):
    text, notes = lambda_line(save, lambda d: "many")
    assert re.search(r"r=many.* Λ 5\.15 .* per shot", text)
    assert "'many'" in notes[-1]


@pytest.mark.parametrize(("text", "rounds"), [("d", 5), ("2d+1", 11), ("d-5", None), ("15", 15)])
def test_rounds_as_text(text, rounds):
    assert Sweep.of({"d": 5, "rounds": text})[1] == rounds


def test_error_rates_that_are_text_are_not_fitted_together():
    low, high = (Sweep.of({"d": 3, "p": p})[0] for p in ("low", "high"))
    assert low.series != high.series


def test_a_cell_may_be_longer_than_the_csv_modules_limit(save):
    masks = collections.Counter({f"obs_mistake_mask={number:012b}": 1 for number in range(1, 4096)})
    path = save("stats.csv", line(100_000, 4095, custom_counts=masks))
    previous = csv.field_size_limit(131_072)  # Python's default, which some libraries raise
    try:
        assert counts(read(path)) == [("pymatching", 100_000, 4095)]
        assert csv.field_size_limit() == 131_072
    finally:
        csv.field_size_limit(previous)


def test_a_gzipped_file_gives_the_same_rows(save, tmp_path):
    path = save("stats.csv", line(2**53 + 1, 10, discards=3))
    (tmp_path / "stats.csv.gz").write_bytes(gzip.compress(path.read_bytes()))
    rows = [row for row, _ in Decoding().import_rows(tmp_path / "stats.csv.gz")]
    assert counts(rows) == sinters_counts(path)


@pytest.mark.parametrize(
    ("delimiter", "shots", "expected"),
    [
        (",", '"20,000"', 20_000),
        (",", '"20,000.00"', 20_000),
        (",", "2E+04", 20_000),
        (";", "20.053", 20_053),
        (";", "20000,0", 20_000),
        (";", "2.000.000", 2_000_000),
        (";", "20.000", "could mean 20 or 20000"),
        (",", "20.5", "whole number"),
        (",", "nan", "must be a number"),
        (",", "1e30", "limit"),
    ],
)
def test_counts_as_a_spreadsheet_writes_them(tmp_path, delimiter, shots, expected):
    header = "shots", "errors", "discards", "seconds", "decoder", "json_metadata"
    cells = shots, "5", "0", "1", "x", "{}"
    path = tmp_path / "stats.csv"
    path.write_text(f"{delimiter.join(header)}\n{delimiter.join(cells)}\n")
    if isinstance(expected, int):
        assert counts(read(path)) == [("x", expected, 5)]
    else:
        with pytest.raises(InputError, match=f"line 2: shots .*{expected}"):
            read(path)


def test_other_files_are_left_for_other_kinds(save, tmp_path):
    other = tmp_path / "other.csv"
    other.write_text("a,b\n1,2\n")
    assert Decoding().import_rows(other) is None
    assert Decoding().import_files([other, save("a.csv", line(5, 1))])[1] == [other]
    with pytest.raises(InputError, match="no shots that were not discarded"):
        read(save("empty.csv"))
