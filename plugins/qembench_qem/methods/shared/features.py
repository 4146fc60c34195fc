"""Describes a sample to a learned method by its gate counts, its angles and its observable."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Sample
from qembench.state import SavedState
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.indexed import Indexed

AngleFunction = Callable[[NDArray[np.float64]], NDArray[np.float64]]

_ANGLE_FUNCTIONS = (np.positive, np.cos, np.sin)  # `np.positive` is the angle itself.
_DECIMALS = 9  # Means are rounded, so that rounding errors do not look like variation.
_XYZ = np.array([1, 2, 3])
_MAX_QUBITS = 100_000  # in a model file, since each qubit adds three features
_MIN_STD = 1e-9  # A column that varies less than this is constant.


@dataclass(frozen=True)
class Vocabulary:
    """The gate types and the qubits that training saw, which decide the columns of the features.

    Attributes:
        names: The index of each gate type. All unseen types share one further index.
        width: The number of qubits of the widest circuit.
    """

    names: dict[str, int]
    width: int

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Self:
        """Return the vocabulary of these training samples."""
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
        """Check and load what `state` returned."""
        names = saved.values("gates", str)
        if len(set(names)) < len(names):
            raise saved.error("gates", "names a gate twice")
        width = saved.integer("qubits", low=1, high=_MAX_QUBITS)
        return cls({name: index for index, name in enumerate(names)}, width)

    @property
    def size(self) -> int:
        """The number of gate types, including the one for unseen gates."""
        return len(self.names) + 1

    @property
    def gate_feature_count(self) -> int:
        """The length of `gate_features`, with three functions of the angle."""
        return (1 + len(_ANGLE_FUNCTIONS)) * self.size

    @property
    def observable_feature_count(self) -> int:
        """The length of `observable_features`."""
        return len(_XYZ) * self.width

    @property
    def feature_count(self) -> int:
        """The number of columns of `features`."""
        return 2 + self.gate_feature_count + self.observable_feature_count

    def indices(self, circuit: Iterable[Gate]) -> NDArray[np.int64]:
        """Return the index of each gate's type, shape (gates,)."""
        unseen = len(self.names)
        return Indexed.of(circuit).each(
            lambda gate: self.names.get(gates.family(gate.name), unseen), np.int64
        )

    def gate_features(
        self, circuit: Sequence[Gate], functions: Sequence[AngleFunction] = _ANGLE_FUNCTIONS
    ) -> NDArray[np.float64]:
        """Return each gate type's count, and then its mean of each function of the angle."""
        circuit = Indexed.of(circuit)
        types, theta = self.indices(circuit), angles(circuit)
        counts = np.bincount(types, minlength=self.size)
        sums = [np.bincount(types, function(theta), self.size) for function in functions]
        means = np.round(np.array(sums) / np.maximum(counts, 1), _DECIMALS)
        return np.concatenate([counts, *means])

    def observable_features(self, observable: SparsePauliOp) -> NDArray[np.float64]:
        """Return the summed coefficients of X, Y and Z on each qubit, shape (3 · width,)."""
        letters = observables.letters(observable.paulis)[:, : self.width]
        one_hot = (letters[..., None] == _XYZ).reshape(len(letters), -1)
        weights = np.zeros(self.observable_feature_count)
        weights[: one_hot.shape[1]] = observable.coeffs.real @ one_hot
        return weights

    def features(self, samples: Sequence[Sample]) -> NDArray[np.float64]:
        """Return the features of circuits and observables, shape (samples, `feature_count`)."""
        circuits = (sample.circuit for sample in samples)
        of_circuits = list(gates.per_circuit(self._circuit_features, circuits))
        of_observables = [self.observable_features(sample.observable) for sample in samples]
        return np.hstack([of_circuits, of_observables])

    def _circuit_features(self, circuit: Indexed) -> NDArray[np.float64]:
        return np.concatenate([gate_counts(circuit), self.gate_features(circuit)])


def gate_counts(circuit: Indexed) -> tuple[int, int]:
    """Return the numbers of one-qubit gates and of two-qubit gates."""
    two_qubit = int(circuit.each(lambda gate: len(gate.qubits) == 2).sum())
    return len(circuit) - two_qubit, two_qubit


def angles(circuit: Iterable[Gate]) -> NDArray[np.float64]:
    """Return each gate's first parameter, brought into [−π, π), or 0 where it has none."""
    theta = Indexed.of(circuit).each(lambda gate: gate.params[0] if gate.params else 0.0)
    return (theta + np.pi) % (2 * np.pi) - np.pi


@dataclass(frozen=True)
class Scaler:
    """Standardises columns. One that was constant in training carries no information, and is 0."""

    mean: NDArray[np.float64]
    inverse_std: NDArray[np.float64]

    @classmethod
    def of(cls, values: NDArray[np.float64]) -> Self:
        """Return the scaler for training values of shape (samples, columns) or (samples,)."""
        std = values.std(axis=0)
        return cls(values.mean(axis=0), np.where(std > _MIN_STD, 1 / np.maximum(std, _MIN_STD), 0))

    def state(self) -> dict[str, Any]:
        return {"mean": np.asarray(self.mean), "inverse_spread": np.asarray(self.inverse_std)}

    @classmethod
    def from_state(cls, saved: SavedState, *shape: int) -> Self:
        """Restore a scaler whose values each have this shape: the number of columns, or none."""
        return cls(saved.array("mean", shape), saved.array("inverse_spread", shape, low=0))

    def __call__(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return (values - self.mean) * self.inverse_std
