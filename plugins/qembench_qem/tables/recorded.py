"""The backend of a table with measured values: it replays those, and refuses all else."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qembench import Skip
from qembench.mitigation import BaseBackend, Request, Sample, flag
from qembench_qem.circuits import gates

NOT_RECORDED = "needs to run new circuits, and this data is recorded"


class Record(NamedTuple):
    """What was measured for one sample.

    Attributes:
        sample: The circuit, observable and shots that were run.
        values: The value of the whole observable at each noise factor, 1 included.
        strings: The values of those of its Pauli strings that are known one by one, by label.
        postselected: Those values over the shots that keep the sample's symmetry, where known.
    """

    sample: Sample
    values: Mapping[float, float]
    strings: Mapping[str, float]
    postselected: Mapping[str, float] = {}


class RecordedBackend(BaseBackend):
    """Answers requests from `records`, which are keyed by sample id. It has no calibration."""

    def __init__(self, records: Mapping[int, Record]) -> None:
        self.records = records
        self.identity = {"name": "recorded data"}
        if any(record.postselected for record in records.values()):
            self.supports = frozenset({"symmetry"})

    def replay(self, samples: Sequence[Sample]) -> list[Mapping[float, float]]:
        """Return each sample's recorded values, by noise factor.

        Raises:
            Skip: A sample's circuit, observable or shots are not those that were recorded.
        """
        self._require_recorded_circuits(samples)
        for sample in samples:
            recorded = self.records[sample.id].sample
            if sample.shots != recorded.shots or sample.observable != recorded.observable:
                raise Skip(NOT_RECORDED)
        return [self.records[sample.id].values for sample in samples]

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Return the recorded value of each Pauli string of each request.

        Raises:
            Skip: A request differs from what was recorded, or a string's own value is not known.
        """
        self._require_recorded_circuits(requests)
        values = []
        for request in requests:
            record = self.records[request.id]
            labels = request.paulis.to_labels()
            # A sum's shots are divided among its measurement settings, so they cannot be compared.
            is_part_of_sum = len(labels) < len(record.sample.observable)
            if request.mixture or not (is_part_of_sum or request.shots == record.sample.shots):
                raise Skip(NOT_RECORDED)
            if not record.strings.keys() >= set(labels):
                raise Skip("needs the values of Pauli strings that this data has not recorded")
            strings = record.strings
            if request.symmetry:
                if request.symmetry != record.sample.symmetry:
                    raise Skip("needs another symmetry than the one that this data declares")
                if not record.postselected.keys() >= set(labels):
                    flag(record.sample, "fallback")
                strings = {**strings, **record.postselected}
            values.append(np.array([strings[label] for label in labels]))
        return values

    def _require_recorded_circuits(self, requests: Sequence[Sample] | Sequence[Request]) -> None:
        """Raise `Skip` unless each request has the circuit that was recorded under its id."""
        # Rows often share a circuit, so each pair of objects is compared only once.
        pairs: dict[tuple[int, int], tuple[QuantumCircuit, QuantumCircuit]] = {}
        for request in requests:
            if request.id not in self.records:
                raise Skip(NOT_RECORDED)
            recorded = self.records[request.id].sample.circuit
            pairs[id(request.circuit), id(recorded)] = request.circuit, recorded
        if any(a is not b and gates.read(a) != gates.read(b) for a, b in pairs.values()):
            raise Skip(NOT_RECORDED)
