"""Validates a decoder's answers, and scores them in sums that add up across chunks."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench.decoding import _confidence
from qembench.decoding._code import Code, Correction
from qembench.decoding._data import Dataset
from qembench.decoding._method import Prediction
from qembench.decoding._shots import Shots, pack, packed_width, unpack
from qembench.decoding._statistics import share_sums

_NO_LABELS = "this task has no per-qubit labels, so predict its observables, not a Correction"
_CONFIDENCE_TOLERANCE = 1e-6  # rounding may put a probability just outside [0, 1]


class Score:
    """A decoder's running score on one part of a test.

    Attributes:
        counts: The numbers of shots, errors and discards, and any counts of the decoder's own.
    """

    def __init__(self, data: Dataset) -> None:
        self._code = data.code
        self._observables = data.model.num_observables
        self.counts: Counter[str] = Counter(shots=0, errors=0)
        self._failed: list[NDArray[np.bool_]] = []
        self._sums: dict[str, Any] = {"observable_errors": np.zeros(self._observables, np.int64)}

    def add(
        self,
        truth: Shots,
        answer: object,
        postselected: NDArray[np.bool_],
        unexplained: NDArray[np.bool_],
    ) -> None:
        """Score one chunk.

        Args:
            truth: The shots that the decoder saw: those neither postselected nor unexplained.
            answer: What `predict` returned for them.
            postselected: Marks the chunk's shots that the task discards: shape (chunk's shots,).
            unexplained: Marks those that the model cannot explain, which count as errors.
        """
        failed = unexplained.copy()
        if len(truth):
            failed[~(postselected | unexplained)] = self._score_answer(truth, answer)
        self.counts.update(shots=len(failed), errors=np.count_nonzero(failed))
        self.counts.update(discards=postselected.sum(), unexplained=unexplained.sum())
        self._failed.append(failed)

    def samples(self) -> dict[str, NDArray[Any]]:
        """Return the sums, and "failed", which has a packed bit per shot for the paired test."""
        return {"failed": pack(np.concatenate(self._failed)[None])[0], **self._sums}

    def _score_answer(self, truth: Shots, answer: object) -> NDArray[np.bool_]:
        """Update the sums, and return which shots failed: shape (shots,)."""
        answer = checked(answer, len(truth), self._observables, self._code)
        kept = np.ones(len(truth), bool) if answer.discard is None else ~np.asarray(answer.discard)
        if isinstance(answer.flips, Correction):
            wrong, uncleared = self._score_correction(truth, answer.flips, kept)
        else:
            wrong = unpack(np.asarray(answer.flips) ^ truth.observables, self._observables)
            uncleared = np.zeros(len(truth), dtype=bool)
        failed = (wrong.any(axis=1) | uncleared) & kept
        self._add_sums("observable_errors", wrong[failed].sum(axis=0))
        if answer.confidence is not None:
            confidence = np.asarray(answer.confidence)
            self._add_sums("confidence", _confidence.histogram(confidence[kept], failed[kept]))
        self.counts.update(answer.counts, discards=len(kept) - np.count_nonzero(kept))
        return failed

    def _score_correction(
        self, truth: Shots, answer: Correction, kept: NDArray[np.bool_]
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Update the per-qubit sums, and apply the correction.

        Returns:
            Which observables are then wrong, of shape (shots, observables), and whether any
            detector is still fired, of shape (shots,).
        """
        code = self._code
        if code is None or truth.errors is None:
            raise TypeError(_NO_LABELS)
        actual = unpack(truth.errors, 2 * code.qubits)
        residual = unpack(answer.errors ^ truth.errors, 2 * code.qubits)

        # A qubit counts as having an error if it has an X error, a Z error or both.
        had_error = actual[kept, : code.qubits] | actual[kept, code.qubits :]
        is_right = ~(residual[kept, : code.qubits] | residual[kept, code.qubits :])
        all_qubits = np.full(len(is_right), code.qubits)
        self._add_sums("accuracy", share_sums(is_right.sum(axis=1), all_qubits))
        corrected = (had_error & is_right).sum(axis=1)
        self._add_sums("error_correction_rate", share_sums(corrected, had_error.sum(axis=1)))

        residual_columns = np.ascontiguousarray(residual.T).view(np.uint8)
        uncleared = ((code.checks @ residual_columns) & 1).any(axis=0)
        self._add_sums("uncleared", np.array([np.count_nonzero(uncleared & kept), len(is_right)]))
        wrong = ((code.logicals @ residual_columns) & 1).T.astype(bool)
        return wrong, uncleared

    def _add_sums(self, name: str, sums: NDArray[np.int64]) -> None:
        self._sums[name] = self._sums.get(name, 0) + sums


def checked(answer: object, shots: int, observables: int, code: Code | None) -> Prediction:
    """Validate whatever `predict` returned, and convert it to a `Prediction` with packed bits."""
    given: Any = answer if isinstance(answer, Prediction) else Prediction(answer)  # type: ignore[arg-type]
    flips: Any
    if not isinstance(given.flips, Correction):
        flips = _packed(given.flips, shots, observables, "observables")
    elif code is None:
        raise TypeError(_NO_LABELS)
    else:
        flips = Correction(_packed(given.flips.errors, shots, 2 * code.qubits, "qubit errors"))

    discard = None if given.discard is None else np.asarray(given.discard)
    if discard is not None and (discard.dtype != bool or discard.shape != (shots,)):
        raise ValueError(
            f"discard is {discard.dtype} of shape {discard.shape}, not bool of shape {(shots,)}"
        )
    confidence = None if given.confidence is None else np.asarray(given.confidence)
    if confidence is not None:
        if confidence.shape != (shots,):
            raise ValueError(f"confidence has shape {confidence.shape}, not {(shots,)}")
        if not (np.abs(confidence - 0.5) <= 0.5 + _CONFIDENCE_TOLERANCE).all():
            raise ValueError("a confidence must be a probability, from 0 to 1, of being right")
    return Prediction(flips, confidence=confidence, discard=discard, counts=given.counts)


def _packed(answer: object, shots: int, bits: int, what: str) -> NDArray[np.uint8]:
    """Return an answer of `bits` bits per shot in packed form, or say what is wrong with it."""
    array, width = np.asarray(answer), packed_width(bits)
    if array.dtype == bool and array.shape == (shots, bits):
        return pack(array)
    if array.dtype != np.uint8 or array.shape != (shots, width):
        raise ValueError(
            f"predict returned {array.dtype} of shape {array.shape}; for {bits} {what} it must be "
            f"bit-packed uint8 of shape {(shots, width)}, or bool of shape {(shots, bits)}"
        )
    bits_in_last_byte = bits % 8
    if bits_in_last_byte and (array[:, -1] >> bits_in_last_byte).any():
        raise ValueError(
            f"predict set bits past its {bits} {what}; pack with qembench.decoding.pack"
        )
    return array
