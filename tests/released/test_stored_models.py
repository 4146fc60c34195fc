"""The model files and weights that a release wrote give the answers that they gave then.

tests/models/format-1 has a model of each method with its default parameters. These add the
parameters that change what a state holds, fits on recorded data, and a third party's methods.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import released_plugin  # noqa: F401 (its models load only after it is imported)
import stored_models

import qembench
from qembench.mitigation import Device

RELEASE = Path(__file__).with_name("8505609")
MODELS = RELEASE / "models"


def answers(model, name):
    if name.endswith("-planar"):
        return stored_models.stored_answers(model)
    if not name.endswith("-recorded"):
        return stored_models.answers(model)
    from qembench_qem.tasks.table import Table

    data = Table(path=RELEASE / "recorded.csv").load(0)
    answer = model.predict(data.test.samples, Device(data.backend()))
    return np.asarray(getattr(answer, "value", answer)).tolist()


@pytest.mark.parametrize("name", sorted(path.stem for path in MODELS.glob("*.model")))
def test_a_released_model_gives_its_answers_before_and_after_it_is_saved_again(name, tmp_path):
    if name == "sinter-by-module":
        pytest.importorskip("tesseract_decoder")
    expected = json.loads((MODELS / f"{name}.json").read_text())
    model = qembench.load_model(MODELS / f"{name}.model")
    model.save(tmp_path / "again")
    for copy in (model, qembench.load_model(tmp_path / "again")):
        assert answers(copy, name) == pytest.approx(expected, abs=1e-4)
    assert len(set(expected)) > 1


def test_released_recurrent_weights_decode_as_they_did():
    task = "surface-memory[d=3,rounds=2,p=0.02]"
    model = qembench.fit(task=task, method=f'recurrent[load="{MODELS / "weights.safetensors"}"]')
    assert stored_models.answers(model) == json.loads(
        (MODELS / "recurrent-loaded.json").read_text()
    )
