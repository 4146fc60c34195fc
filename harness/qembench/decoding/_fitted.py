"""Fits a decoder as a `qembench.Model`, sets it up again from its file, and decodes with it."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qembench import InputError
from qembench.abilities import has
from qembench.decoding._code import Code, Correction
from qembench.decoding._data import Dataset, Meter, Problem
from qembench.decoding._drive import train
from qembench.decoding._method import Learns, Prediction
from qembench.decoding._saved import saved_circuit, saved_code, saved_error_model
from qembench.decoding._score import checked
from qembench.decoding._shots import Shots, pack, packed_width, unpack
from qembench.state import SavedState

_About = Mapping[str, Any]
"""The description that `fit` returns, which becomes `Model.about` and is saved with the model."""


def fit(data: Dataset, method: Any, seed: int) -> dict[str, Any]:
    """Fit a decoder, and return a description of the problem that it was fitted on."""
    shots = train(data, method, seed).cost["fit_shots"]
    return {
        "device": {"name": data.sweep.series if data.sweep else "an error model"},
        "range": {
            "detectors": data.model.num_detectors,
            "observables": data.model.num_observables,
            "rounds": data.rounds,
        },
        "trained": shots > 0,
        "shots": shots,
        "seed": seed,
        "error_model": str(data.model),
        "circuit": None if data.circuit is None else str(data.circuit),
        "code": None if data.code is None else dict(vars(data.code)),
    }


def refit(method: Any, about: _About) -> None:
    """Set up a decoder that took no training shots, from the problem in its model file."""
    data = _described_problem(about)
    if has(method, Learns):
        method.fit(_ProblemWithoutShots(data, about["seed"], Meter()))


def check_model(method: Any, about: _About) -> None:
    """Check a loaded decoder: its description must be valid, and it must decode an empty shot."""
    data = _described_problem(about)
    # A copy leaves a decoder's random generator as it was saved. Compiled decoders have no copy.
    with suppress(Exception):
        method = copy.deepcopy(method)
    apply(method, about, np.zeros((1, data.model.num_detectors), bool))


def apply(method: Any, about: _About, detections: ArrayLike) -> Prediction:
    """Decode shots with a fitted decoder.

    Args:
        detections: bool of shape (shots, detectors), or the same bit-packed as uint8.

    Returns:
        A prediction whose `flips` are those of the observables, bit-packed, even if the decoder
        answers with a correction for each qubit.
    """
    detectors, observables = about["range"]["detectors"], about["range"]["observables"]
    shots = np.array(detections)
    if shots.dtype == bool and shots.shape[1:] == (detectors,):
        shots = pack(shots)
    if shots.dtype != np.uint8 or shots.shape[1:] != (packed_width(detectors),):
        raise InputError(
            f"the model is of {detectors} detectors, so a shot is a row of as many bools, or of "
            f"{packed_width(detectors)} packed uint8; "
            f"these are {shots.dtype} of shape {shots.shape}"
        )
    if not len(shots):
        return Prediction(np.zeros((0, packed_width(observables)), np.uint8))

    code = None if about["code"] is None else Code(**about["code"])
    prediction = checked(method.predict(shots), len(shots), observables, code)
    if code is None or not isinstance(prediction.flips, Correction):
        return prediction
    errors = unpack(np.asarray(prediction.flips.errors), 2 * code.qubits).view(np.uint8)
    return replace(prediction, flips=pack(errors @ code.logicals.T.astype(np.uint8) & 1))


def probe(data: Dataset, method: Any, about: _About) -> NDArray[np.uint8]:
    """Decode the first chunk of test shots, so that answers can be compared across saving."""
    return np.asarray(apply(method, about, next(data.stream()).detections))


class _ProblemWithoutShots(Problem):
    """A problem that refuses to sample, so that loading a file can never start a training run."""

    def sample(self, shots: int) -> Shots:
        if shots:
            raise InputError("it holds no trained state, but its decoder asks for training shots")
        return super().sample(shots)


def _described_problem(about: _About) -> Dataset:
    """Check a description that came from a file, and return the problem that it describes."""
    saved = SavedState(about, "about")
    saved.section("device").value("name", str)
    saved.value("trained", bool)
    saved.integer("shots")
    saved.integer("seed")

    model = saved_error_model(saved, "error_model")
    sizes = saved.section("range")
    for name, count in (("detectors", model.num_detectors), ("observables", model.num_observables)):
        if sizes.integer(name) != count:
            raise sizes.error(name, f"is {sizes.value(name):,}, but the error model has {count:,}")
    if sizes.value("rounds") is not None:
        sizes.number("rounds", low=0)
    return Dataset(
        model=model,
        circuit=saved_circuit(saved, "circuit"),
        code=saved_code(saved, "code", model),
        rounds=sizes.value("rounds"),
        test=1,
    )
