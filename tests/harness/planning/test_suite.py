import json
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("toy")

SUITE = """
[[run]]
task = "numbers[size=2|3]"
method = ["offset", "lucky"]
seed = [0, 1]

[[run]]
task = ["$QEMBENCH_DATA/a.numbers", "number-file[path=$QEMBENCH_DATA/b.numbers]"]
method = "offset"
"""


def cells(done):
    return sorted((row["task"], row["method"], row["seed"]) for row in json.loads(done.stdout))


@pytest.fixture
def data(tmp_path, monkeypatch):
    (folder := tmp_path / "odd, [name]").mkdir()
    for name in "ab":
        (folder / f"{name}.numbers").write_text("1 2")
    monkeypatch.setenv("QEMBENCH_DATA", str(folder))
    Path("suite.toml").write_text(SUITE)
    return folder


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_suite_runs_every_cell_however_it_was_saved(cli, data, encoding):
    Path("suite.toml").write_text(SUITE, encoding, newline="\r\n")
    assert len(cells(cli("run", "--suite", "suite.toml", "--json"))) == 2 * 2 * 2 + 2 * 2


def test_absent_data_is_left_out_and_its_rows_are_kept(cli, data):
    cli("run", "--suite", "suite.toml", "--json")
    (data / "b.numbers").unlink()
    done = cli("run", "--suite", "suite.toml", "--json")
    assert (done.returncode, len(cells(done))) == (0, 10)
    assert "leaving out number-file[path=$QEMBENCH_DATA/b.numbers]" in done.stderr
    assert len(list(Path("results").glob("*b.numbers/*.json"))) == 2


def test_shards_part_the_cells_between_them(cli, data):
    shards = [cli("run", "--suite", "suite.toml", "--shard", f"{i}/3", "--json") for i in (1, 2, 3)]
    whole = cli("run", "--suite", "suite.toml", "--json")
    assert sorted(cell for shard in shards for cell in cells(shard)) == cells(whole)
    assert whole.stderr == ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at least one [[run]]"),
        ("[[run]\n", "not valid TOML"),
        ('[[run]]\ntasks = "numbers"', "run 1: unknown key 'tasks'. Did you mean task?"),
        ('[[run]]\ntask = "numbers"\nseed = "1"', "seed must be a whole number"),
        ('[[run]]\nmethod = "offset"', "task must be text"),
        ('[[run]]\ntask = "$QEMBENCH_DATA/absent"', "the data of every task is absent"),
    ],
)
def test_a_bad_suite_names_its_fault(cli, text, message):
    Path("suite.toml").write_text(text)
    done = cli("run", "--suite", "suite.toml")
    assert done.returncode == 2
    assert message in done.stderr
