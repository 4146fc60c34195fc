import os
import sys
from pathlib import Path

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
