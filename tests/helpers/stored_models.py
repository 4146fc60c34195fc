"""`python tests/helpers/stored_models.py` stores a model of each method that has none yet.

With a folder, it prints the answers of the models in it.
"""

import json
import sys
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import stim

import qembench
from qembench._planning.registry import discover
from qembench.decoding import pack
from qembench.mitigation import Device
from qembench_qec.dem.mechanisms import errors_of, incidence
from qembench_qem.tasks.trotter import Trotter6

STORED = Path(__file__).parents[1] / "models" / "format-1"
METHODS = sorted(discover().entries["method"])
_SELECTORS = {"sinter": "sinter[decoder=pymatching]", "recurrent": "recurrent[base=matching]"}
_CODES = {"chromobius": "color-memory", "posterior": "planar[d=4]"}


def fit(name, *, to_keep=False):
    spec = discover().find("method", name)
    task = "trotter6[train=20,validation=5,test=3]"
    selector = _SELECTORS.get(name, name)
    if spec.kind == "decoding":
        task = _CODES.get(name, "surface-memory[d=3,rounds=2,p=0.02]")
        if to_keep and "torch-geometric" in spec.libraries:  # so that it does predict flips
            selector += "[steps=300]"
    return qembench.fit(task=task, method=selector, profile="smoke")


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
            if not (path := STORED / f"{name}.model").exists():
                (model := fit(name, to_keep=True)).save(path)
                path.with_suffix(".json").write_text(json.dumps(answers(model)) + "\n")
