"""The circuit features of the ML-QEM baselines: gate counts, angles and the observable."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Device, Sample
from qembench.state import SavedState
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.indexed import Indexed

Wave = Callable[[NDArray[np.float64]], NDArray[np.float64]]

_LETTERS = np.array([1, 2, 3])
_MAX_QUBITS = 100_000  # in a model file, since each qubit adds three features


@dataclass(frozen=True)
class Vocabulary:
    """The gates and qubits seen in training. An unseen gate gets the last index."""

    names: dict[str, int]
    width: int

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Self:
        circuits = {id(sample.circuit): sample.circuit for sample in samples}
        names = {
            gates.family(gate.name)
            for circuit in circuits.values()
            for gate in gates.indexed(circuit).kinds
        }
        width = max(sample.circuit.num_qubits for sample in samples)
        return cls({name: index for index, name in enumerate(sorted(names))}, width)

    def state(self) -> dict[str, Any]:
        return {"gates": sorted(self.names, key=self.names.__getitem__), "qubits": self.width}

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        names = saved.values("gates", str)
        if len(set(names)) < len(names):
            raise saved.error("gates", "names a gate twice")
        width = saved.integer("qubits", low=1, high=_MAX_QUBITS)
        return cls({name: index for index, name in enumerate(names)}, width)

    @property
    def gate_feature_count(self) -> int:
        """The length of `gate_features`, with three functions of the angle."""
        return 4 * self.size

    @property
    def observable_feature_count(self) -> int:
        """The length of `observable_features`."""
        return 3 * self.width

    @property
    def feature_count(self) -> int:
        """The number of columns of `features`."""
        return 2 + self.gate_feature_count + self.observable_feature_count

    @property
    def size(self) -> int:
        return len(self.names) + 1

    def indices(self, circuit: Iterable[Gate]) -> NDArray[np.int64]:
        find, unseen = self.names.get, len(self.names)
        return Indexed.of(circuit).each(lambda g: find(gates.family(g.name), unseen), np.int64)

    def gate_features(
        self, circuit: Sequence[Gate], waves: Sequence[Wave] = (np.positive, np.cos, np.sin)
    ) -> NDArray[np.float64]:
        """By gate type: the count, and the mean of each function of the angle."""
        types, theta = self.indices(circuit := Indexed.of(circuit)), angles(circuit)
        counts = np.bincount(types, minlength=self.size)
        sums = [np.bincount(types, wave(theta), self.size) for wave in waves]
        means = np.round(np.array(sums) / np.maximum(counts, 1), 9)
        return np.concatenate([counts, *means])

    def observable_features(self, observable: SparsePauliOp) -> NDArray[np.float64]:
        """The weight of X, Y and Z on each qubit."""
        letters = observables.letters(observable.paulis)[:, : self.width]
        weights = np.zeros(3 * self.width)
        which = (letters[..., None] == _LETTERS).reshape(len(letters), -1)
        weights[: which.shape[1]] = observable.coeffs.real @ which
        return weights

    def features(self, samples: Sequence[Sample]) -> NDArray[np.float64]:
        of_gates = gates.per_circuit(self._circuit_features, (s.circuit for s in samples))
        measured = [self.observable_features(sample.observable) for sample in samples]
        return np.hstack([list(of_gates), measured])

    def _circuit_features(self, circuit: Indexed) -> NDArray[np.float64]:
        pairs = circuit.each(lambda gate: len(gate.qubits) == 2).sum()
        return np.concatenate([[len(circuit) - pairs, pairs], self.gate_features(circuit)])

    def noisy_features(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        """The noisy value, then `features`."""
        return np.column_stack([device.expectations(samples), self.features(samples)])


def angles(circuit: Iterable[Gate]) -> NDArray[np.float64]:
    """Each gate's first parameter, brought into [−π, π); 0 where it has none."""
    theta = Indexed.of(circuit).each(lambda gate: gate.params[0] if gate.params else 0.0)
    return (theta + np.pi) % (2 * np.pi) - np.pi


@dataclass(frozen=True)
class Scaler:
    """Standardises columns. One that never varied in training taught nothing, and becomes 0."""

    mean: NDArray[np.float64]
    inverse_spread: NDArray[np.float64]

    @classmethod
    def of(cls, values: NDArray[np.float64]) -> Self:
        spread = values.std(axis=0)
        return cls(values.mean(axis=0), (spread > 1e-9) / np.maximum(spread, 1e-9))

    def state(self) -> dict[str, Any]:
        return {"mean": np.asarray(self.mean), "inverse_spread": np.asarray(self.inverse_spread)}

    @classmethod
    def from_state(cls, saved: SavedState, *shape: int) -> Self:
        """Restore a scaler whose values each have this shape: the number of columns, or none."""
        return cls(saved.array("mean", shape), saved.array("inverse_spread", shape, low=0))

    def __call__(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return (values - self.mean) * self.inverse_spread
