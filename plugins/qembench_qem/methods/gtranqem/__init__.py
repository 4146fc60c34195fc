"""GTranQEM: a graph transformer on the circuit's directed acyclic graph, without message passing.

This follows "Beyond Circuit Connections: A Non-Message Passing Graph Transformer Approach towards
Quantum Error Mitigation". The transformer sums up a circuit in one extra node, which the paper
calls the quantum circuit-representative (QCR) node. docs/gtranqem.md lists the departures.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import InputError, Skip, note, param
from qembench.mitigation import Device, Problem, Role, Sample
from qembench.state import SavedState
from qembench.training import restore_network, weights_of
from qembench_qem.circuits import observables
from qembench_qem.methods.gtranqem import encoding
from qembench_qem.methods.gtranqem.encoding import Graph, Graphs
from qembench_qem.methods.gtranqem.network import Network, QcrDistances
from qembench_qem.methods.shared import neural
from qembench_qem.methods.shared.dag import Dag, dags, need_cropping
from qembench_qem.methods.shared.features import Scaler, Vocabulary
from qembench_qem.methods.shared.regression import require_varied_labels

_MAX_NODES = 2500  # Beyond this, attention between all pairs of nodes takes gigabytes.
_BASES = "XYZ"


@dataclass(kw_only=True)
class GTranQem(neural.Schedule):
    """Predicts the ideal value from the circuit's graph and from its noisy values."""

    role = Role()

    positional: bool = param(True, help="Give each node the quantum-native positional encoding.")
    edges: bool = param(True, help="Measure X, Y and Z on each qubit, as the edges' features.")
    structure: bool = param(
        True, help="Bias the attention by the distance between nodes, rather than by adjacency."
    )
    qcr: bool = param(
        True,
        help="Read the quantum circuit-representative node, rather than the mean of all nodes.",
    )
    layers: int = param(1, low=1, high=16, help="The number of transformer layers.")
    hidden: int = param(
        32, paper=128, low=1, high=4096, help="The number of features of each node."
    )
    heads: int = param(2, low=1, high=64, help="The number of attention heads.")
    max_distance: int = param(
        8,
        low=1,
        high=255,
        help="The largest distance that biases the attention, the paper's M_max.",
    )
    edge_share: float = param(
        0.1, low=0.001, high=0.9, help="The share of the shots that measures the edges' features."
    )
    epochs: int = param(60, smoke=5, low=1, help=neural.EPOCHS_HELP)
    max_steps: int | None = param(1500, paper=None, low=1, help=neural.MAX_STEPS_HELP)
    learning_rate: float = param(5e-3, paper=5e-4, low=0, high=1, help=neural.LEARNING_RATE_HELP)

    def __post_init__(self) -> None:
        if self.hidden % self.heads:
            raise InputError(f"hidden ({self.hidden}) must be a multiple of heads ({self.heads})")

    def fit(self, problem: Problem) -> None:
        require_varied_labels(problem)
        samples, device = problem.train.samples, problem.device
        self._vocabulary = Vocabulary.of(samples)
        self._label_scaler = neural.LabelScaler.of(problem.train.ideal)
        self._cropped = need_cropping(samples)
        self._measures_edges = self.edges  # `_measure` turns this off if the data has none.
        noisy, bloch = self._measure(samples, device)
        self._scaler = Scaler.of(noisy)
        train = self._inputs(samples, noisy, bloch)
        if self.qcr and self.layers == 1 and not self.structure:
            note("structure has no effect on one layer: all nodes are as far from the QCR node")
        self._model = self._network(edges=self._measures_edges)
        validation = self._encode(problem.validation.samples, device)
        neural.fit(self._model, self, problem, train, validation, self._label_scaler)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        scaled = neural.apply(self._model, self._encode(samples, device))
        return observables.clip(self._label_scaler.inverse_transform(scaled), samples)

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._vocabulary.state(),
            "cropped": self._cropped,
            "measures_edges": self._measures_edges,
            "has_edge_layers": self._model.has_edge_layers,
            "scaler": self._scaler.state(),
            "labels": self._label_scaler.state(),
            "weights": weights_of(self._model),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        self._cropped = saved.value("cropped", bool)
        self._measures_edges = saved.value("measures_edges", bool)
        edges = saved.value("has_edge_layers", bool)
        self._scaler = Scaler.from_state(saved.section("scaler"))
        self._label_scaler = neural.LabelScaler.from_state(saved.section("labels"))
        self._model = restore_network(lambda: self._network(edges=edges), saved.section("weights"))

    def _network(self, *, edges: bool) -> Network:
        """Build the untrained network."""
        features = Dag.node_feature_count(self._vocabulary)
        if self.positional:
            features += encoding.POSITION_SIZE
        qcr_distances = None
        if self.qcr:
            # Every node has an edge to the QCR node, and none leads out of it. No path counts as
            # M_max in the structure matrix, and as 0 in the adjacency matrix.
            no_path = self.max_distance if self.structure else 0
            qcr_distances = QcrDistances(to_qcr=1, from_qcr=no_path)
        return Network(
            features=features,
            hidden=self.hidden,
            layers=self.layers,
            heads=self.heads,
            edges=edges,
            qcr_distances=qcr_distances,
        )

    def _encode(self, samples: Sequence[Sample], device: Device) -> neural.Inputs[Graphs]:
        return self._inputs(samples, *self._measure(samples, device))

    def _measure(
        self, samples: Sequence[Sample], device: Device
    ) -> tuple[NDArray[np.float64], list[NDArray[np.float64]]]:
        """Run the samples, dividing each one's shots between its value and its edge features.

        Returns:
            The noisy values, shape (samples,), and each sample's noisy Bloch vectors, shape
            (qubits, 3). The vectors are zero if they were not measured.
        """
        bloch = [np.zeros((sample.circuit.num_qubits, len(_BASES))) for sample in samples]
        if self._measures_edges:
            edge_samples = [
                replace(
                    sample,
                    observable=_one_qubit_paulis(sample.circuit.num_qubits),
                    shots=max(int(sample.shots * self.edge_share), len(_BASES)),
                )
                for sample in samples
            ]
            try:
                bloch = [values.reshape(len(_BASES), -1).T for values in device.terms(edge_samples)]
            except Skip:
                note("ran without edge features: this data has no X, Y and Z values per qubit")
                self._measures_edges = False
            else:
                samples = [
                    replace(sample, shots=sample.shots - edge_sample.shots)
                    for sample, edge_sample in zip(samples, edge_samples, strict=True)
                ]
        return device.expectations(samples), bloch

    def _inputs(
        self,
        samples: Sequence[Sample],
        noisy: NDArray[np.float64],
        bloch: Sequence[NDArray[np.float64]],
    ) -> neural.Inputs[Graphs]:
        """Encode the samples, given what `_measure` returned for them."""
        graphs = list(map(self._graph, samples, dags(samples, cropped=self._cropped), bloch))
        return encoding.batched(graphs, self._scaler(noisy))

    def _graph(self, sample: Sample, dag: Dag, bloch: NDArray[np.float64]) -> Graph:
        """Encode one sample."""
        nodes: list[NDArray[np.floating]] = [dag.node_features(self._vocabulary, sample)]
        if self.positional:
            nodes.append(encoding.positional_encoding(dag, self._vocabulary.width))
        structure: NDArray[np.number]
        if self.qcr and self.layers == 1:
            structure = np.zeros((0, 0))  # Only the QCR node attends to others.
        elif len(dag) > _MAX_NODES:
            raise Skip(f"needs layers=1 and qcr=true for a circuit of over {_MAX_NODES:,} gates")
        elif self.structure:
            structure = encoding.structure_matrix(dag, self.max_distance)
        else:
            structure = encoding.adjacency_matrix(dag).toarray()
        edges = encoding.edge_features(dag, bloch)
        return Graph(np.hstack(nodes, dtype=np.float32), edges, structure)


@functools.cache
def _one_qubit_paulis(width: int) -> SparsePauliOp:
    """Return an observable whose terms are X on each qubit, then Y on each, and then Z on each."""
    terms = [(letter, [qubit], 1.0) for letter in _BASES for qubit in range(width)]
    return SparsePauliOp.from_sparse_list(terms, width)
