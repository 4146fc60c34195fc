"""A model file that was edited at random gives a working model or a clear refusal, and no more."""

import copy
import random
from pathlib import Path

import model_edits
import numpy as np
import pytest
import stored_models

import qembench

RELEASED = Path(__file__).parents[1] / "released" / "8505609" / "models"
FILES = [
    *(stored_models.FORMAT_1 / f"{name}.model" for name in ("rescale", "rf", "trex", "mwpm")),
    *(RELEASED / f"{name}.model" for name in ("gain-net-small", "nnas-nna", "cnn-planar")),
    *(
        stored_models.FORMAT_2 / f"{name}.model"
        for name in ("ols", "rf", "mlp", "pec", "zne-tuned", "gain-net", "sinter", "recurrent")
    ),
]
EDITS = 30  # for each file

VALUES = [
    *(None, True, False, 0, 1, -1, 2, 7, 10**6, 10**30, 0.0, -0.5, 2.5, 1e300, float("nan")),
    *("", "x", "mlp", "os:getcwd", "../file", [], [0], [[]], {}, {"restore": None}),
    "repeat 1000000000 {\nerror(0.1) D0\nshift_detectors 1\n}",
    {"$": "tuple", "of": {"$": "range", "of": [0, 10**12, 1]}},
    {"$": "object", "number": 0, "class": "subprocess:Popen", "of": {}},
    {"$": "float", "of": "inf"},
    {"$": "array", "of": 0},
    {"$": "again", "of": 0},
]


def places(node):
    """Each container in a JSON document, with each of its keys or indices."""
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


def edit_json(document, rng):
    part = rng.choice(["about", "parameters", "state", "state", None])
    candidates = list(places(document.get(part))) or [(document, key) for key in document]
    node, key = rng.choice(candidates)
    action = rng.choice(["replace", "replace", "nudge", "swap", "delete", "add"])
    if action == "delete":
        del node[key]
    elif action == "add" and isinstance(node, dict):
        node[rng.choice(["predict", "restore", "_extra"])] = copy.deepcopy(rng.choice(VALUES))
    elif action == "swap":
        other, other_key = rng.choice(candidates)
        node[key] = copy.deepcopy(other[other_key])
    elif action == "nudge" and isinstance(node[key], int | float):
        node[key] += rng.choice([-1, 1])
    elif action == "nudge" and isinstance(node[key], str | list):
        node[key] = node[key][: rng.randrange(len(node[key]) + 1)]
    else:
        node[key] = copy.deepcopy(rng.choice(VALUES))
    return f"{action} {key!r} in {part}"


def edit_array(arrays, rng):
    name = rng.choice(sorted(arrays))
    array = np.atleast_1d(arrays.pop(name)).copy()
    action = rng.choice(["value", "value", "value", "shorten", "reshape", "retype", "drop"])
    if action == "value" and array.size:
        extremes = [np.nan, np.inf, 1e30] if array.dtype.kind == "f" else []
        value = rng.choice([0, -1, 3, 100, *extremes])
        array.flat[rng.randrange(array.size)] = np.array(value).astype(array.dtype)
    elif action == "shorten":
        array = np.delete(array, slice(1), axis=rng.randrange(array.ndim))
    elif action == "reshape":
        array = rng.choice([array.T, array.ravel(), array[None], array[:0]])
    elif action == "retype":
        array = array.astype(rng.choice(["?", "i8", "f4", ">f8", "c16", "U3"]))
    if action != "drop":
        arrays[name] = array
    return f"{action} in {name}.npy"


def assert_works(model):
    if model.kind == "mitigation":
        assert np.isfinite(stored_models.answers(model)).all()
    else:
        shots = np.random.default_rng(0).random((3, model.about["range"]["detectors"])) < 0.1
        assert len(model.predict(shots).flips) == 3


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("source", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_an_edited_file_works_or_is_refused(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path, refusals = tmp_path / "edited", 0
    for seed in range(EDITS):
        rng = random.Random(f"{source.stem} {seed}")
        document, arrays = model_edits.read(source)
        edit = edit_array(arrays, rng) if arrays and seed % 3 == 0 else edit_json(document, rng)
        try:
            model = qembench.load_model(model_edits.write(path, document, arrays))
        except qembench.InputError as error:
            refusals += str(error).startswith((f"cannot load {path}: ", f"{path} is damaged"))
            continue
        try:
            assert_works(model)
        except Exception as error:
            pytest.fail(f"edit {seed}, {edit}, loaded and then gave {error!r}")
    assert EDITS / 3 < refusals < EDITS
    assert list(tmp_path.iterdir()) == [path]
