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
        return [np.array([self._replay(request)]) for request in requests]

    def _replay(self, request: Request) -> float:
        sample, value = self.records[request.id]
        if (
            request.mixture
            or request.shots != sample.shots
            or request.paulis != sample.observable.paulis
            or gates.read(request.circuit) != gates.read(sample.circuit)
        ):
            raise Skip("needs to run new circuits, and this data is recorded")
        return value
