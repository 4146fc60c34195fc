"""Every built-in method survives its file. The stored files are users' data, and never change."""

import json
import subprocess
import sys
import zipfile

import pytest
import stored_models

import qembench
from qembench._planning.registry import discover, require_libraries
from qembench_qem.circuits.gates import digest
from qembench_qem.simulator import shots


def is_installed(name):
    try:
        require_libraries(discover().find("method", name))
    except qembench.Skip:
        return False
    return True


INSTALLED = [*filter(is_installed, stored_models.METHODS)]
IN_FORMAT_1 = {path.stem for path in stored_models.FORMAT_1.glob("*.model")}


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


@pytest.fixture
def stored_shot_seeds(name, monkeypatch):
    """Seeds shots from unrounded angles, as when the answers of `zne-tuned` were stored.

    Its signal at scale 5 is so weak that even 10¹³ shots leave more noise than the tolerance.
    """
    if name == "zne-tuned":
        monkeypatch.setattr(shots, "digest", lambda gates, context, **_: digest(gates, context))


@pytest.mark.usefixtures("stored_shot_seeds")
@pytest.mark.parametrize("name", sorted(IN_FORMAT_1.intersection(INSTALLED)))
def test_a_model_in_format_1_gives_the_answers_that_it_gave(name):
    model = qembench.load_model(stored_models.FORMAT_1 / f"{name}.model")
    expected = json.loads((stored_models.FORMAT_1 / f"{name}.json").read_text())
    assert stored_models.answers(model) == pytest.approx(expected, abs=1e-4)
    assert model.name == name
    assert len(set(expected)) > 1 or name in ("trivial", "blind")


def test_no_method_of_format_1_is_left_out():
    assert len(IN_FORMAT_1.intersection(stored_models.METHODS)) == 45


@pytest.mark.usefixtures("stored_shot_seeds")
@pytest.mark.parametrize("name", INSTALLED)
def test_a_model_in_format_2_gives_its_answers_and_is_saved_under_the_same_names(name, tmp_path):
    """If a rename fails this, keep the old key in state(), or give a network `saved_names`."""
    path = stored_models.FORMAT_2 / f"{name}.model"
    model = qembench.load_model(path)
    expected = json.loads(path.with_suffix(".json").read_text())
    assert stored_models.stored_answers(model) == pytest.approx(expected, abs=1e-4)
    assert len(set(expected)) > 1 or name in ("trivial", "blind")

    model.save(tmp_path / "again")
    stored, again = members(path), members(tmp_path / "again")
    text = again.pop("model.json").decode()
    assert json.loads(text)["state"] == json.loads(stored.pop("model.json"))["state"]
    assert again == stored
    assert not any(word in text for word in ("qembench_q", "torch", '"object"', '"_'))


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
