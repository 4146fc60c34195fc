"""The tutorials, run as a reader would: their Python as one script, and their commands."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"
BOARD_LINE = re.compile(r"^ *=?(\d+)  (\S+) +(\S+) \[(\S+), (\S+)\]", re.MULTILINE)


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def run_script(page, folder):
    script = folder / "tutorial.py"
    script.write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    return subprocess.check_output([sys.executable, script], cwd=folder, encoding="utf-8")


def run_command(page, cli):
    (command,) = blocks(page, "sh")
    done = cli(*shlex.split(command)[1:])
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_prints_the_board(printed, shown):
    """Shots can differ between processors, so each figure need only lie in the page's interval."""
    figures = {method: float(value) for _, method, value, _, _ in BOARD_LINE.findall(printed)}
    expected = {line[1]: tuple(map(float, line[3:])) for line in BOARD_LINE.findall(shown)}
    assert figures
    assert figures.keys() == expected.keys()
    for method, (low, high) in expected.items():
        assert low <= figures[method] <= high, method


def test_choosing_a_mitigator(cli, tmp_path):
    page = "tutorial-mitigator.md"
    built_in_board, own_board, estimates = blocks(page, "text")
    assert_prints_the_board(run_command(page, cli), built_in_board)

    printed = run_script(page, tmp_path)
    assert_prints_the_board(printed, own_board)
    values, shown = (
        {line.split()[0]: float(line.split()[1]) for line in text.splitlines()[-3:]}
        for text in (printed, estimates)
    )
    assert values == pytest.approx(shown, abs=0.06)
    assert abs(values["odr"] - values["exact"]) < abs(values["raw"] - values["exact"])


def test_benchmarking_your_own_decoder(cli, tmp_path):
    page = "tutorial-decoder.md"
    printed = run_script(page, tmp_path).split("stim-file[")
    for board, shown in zip(printed, blocks(page, "text"), strict=True):
        assert_prints_the_board(board, shown)

    run_command(page, cli)
    assert "Lookup" in (tmp_path / "site" / "index.html").read_text(encoding="utf-8")
