"""Every built-in method survives its file. The stored files are users' data, and never change."""

import json
import subprocess
import sys

import pytest
import stored_models

import qembench
from qembench._planning.registry import discover, require_libraries


def is_installed(name):
    try:
        require_libraries(discover().find("method", name))
    except qembench.Skip:
        return False
    return True


INSTALLED = [*filter(is_installed, stored_models.METHODS)]


@pytest.mark.parametrize("kind", ["mitigation", "decoding"])
def test_another_process_gives_the_same_answers(kind, tmp_path):
    expected = {}
    for name in INSTALLED:
        if discover().find("method", name).kind == kind:
            (model := stored_models.fit(name)).save(tmp_path / f"{name}.model")
            expected[name] = stored_models.answers(model)
    printed = subprocess.check_output([sys.executable, stored_models.__file__, tmp_path])
    assert len(expected) > 15
    assert json.loads(printed) == expected


@pytest.mark.parametrize("name", INSTALLED)
def test_a_stored_model_gives_the_answers_that_it_gave(name):
    model = qembench.load_model(stored_models.STORED / f"{name}.model")
    expected = json.loads((stored_models.STORED / f"{name}.json").read_text())
    assert stored_models.answers(model) == pytest.approx(expected, abs=1e-4)
    assert model.name == name
    assert len(set(expected)) > 1 or name in ("trivial", "blind")
