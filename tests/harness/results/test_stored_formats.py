"""Results of every released format still open, whole."""

import json
from pathlib import Path

import pytest

import qembench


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
