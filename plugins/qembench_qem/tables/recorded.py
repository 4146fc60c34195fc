"""The recorded device: replays measured values, and refuses all else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qembench import Skip
from qembench.mitigation import Request, Sample
from qembench_qem.circuits import gates

NOT_RECORDED = "needs to run new circuits, and this data is recorded"


class Record(NamedTuple):
    """`values` is by noise factor. `strings` has those Pauli strings whose own value is known."""

    sample: Sample
    values: Mapping[float, float]
    strings: Mapping[str, float]


@dataclass(frozen=True)
class RecordedBackend:
    records: Mapping[int, Record]
    calibration: None = None
    identity: ClassVar = {"name": "recorded data"}

    def replay(self, samples: Sequence[Sample]) -> list[Mapping[float, float]]:
        self._require_circuits(samples)
        for sample in samples:
            own = self.records[sample.id].sample
            if sample.shots != own.shots or sample.observable != own.observable:
                raise Skip(NOT_RECORDED)
        return [self.records[sample.id].values for sample in samples]

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        self._require_circuits(requests)
        values = []
        for request in requests:
            sample, _, strings = self.records[request.id]
            labels = request.paulis.to_labels()
            part = len(labels) < len(sample.observable)  # of a sum, whose shots are divided
            if request.mixture or not (part or request.shots == sample.shots):
                raise Skip(NOT_RECORDED)
            if not strings.keys() >= set(labels):
                raise Skip("needs the values of Pauli strings that this data has not recorded")
            values.append(np.array([strings[label] for label in labels]))
        return values

    def _require_circuits(self, asked: Sequence[Sample] | Sequence[Request]) -> None:
        pairs: dict[tuple[int, int], tuple[QuantumCircuit, QuantumCircuit]] = {}
        for each in asked:  # rows often share a circuit; compare it once
            if each.id not in self.records:
                raise Skip(NOT_RECORDED)
            own = self.records[each.id].sample.circuit
            pairs[id(each.circuit), id(own)] = each.circuit, own
        if any(a is not b and gates.read(a) != gates.read(b) for a, b in pairs.values()):
            raise Skip(NOT_RECORDED)
