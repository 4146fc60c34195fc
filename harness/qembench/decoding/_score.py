"""Checks a decoder's answers, and keeps its score on one part of a test in sums that add up."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench.decoding import _confidence
from qembench.decoding._code import Code, Correction
from qembench.decoding._data import Dataset
from qembench.decoding._method import Prediction
from qembench.decoding._shots import Shots, pack, unpack
from qembench.decoding._statistics import share_sums


class Score:
    """Holds counts, and one bit per shot for the paired test."""

    def __init__(self, data: Dataset) -> None:
        self._code, self._observables = data.code, data.model.num_observables
        self.counts: Counter[str] = Counter(shots=0, errors=0)
        self._failed: list[NDArray[np.bool_]] = []
        self._sums: dict[str, Any] = {"observable_errors": np.zeros(self._observables, np.int64)}

    def add(
        self,
        truth: Shots,
        answer: object,
        dropped: NDArray[np.bool_],
        unexplained: NDArray[np.bool_],
    ) -> None:
        """`truth` has the shots of a chunk that were neither `dropped` nor `unexplained`."""
        failed = unexplained.copy()
        if len(truth):
            failed[~(dropped | unexplained)] = self._failures(truth, answer)
        self.counts.update(shots=len(failed), errors=np.count_nonzero(failed))
        self.counts.update(discards=dropped.sum(), unexplained=unexplained.sum())
        self._failed.append(failed)

    def samples(self) -> dict[str, NDArray[Any]]:
        return {"failed": pack(np.concatenate(self._failed)[None])[0], **self._sums}

    def _failures(self, truth: Shots, answer: object) -> NDArray[np.bool_]:
        answer = checked(answer, len(truth), self._observables, self._code)
        kept = np.ones(len(truth), bool) if answer.discard is None else ~np.asarray(answer.discard)
        if isinstance(answer.flips, Correction):
            wrong, uncleared = self._judge(truth, answer.flips, kept)
        else:
            wrong = unpack(np.asarray(answer.flips) ^ truth.observables, self._observables)
            uncleared = np.zeros(len(truth), dtype=bool)
        failed = (wrong.any(axis=1) | uncleared) & kept
        self._add("observable_errors", wrong[failed].sum(axis=0))
        if answer.confidence is not None:
            sure = np.asarray(answer.confidence)
            self._add("confidence", _confidence.histogram(sure[kept], failed[kept]))
        self.counts.update(answer.counts, discards=len(kept) - np.count_nonzero(kept))
        return failed

    def _add(self, name: str, sums: NDArray[np.int64]) -> None:
        self._sums[name] = self._sums.get(name, 0) + sums

    def _judge(
        self, truth: Shots, answer: Correction, kept: NDArray[np.bool_]
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The observables that each shot has wrong, and whether it has a detector left fired."""
        code = self._code
        if code is None or truth.errors is None:
            raise TypeError(_NO_LABELS)
        columns = 2 * code.qubits
        actual, residual = (
            unpack(x, columns) for x in (truth.errors, answer.errors ^ truth.errors)
        )
        hit, missed = (x[kept, : code.qubits] | x[kept, code.qubits :] for x in (actual, residual))
        self._add("accuracy", share_sums((~missed).sum(axis=1), np.full(len(hit), code.qubits)))
        self._add("error_correction_rate", share_sums((hit & ~missed).sum(axis=1), hit.sum(axis=1)))

        left = np.ascontiguousarray(residual.T).view(np.uint8)
        uncleared = (code.checks @ left & 1).any(axis=0)
        self._add("uncleared", np.array([np.count_nonzero(uncleared & kept), len(hit)]))
        return (code.logicals @ left & 1).T.astype(bool), uncleared


_NO_LABELS = "this task has no per-qubit labels: predict its observables"


def checked(answer: object, shots: int, observables: int, code: Code | None) -> Prediction:
    """Any form of answer as a `Prediction`, with its bits packed."""
    own: Any = answer if isinstance(answer, Prediction) else Prediction(answer)  # type: ignore[arg-type]
    flips: Any
    if not isinstance(own.flips, Correction):
        flips = _packed(own.flips, shots, observables, "observables")
    elif code is None:
        raise TypeError(_NO_LABELS)
    else:
        flips = Correction(_packed(own.flips.errors, shots, 2 * code.qubits, "qubit errors"))
    confidence, discard = (x if x is None else np.asarray(x) for x in (own.confidence, own.discard))
    if discard is not None and (discard.dtype != bool or discard.shape != (shots,)):
        raise ValueError(
            f"discard is {discard.dtype} of shape {discard.shape}, not bool of {(shots,)}"
        )
    if confidence is not None:
        if confidence.shape != (shots,):
            raise ValueError(f"confidence has shape {confidence.shape}, not {(shots,)}")
        if not (np.abs(confidence - 0.5) <= 0.5 + 1e-6).all():
            raise ValueError("a confidence is a chance, from 0 to 1, that the answer is right")
    return Prediction(flips, confidence=confidence, discard=discard, counts=own.counts)


def _packed(answer: object, shots: int, bits: int, what: str) -> NDArray[np.uint8]:
    array, width = np.asarray(answer), -(-bits // 8)
    if array.dtype == bool and array.shape == (shots, bits):
        return pack(array)
    if array.dtype != np.uint8 or array.shape != (shots, width):
        raise ValueError(
            f"predict returned {array.dtype} of shape {array.shape}; for {bits} {what} it must be "
            f"bit-packed uint8 of shape {(shots, width)}, or bool of shape {(shots, bits)}"
        )
    if bits % 8 and (array[:, -1] >> bits % 8).any():
        raise ValueError(
            f"predict set bits past its {bits} {what}; pack with qembench.decoding.pack"
        )
    return array
