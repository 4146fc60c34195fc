"""A circuit as a directed acyclic graph, for the graph networks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qembench import cached_njit, note
from qembench.mitigation import Sample
from qembench_qem.circuits import observables
from qembench_qem.circuits.gates import Gate, indexed, size
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.methods.shared.cones import circuits, light_cones
from qembench_qem.methods.shared.features import Vocabulary, angles

_LARGE, _KEPT = 2000, 400  # gates


@dataclass(frozen=True)
class Dag:
    """Nodes are a start for each qubit, then the gates, then an end for each qubit.

    Attributes:
        layers: Shape (nodes,). Starts are in layer 0, and ends one past the last gate.
        qubits: Shape (nodes, 2). A node on one qubit has -1 second.
        successors: Shape (nodes, 2). The next node on each of those qubits, or -1.
    """

    width: int
    gates: Sequence[Gate]
    layers: NDArray[np.int64]
    qubits: NDArray[np.int64]
    successors: NDArray[np.int64]

    @classmethod
    def of(cls, circuit: Sequence[Gate], qubits: Sequence[int]) -> Self:
        circuit, ends = Indexed.of(circuit), np.column_stack([qubits, np.full(len(qubits), -1)])
        inner = circuit.each(lambda gate: (*gate.qubits, -1)[:2], np.int64).reshape(-1, 2)
        wires = np.vstack([ends, inner, ends])
        layers, successors = _link(wires)
        layers[-len(ends) :] = layers.max()
        return cls(len(ends), circuit, layers, wires, successors)

    def __len__(self) -> int:
        return len(self.layers)

    def edges(self) -> NDArray[np.int64]:
        """Shape (2, edges): sources, then targets. An edge carries one qubit or two."""
        distinct = self.successors >= 0
        distinct[:, 1] &= self.successors[:, 0] != self.successors[:, 1]
        return np.array([np.nonzero(distinct)[0], self.successors[distinct]])

    @staticmethod
    def node_feature_count(vocabulary: Vocabulary) -> int:
        """Return the number of columns of `node_features`."""
        types = vocabulary.size + 5  # the gates, then start, end, and measuring X, Y or Z
        return types + vocabulary.width + 1

    def node_features(self, vocabulary: Vocabulary, sample: Sample) -> NDArray[np.float32]:
        """[gate type, qubits, angle]. An end node's type also says which Pauli it measures."""
        width, inner = self.width, slice(self.width, len(self) - self.width)
        types = np.zeros((len(self), vocabulary.size + 5))
        types[np.arange(len(self))[inner], vocabulary.indices(self.gates)] = 1
        types[:width, -5] = types[-width:, -4] = 1
        letters = observables.letters(sample.observable.paulis)[:, self.qubits[:width, 0]]
        types[-width:, -3:] = (letters[..., None] == (1, 2, 3)).mean(axis=0)
        first, second = self.qubits.T[..., None] == np.arange(vocabulary.width)
        theta = np.zeros((len(self), 1))
        theta[inner, 0] = angles(self.gates) / np.pi
        return np.hstack([types, first | second, theta], dtype=np.float32)


@cached_njit
def _link(wires: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each node's layer, and the next node on each of its qubits."""
    layers, successors = np.zeros(len(wires), np.int64), np.full(2 * len(wires), -1)
    last = np.full(wires.max() + 1, -1)
    for node in range(len(wires)):
        for slot in range(1 + (wires[node, 1] >= 0)):
            before, last[wires[node, slot]] = last[wires[node, slot]], 2 * node + slot
            if before >= 0:
                successors[before] = node
                layers[node] = max(layers[node], layers[before // 2] + 1)
    return layers, successors.reshape(-1, 2)


def depth(circuit: QuantumCircuit) -> int:
    """Return a circuit's depth as Qiskit counts it without barriers, but faster."""
    return int(Dag.of(indexed(circuit), range(circuit.num_qubits)).layers[-1]) - 1


def are_large(samples: Sequence[Sample]) -> bool:
    """Whether a network that trains on these must see only a part of each circuit."""
    large = max(size(sample.circuit) for sample in samples) > _LARGE
    if large:
        note(f"saw only the last {_KEPT} gates of each light cone, since the circuits are large")
    return large


def dags(samples: Sequence[Sample], *, cropped: bool) -> Iterator[Dag]:
    for sample, circuit in zip(
        samples, (light_cones if cropped else circuits)(samples), strict=True
    ):
        qubits: Sequence[int] = range(sample.circuit.num_qubits)
        if cropped:
            circuit, measured = circuit[-_KEPT:], observables.support(sample.observable)
            qubits = sorted({q for gate in circuit.kinds for q in gate.qubits}.union(measured)) or [
                0
            ]
        yield Dag.of(circuit, qubits)
