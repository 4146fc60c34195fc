"""The results folders and archives that a release wrote still open, whole. They never change."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import qembench

HERE = Path(__file__).parent
FOLDERS = sorted([*HERE.glob("*/results"), *HERE.glob("*/archive")])


def assert_holds_the_files_of(opened, folder):
    """Compare what qembench read with what json and numpy read from the release's own files."""
    files = sorted(folder.glob("*/*.json"))
    rows = {row.provenance["key"]: row for row in opened}
    assert len(opened) == len(files) > 0
    for file in files:
        stored = json.loads(file.read_text())
        row = rows[stored["provenance"]["key"]]
        assert row.to_dict() | {"schema": stored["schema"]} == stored
        assert row.method in str(opened)
        if row.status == "ok":
            with np.load(file.with_suffix(".npz")) as samples:
                np.testing.assert_equal(dict(opened.samples(row)), dict(samples))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_every_row_and_sample_is_read(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert_holds_the_files_of(qembench.load(copy), folder)


def test_archiving_into_a_released_archive_keeps_its_rows(cli, tmp_path):
    release = HERE / "8505609"
    shutil.copytree(release / "archive", tmp_path / "archive")
    shutil.copytree(release / "results", tmp_path / "results")
    assert cli("archive", "results", "--out", "archive").returncode == 0
    assert_holds_the_files_of(qembench.load(tmp_path / "archive"), release / "archive")
