"""An archive keeps a board's rows together, and is mended from its sources."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import qembench
from qembench import InputError
from qembench._planning.registry import discover
from qembench._results import board_file
from qembench._results.archive import ArchiveChanges, add_to_archive
from qembench._results.collection import Collection
from qembench._results.store import Store

RELEASE = Path(__file__).parents[2] / "released" / "8505609"
BOARD = "trotter6_train=20_validation=5_test=8_noise=incoherent"


@pytest.fixture(autouse=True)
def released(tmp_path, monkeypatch):
    """`results` and `old`, an archive with a pair of files for each of its seven rows."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(RELEASE / "results", "results")
    shutil.copytree(RELEASE / "archive", "old")


def archive(*sources, out="new"):
    return add_to_archive(Collection([Path(source) for source in sources], discover()), Path(out))


def files(folder):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def only(method, folder):
    """Make a results folder with one method's row."""
    Path(folder, BOARD).mkdir(parents=True)
    for path in Path("results", BOARD).glob(f"{method}-*"):
        shutil.copy(path, Path(folder, BOARD))
    return folder


def newer(method, folder, **provenance):
    """Make a results folder with a later row of one method, whose estimates are all right."""
    results = qembench.load("results")
    (row,) = (row for row in results if row.method == method)
    samples = dict(results.samples(row))
    provenance = {**row.provenance, "created": "2030-01-01T00:00:00", **provenance}
    Store(Path(folder)).save(
        replace(row, provenance=provenance), samples | {"estimate": samples["ideal"]}
    )
    return folder


def truncate(pattern, fraction=0.6):
    (path,) = Path().glob(pattern)
    data = path.read_bytes()
    path.write_bytes(data[: int(fraction * len(data))])


def test_json_and_numpy_alone_read_every_row_and_array_of_a_migrated_archive():
    assert archive("results", out="old") == ArchiveChanges(
        added=0, mended=0, gathered=7, superseded=0
    )
    assert len(files("old")) == 4
    rows = 0
    for path in Path("old").glob("*/*.json"):
        with np.load(path.with_suffix(".npz")) as arrays:
            for row in json.loads(path.read_text())["rows"]:
                name = f"{row['method']}-{row['provenance']['key']}"
                original = RELEASE / "archive" / path.parent.name / f"{name}.json"
                samples = {array: arrays[f"{name}/{array}"] for array in row.pop("arrays")}
                assert row == json.loads(original.read_text())
                if row["status"] == "ok":
                    with np.load(original.with_suffix(".npz")) as expected:
                        np.testing.assert_equal(samples, dict(expected))
                rows += 1
    assert rows == 7


def test_the_bytes_depend_on_the_rows_alone():
    archive("results")
    for method in ("rescale", "raw"):
        archive(only(method, method), out="piecemeal")
    assert archive("old", out="piecemeal").added == 5
    assert files("piecemeal") == files("new")


def test_adding_a_row_only_adds_lines_and_leaves_other_boards_alone():
    Path("raw", BOARD).mkdir(parents=True)
    for path in Path("results", BOARD).glob("raw-*"):
        shutil.move(path, Path("raw", BOARD))
    archive("results")
    before = files("new")
    assert archive("raw").added == 1
    after = files("new")
    changed = [name for name in after if after[name] != before[name]]
    assert {Path(name).parent.name for name in changed} == {BOARD}
    (name,) = (name for name in changed if name.endswith(".json"))
    remaining = iter(after[name].splitlines())
    assert all(line in remaining for line in before[name].splitlines())


@pytest.mark.parametrize("key", [{}, {"key": "0" * 32}], ids=["same key", "other key"])
@pytest.mark.parametrize("out", ["new", "old"])
def test_a_newer_row_replaces_the_one_that_it_supersedes(out, key):
    archive("results")
    changes = archive(newer("raw", "later", **key), out=out)
    assert changes.added == 1
    assert changes.superseded == 1
    assert archive("results", out=out).added == 0
    results = qembench.load(out)
    (row,) = (row for row in results if row.method == "raw")
    assert not results.samples(row)["error"].any()
    assert (len(results), len(Store(Path(out)).history()), len(files(out))) == (7, 7, 4)
    with np.load(*Path(out, BOARD).glob("*.npz")) as arrays:
        assert len({name.partition("/")[0] for name in arrays}) == 4


def test_archiving_a_results_folder_into_itself_keeps_all_its_samples():
    results = qembench.load("results")
    before = [results.samples(row) for row in results if row.scored]
    archive("results", out="results")
    np.testing.assert_equal([results.samples(row) for row in results if row.scored], before)


def test_a_run_is_answered_from_an_archive_and_can_add_to_it(toy):
    def created(method, **options):
        rows = qembench.run(task="numbers", method=method, progress=False, **options)
        return [row.provenance["created"] for row in rows]

    first = created("offset", out="mine")
    archive("mine")
    assert created(["offset", "lucky"], out="new")[:1] == first
    assert [row.method for row in qembench.load("new")] == ["lucky", "offset"]


def test_a_failed_rerun_does_not_hide_an_archived_result():
    archive("results")
    row = next(row for row in qembench.load("new") if row.method == "raw")
    provenance = {**row.provenance, "created": "2030-01-01T00:00:00"}
    Store(Path("new")).save(replace(row, status="failed", metrics={}, provenance=provenance), {})
    assert row in list(qembench.load("new"))


@pytest.mark.parametrize("fraction", [0, 0.3, 0.999])
@pytest.mark.parametrize(
    "pattern",
    [f"new/{BOARD}/*.npz", f"new/{BOARD}/*.json", "old/*/raw-*.npz", "old/*/raw-*.json"],
)
def test_a_truncated_file_is_mended_from_the_source(pattern, fraction):
    archive("results")
    intact = files("new")
    truncate(pattern, fraction)
    changes = archive("results", out=pattern[:3])
    assert changes.added or changes.mended
    assert files(pattern[:3]) == intact


@pytest.mark.parametrize("suffix", ["npz", "json"])
def test_rows_before_the_damage_survive_a_source_that_lacks_them(suffix, caplog):
    archive("results")
    intact = files("new")
    truncate(f"new/{BOARD}/*.{suffix}", 0.6 if suffix == "npz" else 0.85)
    assert "rescale" not in [row.method for row in Collection([Path("new")], discover()).rows]
    assert "board-" in caplog.text
    assert archive(only("rescale", "last")).added == 1
    assert files("new") == intact


def test_damage_that_no_source_mends_is_named_and_nothing_is_thrown_away(caplog):
    archive("results")
    truncate(f"new/{BOARD}/*.json", 0.3)
    damaged = files(f"new/{BOARD}")
    archive(only("raw", "raw"))
    assert "the sources lack its rows damping-" in caplog.text
    assert all(files(f"new/{BOARD}")[f"{name}.damaged"] == damaged[name] for name in damaged)

    truncate("old/*/rescale-*.npz")
    archive("raw", out="old")
    assert "the samples of rescale on trotter6" in caplog.text
    assert len(qembench.load("old")) == 7


@pytest.mark.parametrize("writes", range(3))
def test_an_interrupted_update_loses_no_row(monkeypatch, writes):
    archive("results")
    allowed = iter(range(writes))

    def write_until_full(path, data):
        if next(allowed, None) is None:
            raise InputError("the disk is full")
        path.write_bytes(data)

    monkeypatch.setattr(board_file, "write_whole", write_until_full)
    with pytest.raises(InputError, match="full"):
        archive(newer("raw", "later", key="0" * 32))
    assert len(Collection([Path("new")], discover()).rows) == 7


def test_a_newer_archive_format_is_refused_and_left_alone():
    archive("results")
    (path,) = Path("new", BOARD).glob("*.json")
    path.write_text('{"archive_format": 99}')
    with pytest.raises(InputError, match="archive format 99"):
        archive("results")
    assert path.read_text() == '{"archive_format": 99}'


def test_an_archive_opens_after_git_or_an_editor_changed_its_line_ends():
    archive("results")
    expected = list(qembench.load("new"))
    for path in Path("new").glob("*/*.json"):
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert list(qembench.load("new")) == expected
    assert archive("results") == ArchiveChanges(added=0, mended=0, gathered=0, superseded=0)


def test_a_users_copy_of_a_board_inside_the_archive_is_left_alone():
    shutil.copytree(f"old/{BOARD}", "old/backup")
    before = files("old/backup")
    archive(newer("raw", "later"), out="old")
    assert files("old/backup") == before


@pytest.mark.parametrize("parent", ["results", "new"])
def test_one_boards_own_folder_is_read_with_the_notes_around_it(cli, parent):
    archive("results")
    Path(parent, "notes.toml").write_text('[trotter6]\ncredit = "Measured at home."')
    shutil.copytree(Path(parent, BOARD), "renamed")
    for folder in (Path(parent, BOARD), Path("renamed")):
        assert len(Collection([folder], discover()).rows) == 4
        assert "rescale" in str(qembench.load(folder))
    if parent == "new":
        assert cli("report", Path(parent, BOARD), "--out", "site").returncode == 0
        assert Path("site/boards.csv").read_text().count("Measured at home.") == 4
