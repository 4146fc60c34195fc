"""Commands finish when standard output or error is full or closed, or the home is read-only."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import qembench

pytestmark = [
    pytest.mark.usefixtures("toy"),
    pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full"),
]

RUN = "run --task numbers --method 'faulty[how=print]' --json"


def shell(line, **options):
    command = f"{shlex.quote(sys.executable)} -m qembench {line}"
    return subprocess.run(command, shell=True, stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize(
    ("redirection", "cause"), [(">/dev/full", "No space left on device"), (">&-", "it is closed")]
)
def test_a_run_without_standard_output_stores_its_rows_and_says_so_in_one_line(redirection, cause):
    done = shell(f"{RUN} {redirection}")
    assert done.returncode == 2
    assert done.stderr.endswith(f": ok\nerror: cannot write to standard output: {cause}\n")
    assert [row.status for row in qembench.load("results")] == ["ok"]


def test_a_pipe_that_nobody_reads_gives_one_line():
    reader, writer = os.pipe()
    os.close(reader)
    done = shell("--help", stdout=writer)
    os.close(writer)
    assert done.stderr == "error: cannot write to standard output: Broken pipe\n"


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&- <&-"])
def test_a_run_without_standard_error_finishes(redirection):
    done = shell(f"{RUN} {redirection}", stdout=subprocess.PIPE)
    assert (done.returncode, done.stdout.count('"status": "ok"')) == (0, 1)
    assert shell(f"show nothing {redirection}").returncode == 2


def test_a_report_needs_no_writable_home(monkeypatch, tmp_path):
    qembench.run(task="numbers", method="offset", progress=False)
    (tmp_path / "file").touch()  # Not even the superuser can make a folder inside a file.
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "file"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    for variable in ("MPLCONFIGDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(variable, raising=False)
    done = shell("report results --out site")
    assert (done.returncode, done.stderr) == (0, "Wrote 1 boards; open site/index.html\n")
    assert not list((tmp_path / "tmp").glob("*matplotlib*"))
