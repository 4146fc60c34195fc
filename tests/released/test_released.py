"""What a release made public stays. Each JSON file here describes one, and never changes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def today():
    return json.loads(subprocess.check_output([sys.executable, HERE / "surface.py"]))


def breaks(old, new, *, ordered):
    names = [[each.strip("*=") for each in side] for side in (old, new)]
    by_place = [[each.strip("=") for each in side if each[0] != "*"] for side in (old, new)]
    gone = [f"lost {name}" for name in names[0] if name not in names[1]]
    required = {each.strip("*") for each in old}
    gone += [f"needs {x}" for x in new if not x.endswith("=") and x.strip("*") not in required]
    moved = ordered and by_place[1][: len(by_place[0])] != by_place[0]
    return gone + ["moved its arguments"] * moved


@pytest.mark.parametrize("release", sorted(HERE.glob("*.json")), ids=lambda path: path.stem)
def test_names_commands_flags_and_parameters_are_kept(release, today):
    found = {
        name: breaks(old, today[name], ordered=name.startswith("python"))
        if name in today
        else ["is gone"]
        for name, old in json.loads(release.read_text()).items()
    }
    assert {name: problems for name, problems in found.items() if problems} == {}


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (["a", "b=", "*c=", "*d="], False),
        (["a=", "b=", "c="], False),
        (["a", "b="], True),
        (["a", "b", "*c="], True),
        (["a", "*b=", "*c="], True),
        (["a", "b=", "*c=", "*d"], True),
    ],
)
def test_what_counts_as_a_break(new, broken):
    assert bool(breaks(["a", "b=", "*c="], new, ordered=True)) is broken
