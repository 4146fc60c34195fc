"""A standard error that is full or closed stops neither `qembench.run` nor a method that prints."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import qembench
rows = qembench.run(task="numbers", method=["faulty[how=print]", "offset"], jobs=2)
print(*(row.status for row in rows))
"""


@pytest.mark.usefixtures("toy")
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&- <&-"])
def test_a_script_gets_its_rows(redirection):
    command = ["sh", "-c", f'"$0" -c "$1" {redirection}', sys.executable, SCRIPT]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert (finished.stdout, finished.returncode) == ("ok ok\n", 0)
