"""Fits a decoder to keep, and uses it on other shots."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from qembench import InputError
from qembench.decoding._code import Code, Correction
from qembench.decoding._data import Dataset
from qembench.decoding._drive import train
from qembench.decoding._method import Prediction
from qembench.decoding._score import checked
from qembench.decoding._shots import pack, unpack

_About = Mapping[str, Any]


def fit(data: Dataset, method: Any, seed: int) -> dict[str, Any]:
    shots, model = train(data, method, seed).cost["fit_shots"], data.model
    sizes = {"detectors": model.num_detectors, "observables": model.num_observables}
    return {
        "device": {"name": data.sweep.series if data.sweep else "an error model"},
        "range": {**sizes, "rounds": data.rounds},
        "trained": shots > 0,
        "shots": shots,
        "seed": seed,
        "error_model": str(model),
        "circuit": None if data.circuit is None else str(data.circuit),
        "code": None if data.code is None else dict(vars(data.code)),
    }


def refit(method: Any, about: _About) -> None:
    data = Dataset(
        model=stim.DetectorErrorModel(about["error_model"]),
        circuit=None if about["circuit"] is None else stim.Circuit(about["circuit"]),
        code=about["code"] and Code(**about["code"]),
        rounds=about["range"]["rounds"],
        test=1,
    )
    train(data, method, about["seed"])


def apply(method: Any, about: _About, detections: ArrayLike) -> Prediction:
    """Its `flips` are the observables', bit-packed, even where the decoder names qubits."""
    detectors, observables = about["range"]["detectors"], about["range"]["observables"]
    shots, code = np.array(detections), about["code"] and Code(**about["code"])
    if shots.dtype == bool and shots.shape[1:] == (detectors,):
        shots = pack(shots)
    if shots.dtype != np.uint8 or shots.shape[1:] != (-(-detectors // 8),):
        raise InputError(
            f"the model is of {detectors} detectors, so a shot is a row of as many bools, or of "
            f"{-(-detectors // 8)} packed uint8; these are {shots.dtype} of shape {shots.shape}"
        )
    if not len(shots):
        return Prediction(np.zeros((0, -(-observables // 8)), np.uint8))
    answer = checked(method.predict(shots), len(shots), observables, code)
    if not isinstance(answer.flips, Correction):
        return answer
    errors = unpack(np.asarray(answer.flips.errors), 2 * code.qubits).view(np.uint8)
    return replace(answer, flips=pack(errors @ code.logicals.T & 1))


def probe(data: Dataset, method: Any, about: _About) -> NDArray[np.uint8]:
    return np.asarray(apply(method, about, next(data.stream()).detections))
