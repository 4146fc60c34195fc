import platform
import subprocess
from types import SimpleNamespace

import pytest

from qembench._running.processor import processor


@pytest.fixture
def mac(monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(platform, "processor", lambda: "arm")
    return processor.__wrapped__


def test_an_apple_chip_has_its_own_name(mac, monkeypatch):
    answers = {"machdep.cpu.brand_string": SimpleNamespace(stdout="Apple M3 Pro\n")}
    monkeypatch.setattr(subprocess, "run", lambda command, **_: answers[command[-1]])
    assert mac() == "Apple M3 Pro"


def test_without_an_answer_it_takes_pythons_name(mac, monkeypatch):
    def fail(command, **_):
        raise subprocess.CalledProcessError(1, command)

    monkeypatch.setattr(subprocess, "run", fail)
    assert mac() == "arm"
