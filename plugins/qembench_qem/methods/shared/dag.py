"""A circuit as a directed acyclic graph, for the graph networks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qembench import note
from qembench.mitigation import Sample
from qembench_qem import observables
from qembench_qem.gates import Gate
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
        terminals, width = [(qubit,) for qubit in qubits], len(qubits)
        wires = [*terminals, *(gate.qubits for gate in circuit), *terminals]
        layers, successors = [0] * len(wires), [[-1, -1] for _ in wires]
        last = {qubit: (node, 0) for node, qubit in enumerate(qubits)}
        for node in range(width, len(wires)):
            for slot, qubit in enumerate(wires[node]):
                before, its_slot = last[qubit]
                successors[before][its_slot] = node
                layers[node] = max(layers[node], layers[before] + 1)
                last[qubit] = node, slot
        layers[-width:] = [max(layers)] * width
        pairs = [(*wire, -1)[:2] for wire in wires]
        return cls(width, circuit, np.array(layers), np.array(pairs), np.array(successors))

    def __len__(self) -> int:
        return len(self.layers)

    def edges(self) -> NDArray[np.int64]:
        """Shape (2, edges): sources, then targets. An edge carries one qubit or two."""
        distinct = self.successors >= 0
        distinct[:, 1] &= self.successors[:, 0] != self.successors[:, 1]
        return np.array([np.nonzero(distinct)[0], self.successors[distinct]])

    def node_features(self, vocabulary: Vocabulary, sample: Sample) -> NDArray[np.float32]:
        """[gate type, qubits, angle]. An end node's type also says which Pauli it measures."""
        width, inner = self.width, slice(self.width, len(self) - self.width)
        types = np.zeros((len(self), vocabulary.size + 5))
        types[np.arange(len(self))[inner], vocabulary.indices(self.gates)] = 1
        types[:width, -5] = types[-width:, -4] = 1
        letters = observables.letters(sample.observable.paulis)[:, self.qubits[:width, 0]]
        types[-width:, -3:] = (letters[..., None] == (1, 2, 3)).mean(axis=0)
        touched = (self.qubits[..., None] == np.arange(vocabulary.width)).any(axis=1)
        theta = np.zeros((len(self), 1))
        theta[inner, 0] = angles(self.gates) / np.pi
        return np.hstack([types, touched, theta], dtype=np.float32)


def are_large(samples: Sequence[Sample]) -> bool:
    """Whether a network that trains on these must see only a part of each circuit."""
    large = max(sample.circuit.size() for sample in samples) > _LARGE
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
            qubits = sorted({q for gate in circuit for q in gate.qubits}.union(measured)) or [0]
        yield Dag.of(circuit, qubits)
