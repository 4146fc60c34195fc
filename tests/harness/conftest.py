import os
import sys
import time
from pathlib import Path

import psutil
import pytest


@pytest.fixture
def install(tmp_path_factory, monkeypatch):
    """Installs a one-module plugin, as pip would, for this process and its children."""
    site = tmp_path_factory.mktemp("site")
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)

    def install(name, source):
        info = site / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[qembench]\n{name} = {name}\n")
        (site / f"{name}.py").write_text(source)
        sys.modules.pop(name, None)
        return site / f"{name}.py"

    return install


@pytest.fixture
def toy(install, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return install("toy", Path(__file__).with_name("toy.py").read_text())


@pytest.fixture
def probes(install, toy):
    return install("probes", Path(__file__).with_name("probes.py").read_text())


@pytest.fixture(scope="session")
def eventually():
    def eventually(condition):
        deadline = time.monotonic() + 60
        while not (met := condition()) and time.monotonic() < deadline:
            time.sleep(0.05)
        return met

    return eventually


@pytest.fixture(scope="session")
def alive():
    def alive(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return alive


@pytest.fixture
def slow(install, toy):
    return install("slow", Path(__file__).with_name("slow.py").read_text())
