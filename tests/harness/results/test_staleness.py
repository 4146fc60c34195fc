import json
from pathlib import Path

import pytest

import qembench


@pytest.fixture
def row(toy):
    qembench.run(task="numbers", method="offset", progress=False)
    (path,) = Path("results").glob("*/offset-*.json")
    return path


def test_a_row_is_stale_once_its_code_changes_and_that_fails_only_a_strict_check(cli, toy, row):
    toy.write_text(f"{toy.read_text()}\n# a comment\n")
    done = cli("stale", "results", "--strict")
    assert (done.returncode, done.stdout) == (0, "0 of 1 rows are stale\n")

    toy.write_text(f"{toy.read_text()}\nCHANGED = True\n")
    done = cli("stale", "results")
    assert (done.returncode, done.stdout.count("1 stale: the code has changed")) == (0, 1)
    assert cli("stale", "results", "--strict").returncode == 1

    qembench.run(task="numbers", method="offset", progress=False)
    assert cli("stale", "results", "--strict").returncode == 0


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda about: about["versions"].update(numpy="1.0"), "1 stale: numpy was 1.0, and is"),
        (lambda about: about.pop("code"), "1 stale: no record of the code"),
        (
            lambda about: about.update(task_name="gone"),
            "0 of 1 rows are stale; 1 cannot be checked",
        ),
    ],
)
def test_it_says_why(cli, row, edit, said):
    fields = json.loads(row.read_text())
    edit(fields["provenance"])
    row.write_text(json.dumps(fields))
    assert said in cli("stale", "results").stdout
