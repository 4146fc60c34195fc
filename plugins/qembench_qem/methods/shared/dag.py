"""Represents a circuit as a directed acyclic graph (DAG), for the graph networks."""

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

# If a training circuit has more gates than the first number, every circuit is cropped to the
# second number of gates at the end of its light cone.
_LARGE_CIRCUIT_GATES = 2000
_CROPPED_GATES = 400

# After a column for each gate, a node's type has columns for start, end, and measuring X, Y or Z.
_START, _END, _MEASURED_PAULIS = -5, -4, slice(-3, None)
_EXTRA_NODE_TYPES = 5


@dataclass(frozen=True)
class Dag:
    """A circuit's graph: a start node for each qubit, then the gates, then an end for each qubit.

    Attributes:
        width: The number of qubits.
        layers: Shape (nodes,). Starts are in layer 0, and ends one past the last gate.
        qubits: Shape (nodes, 2). A node on one qubit has −1 as its second.
        successors: Shape (nodes, 2). The next node on each of those qubits, or −1.
    """

    width: int
    gates: Sequence[Gate]
    layers: NDArray[np.int64]
    qubits: NDArray[np.int64]
    successors: NDArray[np.int64]

    @classmethod
    def of(cls, circuit: Sequence[Gate], qubits: Sequence[int]) -> Self:
        """Build the graph of a circuit, with start and end nodes on these qubits."""
        circuit, width = Indexed.of(circuit), len(qubits)
        end_qubits = np.column_stack([qubits, np.full(width, -1)])
        gate_qubits = circuit.each(lambda gate: (*gate.qubits, -1)[:2], np.int64).reshape(-1, 2)
        node_qubits = np.vstack([end_qubits, gate_qubits, end_qubits])
        layers, successors = _link(node_qubits)
        layers[-width:] = layers.max()
        return cls(width, circuit, layers, node_qubits, successors)

    def __len__(self) -> int:
        return len(self.layers)

    def edges(self) -> NDArray[np.int64]:
        """Return the sources and the targets, shape (2, edges). An edge may carry two qubits."""
        is_edge = self.successors >= 0
        is_edge[:, 1] &= self.successors[:, 0] != self.successors[:, 1]
        return np.array([np.nonzero(is_edge)[0], self.successors[is_edge]])

    @staticmethod
    def node_feature_count(vocabulary: Vocabulary) -> int:
        """Return the number of columns of `node_features`."""
        return vocabulary.size + _EXTRA_NODE_TYPES + vocabulary.width + 1

    def node_features(self, vocabulary: Vocabulary, sample: Sample) -> NDArray[np.float32]:
        """Return each node's one-hot type, multi-hot qubits and angle, shape (nodes, features).

        An end node's type also says which Pauli the sample's observable measures there.
        """
        width = self.width
        gate_nodes = np.arange(width, len(self) - width)
        types = np.zeros((len(self), vocabulary.size + _EXTRA_NODE_TYPES))
        types[gate_nodes, vocabulary.indices(self.gates)] = 1
        types[:width, _START] = 1
        types[-width:, _END] = 1
        letters = observables.letters(sample.observable.paulis)[:, self.qubits[:width, 0]]
        types[-width:, _MEASURED_PAULIS] = (letters[..., None] == (1, 2, 3)).mean(axis=0)

        is_first_qubit, is_second_qubit = self.qubits.T[..., None] == np.arange(vocabulary.width)
        theta = np.zeros((len(self), 1))
        theta[gate_nodes, 0] = angles(self.gates) / np.pi
        return np.hstack([types, is_first_qubit | is_second_qubit, theta], dtype=np.float32)


@cached_njit
def _link(qubits: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return `Dag.layers` and `Dag.successors`, from `Dag.qubits`."""
    # A port is one qubit of one node, and has the number 2 · node + slot.
    layers, successors = np.zeros(len(qubits), np.int64), np.full(2 * len(qubits), -1)
    last_port = np.full(qubits.max() + 1, -1)
    for node in range(len(qubits)):
        for slot in range(2):
            qubit = qubits[node, slot]
            if qubit < 0:
                continue
            previous = last_port[qubit]
            last_port[qubit] = 2 * node + slot
            if previous >= 0:
                successors[previous] = node
                layers[node] = max(layers[node], layers[previous // 2] + 1)
    return layers, successors.reshape(-1, 2)


def depth(circuit: QuantumCircuit) -> int:
    """Return a circuit's depth as Qiskit counts it without barriers, but faster."""
    return int(Dag.of(indexed(circuit), range(circuit.num_qubits)).layers[-1]) - 1


def need_cropping(samples: Sequence[Sample]) -> bool:
    """Return whether these training circuits are too large to see whole. If so, add a note."""
    are_large = max(size(sample.circuit) for sample in samples) > _LARGE_CIRCUIT_GATES
    if are_large:
        note(
            f"saw only the last {_CROPPED_GATES} gates of each light cone, "
            "since the circuits are large"
        )
    return are_large


def dags(samples: Sequence[Sample], *, cropped: bool) -> Iterator[Dag]:
    """Yield each sample's graph. With `cropped`, that is of the end of its light cone only."""
    if not cropped:
        for sample, circuit in zip(samples, circuits(samples), strict=True):
            yield Dag.of(circuit, range(sample.circuit.num_qubits))
        return
    for sample, light_cone in zip(samples, light_cones(samples), strict=True):
        last_gates = light_cone[-_CROPPED_GATES:]
        qubits = {qubit for gate in last_gates.kinds for qubit in gate.qubits}
        qubits.update(observables.support(sample.observable))
        yield Dag.of(last_gates, sorted(qubits) or [0])  # A graph needs at least one qubit.
