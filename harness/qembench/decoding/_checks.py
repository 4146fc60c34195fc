"""The checks that `qembench check` runs on decoders and on decoding tasks."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import Breach, Check, Skip, Trial
from qembench.abilities import has
from qembench.decoding._data import DEFAULT_PRECISION, Dataset, Meter, Problem
from qembench.decoding._method import Learns, Prediction
from qembench.decoding._shots import pack, packed_width

_TWO_DETECTORS = "detector(0, 0, 0) D0\ndetector(2, 0, 0) D1\n"
_DEGENERATE_MODELS = {
    "a model with no errors": "logical_observable L0",
    "a detector that no error fires": "error(0.1) D0 L0",
    "nine observables": "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 L8",
}
_BATCH_SHOTS = 64


def _check_degenerate_inputs(trial: Trial) -> None:
    """Require the decoder to answer or to skip on inputs that often crash decoders."""
    data = trial.data()
    first_shot = next(data.stream())[:1]
    quiet_shot = replace(first_shot, detections=np.zeros_like(first_shot.detections))
    quiet = replace(data, test=quiet_shot, sampling="direct", precision=DEFAULT_PRECISION)
    cases = {"a lone shot with no event": quiet}
    for name, errors in _DEGENERATE_MODELS.items():
        cases[name] = Dataset(model=stim.DetectorErrorModel(_TWO_DETECTORS + errors), test=8)
    for name, case in cases.items():
        try:
            with suppress(Skip):
                trial.evaluate(case)
        except Exception as error:
            raise Breach(f"on {name}") from error


def _check_batch_independence(trial: Trial) -> None:
    """Require the same answers for a batch as for its shots one by one, in reverse order."""
    data, method = trial.data(), trial.method()
    if has(learner := method, Learns):
        learner.fit(Problem(data, trial.seed, Meter()))
    shots = next(data.stream()).detections[:_BATCH_SHOTS]
    together = _packed(method.predict(shots.copy()))
    alone = np.concatenate([_packed(method.predict(shot[None].copy())) for shot in shots[::-1]])
    changed = np.count_nonzero((together != alone[::-1]).any(axis=1))
    if changed:
        raise Breach(f"{changed} of {len(shots)} answers changed when the shots came one by one")


def _packed(answer: Any) -> NDArray[np.uint8]:
    array = np.asarray(Prediction(answer))
    return pack(array) if array.dtype == bool else array


def _check_shot_widths(trial: Trial) -> None:
    """Require a task's shots to have as many bytes as its error model needs."""
    data = trial.data()
    shots, model = next(data.stream()), data.model
    actual = shots.detections.shape[1], shots.observables.shape[1]
    expected = packed_width(model.num_detectors), packed_width(model.num_observables)
    if actual != expected:
        raise Breach(
            f"shots have {actual} bytes of detectors and observables; the model needs {expected}"
        )


METHOD_CHECKS = (
    Check(
        "degenerate inputs",
        _check_degenerate_inputs,
        "Size answers by problem.model.num_observables, and predict no flip where there is nothing "
        "to go on; or raise qembench.Skip with the reason.",
    ),
    Check(
        "batch independence",
        _check_batch_independence,
        "Keep no state from shot to shot, take no statistics over a batch, and put networks in "
        "eval mode.",
    ),
)
TASK_CHECKS = (
    Check(
        "shots fit the model",
        _check_shot_widths,
        "Pack shots with qembench.decoding.pack, with a column for each detector and observable.",
    ),
)
