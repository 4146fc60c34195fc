"""Operator decoherence renormalisation (ODR): divides by the decay of a circuit of known value."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, param
from qembench.mitigation import Device, Problem, Role, Sample, flag
from qembench.state import SavedState
from qembench_qem.circuits import gates, observables, references
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.methods.shared.variants import Plan, is_weak, run_plans, unmitigated

_MIN_SIGNAL = 1e-6  # of a recorded reference's ideal value, which its noisy value is divided by


class _Structure(NamedTuple):
    """A sample without its angles. A recorded reference serves the samples with its structure.

    Attributes:
        circuit: A digest of the gates and their qubits.
        observable: Each Pauli string and its coefficient.
    """

    circuit: bytes
    observable: tuple[tuple[str, complex], ...]


@dataclass
class Odr:
    """Runs a reference circuit beside each sample or, on recorded data, looks for one."""

    role = Role()

    reference: Literal["mirror", "clifford"] = param(
        "mirror",
        help="Measure the decay on each half of the circuit with its inverse, or on the nearest "
        "Clifford circuit.",
    )
    reference_share: float = param(
        0.2, low=0.01, high=0.99, help="The share of an estimate's shots that measures the decay."
    )

    def prepare(self, samples: Sequence[Sample], problem: Problem) -> None:
        """On recorded data, find the decays of the labelled Clifford rows that match samples."""
        self._decays: dict[_Structure, float] = {}
        if not problem.device.recorded:
            return
        labelled = [*problem.train.samples, *problem.validation.samples]
        centres = observables.centres(labelled)
        signal = np.append(problem.train.ideal, problem.validation.ideal) - centres
        wanted = {structure for structure, _ in _structures(samples)}
        reference_rows = {
            structure: row
            for row, (structure, is_clifford) in enumerate(_structures(labelled))
            if is_clifford and structure in wanted and abs(signal[row]) > _MIN_SIGNAL
        }
        if not reference_rows:
            raise Skip("needs a labelled Clifford row with a test row's gates and observable")
        rows = list(reference_rows.values())
        noisy = problem.device.expectations([labelled[row] for row in rows]) - centres[rows]
        self._decays = dict(zip(reference_rows, noisy / signal[rows], strict=True))

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if not device.recorded:
            return run_plans(lambda index: self._plan(samples[index]), samples, device)
        decays = [self._decays.get(structure) for structure, _ in _structures(samples)]
        estimates = [
            _renormalise(sample, noisy, decay, sample.shots)
            for sample, noisy, decay in zip(
                samples, device.expectations(samples), decays, strict=True
            )
        ]
        return observables.clip(estimates, samples)

    def state(self) -> dict[str, Any]:
        entries = []
        for (digest, terms), decay in self._decays.items():
            observable = [
                {"pauli": pauli, "real": float(weight.real), "imaginary": float(weight.imag)}
                for pauli, weight in terms
            ]
            entry = {"circuit": digest.hex(), "observable": observable, "decay": float(decay)}
            entries.append(entry)
        return {"references": entries}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Check and load what `state` returned."""
        self._decays = {}
        for entry in SavedState(state).sections("references"):
            terms = tuple(
                (term.value("pauli", str), complex(term.number("real"), term.number("imaginary")))
                for term in entry.sections("observable")
            )
            digest = bytes.fromhex(entry.value("circuit", str))
            self._decays[_Structure(digest, terms)] = entry.number("decay")

    def _plan(self, sample: Sample) -> Plan:
        """Plan to run the sample and its references, whose geometric mean is the decay."""
        reference_shots = int(sample.shots * self.reference_share)
        _, reach = observables.extent(sample.observable)
        if reference_shots < 2 or not reach:
            return unmitigated(sample)
        reference_samples = self._references(sample)
        reference_count = len(reference_samples)
        variants = [replace(sample, shots=sample.shots - reference_shots)]
        for reference in reference_samples:
            variants.append(replace(reference, shots=reference_shots // reference_count))

        def divide(values: NDArray[np.float64]) -> float:
            decay = values[1:].clip(0).prod() ** (1 / reference_count)
            return _renormalise(sample, values[0], decay, reference_shots)

        return Plan(variants, divide)

    def _references(self, sample: Sample) -> list[Sample]:
        """Return samples that have about this one's noise, and the ideal value 1."""
        if self.reference == "mirror":
            return references.mirrors_of(sample)
        circuit = references.clifford(gates.read(sample.circuit))
        at_start = references.pulled_back(observables.letters(sample.observable.paulis), circuit)
        return [references.known_to_be_one(sample, circuit, *at_start)]


def _renormalise(sample: Sample, noisy: float, decay: float | None, decay_shots: int) -> float:
    """Divide by the decay factor, or fall back to the noisy value if it is unknown or too small."""
    if decay is None or is_weak(decay, decay_shots):
        flag(sample, "fallback")
        if decay is not None:
            flag(sample, "weak signal")
        return noisy
    centre = observables.centre(sample.observable)
    return centre + (noisy - centre) / decay


def _structures(samples: Sequence[Sample]) -> Iterator[tuple[_Structure, bool]]:
    """Yield each sample's structure, and whether its circuit is a Clifford circuit."""

    def describe(circuit: Indexed) -> tuple[bytes, bool]:
        without_angles = [Gate(gate.name, gate.qubits) for gate in circuit.kinds]
        digest = gates.digest(Indexed(without_angles, circuit.order), "")
        return digest, references.is_clifford(circuit)

    described = gates.per_circuit(describe, (sample.circuit for sample in samples))
    for sample, (digest, is_clifford) in zip(samples, described, strict=True):
        yield _Structure(digest, tuple(sample.observable.to_list())), is_clifford
