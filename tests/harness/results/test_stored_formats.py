"""Results of every released format still open, whole."""

import json
from pathlib import Path

import pytest

import qembench
from qembench._planning.cells import plan
from qembench._planning.registry import discover


@pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.with_name("stored").iterdir()), ids=lambda f: f.name
)
def test_released_results_open_whole(folder):
    results = qembench.load(folder)
    files = [json.loads(path.read_text()) for path in folder.glob("*/*.json")]
    assert len(results) == len(files) > 0
    assert all(row.to_dict() in files for row in results)
    assert all(results.samples(row) for row in results if row.status == "ok")
    assert all(row.method in str(results) for row in results)


def test_new_rows_join_the_boards_of_stored_ones():
    for row in qembench.load(Path(__file__).parent.with_name("stored") / "format-1"):
        options = {"seeds": [row.seed], "profile": row.profile}
        (cell,) = plan(discover(), tasks=[row.task], methods=[row.method], **options)
        assert cell.data_key == row.provenance["board"]
