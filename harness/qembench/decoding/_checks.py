"""What `qembench check` asks of decoders and decoding tasks."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import Breach, Check, Skip, Trial
from qembench.abilities import has
from qembench.decoding._data import Dataset, Meter, Problem
from qembench.decoding._method import Learns, Prediction
from qembench.decoding._shots import pack

_PLACES = "detector(0, 0, 0) D0\ndetector(2, 0, 0) D1\n"
_MODELS = {
    "a model with no errors": "logical_observable L0",
    "a detector that no error fires": "error(0.1) D0 L0",
    "nine observables": "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 L8",
}


def _takes_degenerate_inputs(trial: Trial) -> None:
    data = trial.data()
    first = next(data.stream())[:1]
    cases = {
        "a lone shot with no event": replace(
            data, test=replace(first, detections=0 * first.detections)
        )
    }
    for name, text in _MODELS.items():
        cases[name] = Dataset(model=stim.DetectorErrorModel(_PLACES + text), test=8)
    for name, case in cases.items():
        try:
            with suppress(Skip):
                trial.evaluate(case)
        except Exception as error:
            raise Breach(f"on {name}") from error


def _ignores_the_batch(trial: Trial) -> None:
    data, method = trial.data(), trial.method()
    if has(learner := method, Learns):
        learner.fit(Problem(data, trial.seed, Meter()))
    shots = next(data.stream()).detections[:64]
    together = _packed(method.predict(shots.copy()))
    alone = np.concatenate([_packed(method.predict(shot[None].copy())) for shot in shots[::-1]])
    if changed := np.count_nonzero((together != alone[::-1]).any(axis=1)):
        raise Breach(f"{changed} of {len(shots)} answers changed when the shots came one by one")


def _packed(answer: Any) -> NDArray[np.uint8]:
    array = np.asarray(Prediction(answer))
    return pack(array) if array.dtype == bool else array


def _fits_its_model(trial: Trial) -> None:
    data = trial.data()
    shots, model = next(data.stream()), data.model
    found = shots.detections.shape[1], shots.observables.shape[1]
    if found != (wanted := (-(-model.num_detectors // 8), -(-model.num_observables // 8))):
        raise Breach(f"shots have {found} bytes of detectors and observables, the model {wanted}")


OF_METHODS = (
    Check(
        "degenerate inputs",
        _takes_degenerate_inputs,
        "Size answers by problem.model.num_observables, and predict no flip where there is nothing "
        "to go on; or raise qembench.Skip with the reason.",
    ),
    Check(
        "batch independence",
        _ignores_the_batch,
        "Keep no state from shot to shot, take no statistics over a batch, and put networks in "
        "eval mode.",
    ),
)
OF_TASKS = (
    Check(
        "shots fit the model",
        _fits_its_model,
        "Pack shots with qembench.decoding.pack, with a column for each detector and observable.",
    ),
)
