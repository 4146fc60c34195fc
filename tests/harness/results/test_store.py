import json
from pathlib import Path

import pytest

import qembench

pytestmark = pytest.mark.usefixtures("toy")


def stamps(task="numbers", method="offset", **options):
    rows = qembench.run(task=task, method=method, progress=False, **options)
    return {row.method: row.provenance["created"] for row in rows}


def test_a_rerun_hits_the_store_in_any_order_and_spelling():
    first = stamps(method=["offset", "lucky"])
    assert stamps("numbers[size=1e1]", ["lucky", "offset[by=1.0]"]) == first


@pytest.mark.parametrize("change", [{"seed": 1}, {"profile": "paper"}, {"force": True}])
def test_another_setting_misses(change):
    assert stamps() != stamps(**change)


def test_editing_the_plugin_misses_and_load_keeps_the_newest(toy):
    first = stamps()
    toy.write_text(toy.read_text().replace("data + self.by", "data + 2 * self.by"))
    assert stamps() != first
    (row,) = qembench.load("results")
    assert row.metrics["error"].value == pytest.approx(2)


def test_editing_an_input_file_misses_and_gets_a_board_of_its_own():
    Path("a.numbers").write_text("1 2")
    first = stamps("a.numbers")
    assert stamps(Path("a.numbers").absolute()) == first
    Path("a.numbers").write_text("1 3")
    assert stamps("a.numbers") != first
    assert str(qembench.load("results")).count("number-file[path=a.numbers]") == 2


def test_a_failure_is_not_cached_and_replaces_no_good_row():
    def status(**options):
        return qembench.run(task="numbers", method="faulty[how=flaky]", **options)[0].status

    Path("broken").touch()
    assert status() == "failed"
    Path("broken").unlink()
    assert status() == "ok"
    Path("broken").touch()
    assert status(force=True) == "failed"
    assert status() == "ok"


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_a_truncated_file_is_named_and_computed_again(suffix, caplog):
    first = stamps()
    (path,) = Path("results").glob(f"*/*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert stamps() != first
    assert path.name in caplog.text


def test_a_newer_format_is_refused_and_left_alone():
    stamps()
    (path,) = Path("results").glob("*/*.json")
    path.write_text(json.dumps({"schema": 99}))
    with pytest.raises(qembench.InputError, match="format 99"):
        stamps(force=True)
    assert json.loads(path.read_text()) == {"schema": 99}


def test_a_results_folder_that_cannot_be_made_is_bad_input():
    Path("file").touch()
    with pytest.raises(qembench.InputError, match="cannot keep results"):
        stamps(out="file/results")
