"""numba kernels are compiled once, and also run where no cache can be written."""

import errno
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest

KERNEL = """
from qembench import cached_njit

@cached_njit
def successor(x):
    return x + 1

@cached_njit(error_model="numpy")
def inverse(x):
    return 1.0 / (successor(x) - 1)
"""


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """A folder with the module `kernels`, which has not been imported."""
    (tmp_path / "kernels.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    yield tmp_path
    sys.modules.pop("kernels", None)


def test_a_kernel_runs_with_a_read_only_install_and_home(kernels, monkeypatch):
    # Permissions do not stop root, but a file in the place of a folder stops anyone.
    (kernels / "__pycache__").touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(kernels / "__pycache__"))
    inverse = importlib.import_module("kernels").inverse
    assert (inverse(4), inverse(0)) == (0.25, float("inf"))
    with pytest.raises(RuntimeError, match="cannot cache function"):
        numba.njit(cache=True)(inverse.py_func)


def test_a_kernel_runs_if_the_disk_is_too_full_for_its_cache(kernels, monkeypatch):
    def no_room(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    inverse = importlib.import_module("kernels").inverse
    monkeypatch.setattr(os, "replace", no_room)
    assert inverse(4) == 0.25
    assert list(kernels.rglob("*.nbi")) == []


def test_of_two_processes_that_start_together_only_one_compiles(kernels):
    script = "from kernels import inverse; print(flush=True); input(); inverse(4)\n"
    script += "print(len(inverse.stats.cache_misses))"
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": kernels}
    processes = [subprocess.Popen([sys.executable, "-c", script], **options) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        os.write(process.stdin.fileno(), b"\n")
    assert sorted(process.communicate()[0] for process in processes) == ["0\n", "1\n"]


def test_every_built_in_kernel_uses_the_decorator():
    sources = (Path(__file__).parents[3] / "plugins").rglob("*.py")
    assert [file.name for file in sources if re.search(r"\bcache=True", file.read_text())] == []
