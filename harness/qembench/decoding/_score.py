"""Checks a decoder's answers and keeps its score, chunk by chunk."""

from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray

from qembench import Metric
from qembench.decoding._code import Correction
from qembench.decoding._data import Dataset
from qembench.decoding._shots import Shots, pack, unpack
from qembench.decoding._statistics import Share, binomial, per_round


class Score:
    """Holds counts, and one bit per shot for the paired test."""

    def __init__(self, data: Dataset) -> None:
        self._code, self._rounds = data.code, data.rounds
        self._observables = data.model.num_observables
        self.shots = self.errors = self._corrected = self._uncleared = 0
        self._failed = bytearray()
        self._by_observable = np.zeros(self._observables, dtype=np.int64)
        self._accuracy, self._correction_rate = Share(), Share()

    def add(self, truth: Shots, answer: object) -> None:
        if isinstance(answer, Correction):
            wrong, uncleared = self._judge(truth, answer)
        else:
            flips = _checked(answer, len(truth), self._observables, "observables")
            wrong = unpack(flips ^ truth.observables, self._observables)
            uncleared = np.zeros(len(truth), dtype=bool)
        failed = wrong.any(axis=1) | uncleared
        self.shots += len(truth)
        self.errors += int(np.count_nonzero(failed))
        self._by_observable += wrong.sum(axis=0)
        self._failed += np.packbits(failed, bitorder="little").tobytes()

    def metrics(self) -> dict[str, Metric]:
        rate = binomial(self.errors, self.shots)
        metrics: dict[str, Metric | None] = {"logical_error_rate": rate}
        if self._rounds:
            ends = (per_round(end, self._rounds, self._observables) for end in astuple(rate))
            metrics["logical_error_rate_per_round"] = Metric(*ends)
        if self._corrected:
            metrics["accuracy"] = self._accuracy.metric()
            metrics["error_correction_rate"] = self._correction_rate.metric()
            metrics["uncleared"] = binomial(self._uncleared, self._corrected)
        return {name: metric for name, metric in metrics.items() if metric}

    def samples(self) -> dict[str, NDArray[np.generic]]:
        return {
            "failed": np.frombuffer(self._failed, dtype=np.uint8),
            "observable_errors": self._by_observable,
        }

    def _judge(
        self, truth: Shots, answer: Correction
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The observables that each shot has wrong, and whether it has a detector left fired."""
        code = self._code
        if code is None or truth.errors is None:
            raise TypeError("this task has no per-qubit labels: predict its observables")
        columns = 2 * code.qubits
        guess = _checked(answer.errors, len(truth), columns, "qubit errors")
        actual, residual = unpack(truth.errors, columns), unpack(guess ^ truth.errors, columns)
        hit, missed = (x[:, : code.qubits] | x[:, code.qubits :] for x in (actual, residual))
        self._accuracy.add((~missed).sum(axis=1), np.full(len(truth), code.qubits))
        self._correction_rate.add((hit & ~missed).sum(axis=1), hit.sum(axis=1))

        left = np.ascontiguousarray(residual.T).view(np.uint8)
        uncleared = (code.checks @ left & 1).any(axis=0)
        self._corrected += len(truth)
        self._uncleared += int(np.count_nonzero(uncleared))
        return (code.logicals @ left & 1).T.astype(bool), uncleared


def _checked(answer: object, shots: int, bits: int, what: str) -> NDArray[np.uint8]:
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
