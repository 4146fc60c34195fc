"""Operator decoherence renormalisation: divide by the decay of a circuit whose value is known."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, param
from qembench.mitigation import Device, Problem, Sample
from qembench.state import SavedState
from qembench_qem.circuits import gates, observables, references
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.methods.shared.variants import Plan, carry_out, fell_back, unmitigated

_Skeleton = tuple[Any, ...]
"""The digest of a circuit without its angles, then each Pauli string and its coefficient."""


@dataclass
class Odr:
    reference: Literal["mirror", "clifford"] = param(
        "mirror", help="Each half with its inverse, or the nearest Clifford circuit."
    )
    reference_share: float = param(0.2, low=0.01, high=0.99, help="Of each estimate's shots.")

    def prepare(self, samples: Sequence[Sample], problem: Problem) -> None:
        """Recorded data has only the references that its labelled rows offer."""
        self._decays: dict[_Skeleton, float] = {}
        if not problem.device.recorded:
            return
        labelled = [*problem.train.samples, *problem.validation.samples]
        ideal = np.append(problem.train.ideal, problem.validation.ideal)
        centres, wanted = observables.centres(labelled), {key for key, _ in _skeletons(samples)}
        found = {
            key: row
            for row, (key, is_clifford) in enumerate(_skeletons(labelled))
            if is_clifford and key in wanted and abs(ideal[row] - centres[row]) > 1e-6
        }
        if not found:
            raise Skip("needs a labelled Clifford row with a test row's gates and observable")
        rows = list(found.values())
        noisy = problem.device.expectations([labelled[row] for row in rows]) - centres[rows]
        self._decays = dict(zip(found, noisy / (ideal - centres)[rows], strict=True))

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if not device.recorded:
            return carry_out(lambda index: self._plan(samples[index]), samples, device)
        decays = [self._decays.get(key, 0.0) for key, _ in _skeletons(samples)]
        values = map(_divided, samples, device.expectations(samples), decays)
        return observables.clip(list(values), samples)

    def state(self) -> dict[str, Any]:
        entries = []
        for (digest, *terms), decay in self._decays.items():
            observable = [
                {"pauli": pauli, "real": float(weight.real), "imaginary": float(weight.imag)}
                for pauli, weight in terms
            ]
            entry = {"circuit": digest.hex(), "observable": observable, "decay": float(decay)}
            entries.append(entry)
        return {"references": entries}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._decays = {}
        for entry in SavedState(state).sections("references"):
            terms = [
                (term.value("pauli", str), complex(term.number("real"), term.number("imaginary")))
                for term in entry.sections("observable")
            ]
            digest = bytes.fromhex(entry.value("circuit", str))
            self._decays[digest, *terms] = entry.number("decay")

    def _plan(self, sample: Sample) -> Plan:
        shots = int(sample.shots * self.reference_share)
        if shots < 2 or not observables.extent(sample.observable)[1]:
            return unmitigated(sample)
        if self.reference == "mirror":
            known = references.mirrors_of(sample)
        else:
            circuit = references.clifford(gates.read(sample.circuit))
            before = references.pulled_back(observables.letters(sample.observable.paulis), circuit)
            known = [references.known_to_be_one(sample, circuit, *before)]
        known = [replace(each, shots=shots // len(known)) for each in known]

        def divide(values: NDArray[np.float64]) -> float:
            return _divided(sample, values[0], values[1:].clip(0).prod() ** (1 / len(known)), shots)

        return Plan([replace(sample, shots=sample.shots - shots), *known], divide)


def _divided(sample: Sample, noisy: float, decay: float, shots: int | None = None) -> float:
    """A decay that shot noise alone could give says nothing."""
    if decay < 3 / (shots or sample.shots) ** 0.5:
        fell_back()
        return noisy
    centre = observables.centre(sample.observable)
    return centre + (noisy - centre) / decay


def _skeletons(samples: Sequence[Sample]) -> Iterator[tuple[_Skeleton, bool]]:
    """What a sample is without its angles, and whether they are all Clifford ones."""

    def skeleton(circuit: Indexed) -> tuple[bytes, bool]:
        bare = Indexed([Gate(*gate[:2]) for gate in circuit.kinds], circuit.order)
        return gates.digest(bare, ""), references.is_clifford(circuit)

    circuits = gates.per_circuit(skeleton, (sample.circuit for sample in samples))
    for sample, (key, exact) in zip(samples, circuits, strict=True):
        yield (key, *sample.observable.to_list()), exact
