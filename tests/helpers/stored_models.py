"""`python tests/helpers/stored_models.py` stores a model of each method that has none yet.

It writes the current format, so the folders of earlier formats never change. With a folder as its
argument, it prints the answers of the models in that folder instead.
"""

import json
import sys
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import stim
from special_methods import NEED_A_SPECIAL_TASK

import qembench
from qembench._planning.registry import discover
from qembench.decoding import pack
from qembench.mitigation import Device
from qembench_qec.dem.mechanisms import errors_of, incidence
from qembench_qem.tasks.trotter import Trotter6

FORMAT_1 = Path(__file__).parents[1] / "models" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
METHODS = sorted(set(discover().entries["method"]) - NEED_A_SPECIAL_TASK)  # Those store nothing.
_SELECTORS = {"sinter": "sinter[decoder=pymatching]", "recurrent": "recurrent[base=matching]"}
_CODES = {"chromobius": "color-memory", "posterior": "planar[d=4]"}

# Stored models are small. On the planar code, a network has no perceptron after its body.
_PLANAR_NETWORKS = ("appnp", "gcn", "gcnii", "graph-transformer", "multignn", "unet")
_SMALL = {
    **dict.fromkeys(_PLANAR_NETWORKS, "width=8,depth=3,steps=400,batch=64"),
    **dict.fromkeys(("graph-transformer", "unet"), "width=4,depth=2,steps=300,learning_rate=0.03"),
    **dict.fromkeys(("mlp", "gnm", "gnn", "nnas"), "hidden=4"),
    **dict.fromkeys(("rf", "blind"), "trees=3"),
    **dict.fromkeys(("pec", "pea"), "noise=learned"),
    "cnn": "width=4,depth=2,steps=200",
    "gain-net": "members=2,hidden=2,steps=8",
    "gtranqem": "hidden=4,layers=2",
    "recurrent": "base=matching,width=2",
}


def fit(name, *, small=False):
    task, selector = "trotter6[train=20,validation=5,test=3]", _SELECTORS.get(name, name)
    if discover().find("method", name).kind == "decoding":
        task = _CODES.get(name, "surface-memory[d=3,rounds=2,p=0.02]")
    if small and name in _SMALL:
        selector = f"{name}[{_SMALL[name]}]"
    if small and name in _PLANAR_NETWORKS:
        task = "planar[d=3,p=0.1]"
    return qembench.fit(task=task, method=selector, profile="smoke")


def stored_answers(model):
    """What format 2 stores. On a code, pairs of errors are too rarely decoded to a flip."""
    if model.kind == "mitigation" or model.about["code"] is None:
        return answers(model)
    shots = np.random.default_rng(0).random((24, model.about["range"]["detectors"])) < 0.3
    return model.predict(shots).flips[:, 0].tolist()


def answers(model):
    """On inputs that depend on no library's sampler, or have too many shots for it to matter."""
    if model.kind == "mitigation":
        data = _circuits()
        samples = [replace(sample, shots=10**13) for sample in data.test.samples]
        with warnings.catch_warnings(action="ignore"):
            answer = model.predict(samples, Device(data.backend()))
        return np.asarray(getattr(answer, "value", answer)).tolist()
    dem = stim.DetectorErrorModel(model.about["error_model"])
    fired = incidence([error.whole.detectors for error in errors_of(dem)], dem.num_detectors)
    single = fired.toarray().T[::4]
    return np.asarray(model.predict(pack(single ^ np.roll(single, 7, axis=0))))[:, 0].tolist()


@cache
def _circuits():
    return Trotter6(train=1, validation=1, test=3).load(5)


if __name__ == "__main__":
    if sys.argv[1:]:
        files = Path(sys.argv[1]).glob("*.model")
        print(json.dumps({file.stem: answers(qembench.load_model(file)) for file in files}))
    else:
        for name in METHODS:
            path = FORMAT_2 / f"{name}.model"
            if not path.exists():
                model = fit(name, small=True)
                model.save(path)
                path.with_suffix(".json").write_text(json.dumps(stored_answers(model)) + "\n")
