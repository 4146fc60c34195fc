"""The base class of the decoders that hand the error model to a decoding library."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from qembench import note
from qembench.decoding import Correction, Prediction, Problem, pack, unpack
from qembench_qec.dem import mechanisms
from qembench_qec.dem.graphs import best_decomposition
from qembench_qec.dem.mechanisms import Error

Decode = Callable[[NDArray[np.uint8]], Any]
"""From bit-packed detection events to bit-packed flips, either bare or in a `Prediction`."""


class ModelDecoder(ABC):
    """A decoder that needs only the error model. A subclass implements `compile`.

    Libraries mishandle some valid error models, so this class rewrites those first. On a task with
    per-qubit labels, it gives the library a model with an observable for each qubit error, and
    returns the answer as a `Correction`.
    """

    learns_nothing = True
    # Whether the library can take an observable for each qubit error.
    _predicts_qubit_errors = True
    # Whether the library is bypassed for a model in which no error fires a detector.
    _needs_errors = True
    # For a matching decoder: whether it uses which edges belong to one error.
    _uses_correlations = True

    def is_matching(self) -> bool:
        """Return whether the library needs errors that are decomposed into edges."""
        return False

    @abstractmethod
    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        """Set the library up for a model that `decoder_for` has made safe for it."""

    def fit(self, problem: Problem) -> None:
        code = problem.code if self._predicts_qubit_errors else None
        self._per_qubit = code is not None
        self._decode = self.decoder_for(code.model(per_qubit=True) if code else problem.model)

    def predict(self, detections: NDArray[np.uint8]) -> NDArray[np.uint8] | Correction | Prediction:
        answer = self._decode(detections)
        return _map_flips(answer, Correction) if self._per_qubit else answer

    def decoder_for(self, model: stim.DetectorErrorModel) -> Decode:
        """Return a decoding function for any model. The row notes it if the model is rewritten."""
        if not model.num_observables:
            return _no_flips(model)
        given = mechanisms.errors_of(model)
        errors, always = mechanisms.below_one_half(given)
        errors, changes = self._make_unambiguous(model, errors)
        if any(always):
            changes.insert(0, "errors with a probability above ½ were inverted")
        if changes:
            note(f"its model was rewritten: {'; '.join(changes)}")

        # `errors_of` leaves out impossible errors, and cancels a target that is named twice.
        is_unchanged = (
            errors == given
            and len(given) == model.num_errors
            and not any(error.repeats_target for error in given)
        )
        if not model.num_detectors or (self._needs_errors and not errors):
            decode = _no_flips(model)
        else:
            decode = self.compile(model if is_unchanged else mechanisms.with_errors(model, errors))
        return _offset_by(decode, always, model) if any(always) else decode

    def _make_unambiguous(
        self, model: stim.DetectorErrorModel, errors: list[Error]
    ) -> tuple[list[Error], list[str]]:
        """Give each set of detectors one answer. Return the new errors, and what was changed."""
        changes = []
        is_matching = self.is_matching()
        if is_matching:
            decomposed = best_decomposition(model, errors, correlated=self._uses_correlations)
            if decomposed is not errors:
                changes.append("errors were decomposed into other edges")
            errors = decomposed
        symptoms = [error.whole for error in errors if error.whole.detectors]
        errors = mechanisms.as_edges(errors) if is_matching else mechanisms.unambiguous(errors)
        if [error.whole for error in errors] != symptoms:
            changes.append(
                "errors that fire the same detectors got the likeliest one's observables"
            )
        return errors, changes


def shot_by_shot(decode_shot: Callable[[NDArray[np.uint8]], ArrayLike], detectors: int) -> Decode:
    """Make a decoder of packed batches from one that maps a single shot's bits to its flips.

    The sinter classes of ldpc and beliefmatching cannot serve for this: they work only through
    files, and set up anew on every call, which would count as their latency.
    """

    def decode(detections: NDArray[np.uint8]) -> NDArray[np.uint8]:
        shots = unpack(detections, detectors).view(np.uint8)
        return pack(np.array([decode_shot(shot) for shot in shots]))

    return decode


def _no_flips(model: stim.DetectorErrorModel) -> Decode:
    width = (model.num_observables + 7) // 8
    return lambda detections: np.zeros((len(detections), width), np.uint8)


def _offset_by(
    decode: Decode, always: mechanisms.Symptom, model: stim.DetectorErrorModel
) -> Decode:
    """Take a symptom that every shot has out of the input, and add it to the answer."""
    fired = pack([[k in always.detectors for k in range(model.num_detectors)]])
    flipped = pack([[k in always.observables for k in range(model.num_observables)]])
    return lambda detections: _map_flips(decode(detections ^ fired), lambda flips: flips ^ flipped)


def _map_flips(answer: Any, change: Callable[[Any], Any]) -> Any:
    """Apply `change` to an answer's flips, whether they are bare or in a `Prediction`."""
    if isinstance(answer, Prediction):
        return replace(answer, flips=change(answer.flips))
    return change(answer)
