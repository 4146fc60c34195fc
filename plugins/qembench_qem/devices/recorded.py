"""The recorded device: replays measured values, and refuses all else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.mitigation import Request, Sample
from qembench_qem import gates


@dataclass(frozen=True)
class RecordedBackend:
    """Holds each sample, which measures one Pauli string, and its noisy value, by id."""

    records: Mapping[int, tuple[Sample, float]]
    calibration: None = None

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        alike: set[tuple[int, int]] = set()  # rows often share a circuit; compare it once
        for request in requests:
            sample, _ = self.records[request.id]
            pair = id(request.circuit), id(sample.circuit)
            if (
                request.mixture
                or request.shots != sample.shots
                or request.paulis != sample.observable.paulis
                or (pair not in alike and gates.read(request.circuit) != gates.read(sample.circuit))
            ):
                raise Skip("needs to run new circuits, and this data is recorded")
            alike.add(pair)
        return [np.array([self.records[request.id][1]]) for request in requests]
