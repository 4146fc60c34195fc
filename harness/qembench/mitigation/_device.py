"""What stands between a method and a backend."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation._backend import Backend, BackendWrapper, Calibration, Mixture, Request
from qembench.mitigation._meter import Meter
from qembench.mitigation._sample import Sample
from qembench.mitigation._settings import Setting, allocate, settings


class Device:
    """The only source of noisy values. The one that a method gets counts shots and time.

    Equal requests get equal samples in every method. Repeating a request gets fresh ones.
    Where the backend cannot run a request, as with a new circuit on recorded data, it raises
    `qembench.Skip` and charges nothing.
    """

    def __init__(self, backend: Backend, meter: Meter | None = None) -> None:
        self._backend = BackendWrapper(backend)  # which supplies the members that it lacks
        self._meter = meter or Meter()

    @property
    def calibration(self) -> Calibration | None:
        """The device's published errors, or None for data that came without."""
        return self._backend.wrapped.calibration

    @property
    def identity(self) -> dict[str, Any] | None:
        """Its "name" and maybe its "qubits", if the backend gives them."""
        identity = self._backend.identity
        return None if identity is None else dict(identity)

    @property
    def recorded(self) -> bool:
        """Whether it only replays values that were measured before."""
        return self._backend.replay is not None

    def native(self, name: str, qubits: tuple[int, ...]) -> Sequence[tuple[str, tuple[int, ...]]]:
        """The gates that run in a gate's place, which are those that a `Mixture` is asked about."""
        return self._backend.native(name, qubits)

    def amplified(self, samples: Sequence[Sample]) -> list[dict[float, float]]:
        """For each sample, the values that were recorded at other noise factors than 1, if any.

        Each adds the sample's shots to the cost. They have been spent, so no budget limits them.
        """
        if not self.recorded:
            return [{} for _ in samples]
        self._meter.authorise(dict.fromkeys((sample.id for sample in samples), 0))
        found = [{f: x for f, x in own.items() if f != 1} for own in self._replay(samples)]
        for sample, own in zip(samples, found, strict=True):
            self._meter.granted += sample.shots * len(own)
            self._meter.circuits += len(own) * len(settings(sample.observable))
        return found

    def expectations(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> NDArray[np.float64]:
        """Spend each sample's `shots` on its observable. Returns shape (len(samples),).

        With a `mixture`, each shot is a circuit of its own. After every native gate in the light
        cone, it draws a Pauli with probability |weight| / γ, runs it as noisy x, y and z gates,
        and multiplies the outcome by γ and the weight's sign.
        """
        if self.recorded and not mixture:
            return self._recorded_values(list(samples))
        values = self.terms(samples, mixture=mixture)
        return np.array(
            [v @ sample.observable.coeffs.real for v, sample in zip(values, samples, strict=True)]
        )

    def terms(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> list[NDArray[np.float64]]:
        """As `expectations`, but the value of each Pauli string of each observable.

        Strings that commute qubit by qubit share their shots.
        """
        with self._meter.running():
            return self._measure(list(samples), mixture)

    def _replay(self, samples: Sequence[Sample]) -> Sequence[Mapping[float, float]]:
        assert self._backend.replay is not None
        with self._meter.running():
            for sample in samples:
                _check(sample)
            return self._backend.replay(samples)

    def _recorded_values(self, samples: Sequence[Sample]) -> NDArray[np.float64]:
        values = np.array([own[1] for own in self._replay(samples)], np.float64)
        wanted: Counter[int] = Counter()
        circuits = [len(settings(sample.observable)) for sample in samples]
        for sample, count in zip(samples, circuits, strict=True):
            wanted[sample.id] += sample.shots * bool(count)
        self._meter.authorise(wanted)
        self._meter.spent.update(wanted)
        self._meter.circuits += sum(circuits)
        return values

    def _measure(self, samples: list[Sample], mixture: Mixture | None) -> list[NDArray[np.float64]]:
        values: list[NDArray[np.float64]] = [np.ones(len(sample.observable)) for sample in samples]
        known: dict[int, list[Setting]] = {}
        requests, places = [], []
        wanted: Counter[int] = Counter()
        for sample, row in zip(samples, values, strict=True):
            _check(sample)
            if id(sample.observable) not in known:
                known[id(sample.observable)] = settings(sample.observable)
            groups = known[id(sample.observable)]
            for group, shots in zip(groups, allocate(int(sample.shots), groups), strict=True):
                request = Request(
                    id=sample.id,
                    circuit=sample.circuit,
                    paulis=group.paulis,
                    shots=shots,
                    mixture=mixture,
                )
                requests.append(request)
                places.append((row, group.terms))
                wanted[sample.id] += shots

        self._meter.authorise(wanted)
        spared = self._backend.spared_seconds
        before, measured = spared(), self._backend.measure(requests)
        self._meter.spared += spared() - before
        self._meter.spent.update(wanted)
        self._meter.circuits += wanted.total() if mixture else len(requests)
        for (row, terms), result in zip(places, measured, strict=True):
            row[terms] = result
        return values


def _check(sample: Sample) -> None:
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp

    if not isinstance(sample, Sample):
        raise TypeError(
            f"a device runs Sample objects, not {type(sample).__name__}; "
            "use dataclasses.replace(sample, circuit=...)"
        )
    for part, wanted in ((sample.circuit, QuantumCircuit), (sample.observable, SparsePauliOp)):
        if not isinstance(part, wanted):
            raise TypeError(f"a sample needs a {wanted.__name__}, not {type(part).__name__}")
    if operator.index(sample.shots) < 1:
        raise ValueError(f"a request needs at least one shot, not {sample.shots}")
    if sample.observable.num_qubits != sample.circuit.num_qubits:
        raise ValueError(
            f"the observable has {sample.observable.num_qubits} qubits "
            f"and the circuit {sample.circuit.num_qubits}"
        )
