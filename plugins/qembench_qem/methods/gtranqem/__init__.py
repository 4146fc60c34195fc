"""GTranQEM: a graph transformer over the circuit's DAG, without message passing."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import InputError, Skip, note, param
from qembench.mitigation import Device, Problem, Sample
from qembench.state import SavedState
from qembench.training import restore_network, weights_of
from qembench_qem.circuits import observables
from qembench_qem.methods.gtranqem import encoding
from qembench_qem.methods.gtranqem.encoding import Graphs
from qembench_qem.methods.gtranqem.network import Network
from qembench_qem.methods.shared import neural
from qembench_qem.methods.shared.dag import Dag, are_large, dags
from qembench_qem.methods.shared.features import Scaler, Vocabulary

_MAX_NODES = 2500  # where attention between all pairs takes gigabytes


@dataclass(kw_only=True)
class GTranQem(neural.Schedule):
    positional: bool = param(True, help="The quantum-native positional encoding.")
    edges: bool = param(True, help="Each qubit's noisy X, Y and Z as edge features.")
    structure: bool = param(True, help="Bias attention by distance; else by adjacency.")
    qcr: bool = param(True, help="Read the circuit-representative node; else mean-pool.")
    layers: int = param(1, low=1, high=16)
    hidden: int = param(32, paper=128, low=1, high=4096)
    heads: int = param(2, low=1, high=64)
    max_distance: int = param(8, low=1, high=255, help="M_max.")
    edge_share: float = param(0.1, low=0.001, high=0.9, help="Of the shots, for edge features.")
    epochs: int = param(60, smoke=5, low=1)
    max_steps: int | None = param(1500, paper=None, low=1, help="Fewer epochs on large data.")
    learning_rate: float = param(5e-3, paper=5e-4, low=0, high=1)

    def __post_init__(self) -> None:
        if self.hidden % self.heads:
            raise InputError(f"hidden ({self.hidden}) must be a multiple of heads ({self.heads})")

    def fit(self, problem: Problem) -> None:
        self._vocabulary = Vocabulary.of(problem.train.samples)
        self._units = neural.Units.of(problem.train.ideal)
        self._edges, self._cropped = self.edges, are_large(problem.train.samples)
        noisy, bloch = self._measure(problem.train.samples, problem.device)
        self._scale = Scaler.of(noisy)
        train = self._inputs(problem.train.samples, noisy, bloch)
        if self.qcr and self.layers == 1 and not self.structure:
            note("structure has no effect on one layer: all nodes are as far from the QCR node")
        held_out = problem.validation.samples
        self._model = self._network(edges=self._edges)
        neural.fit(
            self._model,
            self,
            problem,
            train,
            self._inputs(held_out, *self._measure(held_out, problem.device)),
            self._units,
        )

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        values = neural.apply(self._model, self._inputs(samples, *self._measure(samples, device)))
        return observables.clip(self._units.back(values), samples)

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._vocabulary.state(),
            "cropped": self._cropped,
            "measures_edges": self._edges,
            "has_edge_layers": self._model.has_edge_layers,
            "scaler": self._scale.state(),
            "labels": self._units.state(),
            "weights": weights_of(self._model),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        self._cropped = saved.value("cropped", bool)
        self._edges = saved.value("measures_edges", bool)
        edges = saved.value("has_edge_layers", bool)
        self._scale = Scaler.from_state(saved.section("scaler"))
        self._units = neural.Units.from_state(saved.section("labels"))
        self._model = restore_network(lambda: self._network(edges=edges), saved.section("weights"))

    def _network(self, *, edges: bool) -> Network:
        features = Dag.node_feature_count(self._vocabulary)
        if self.positional:
            features += encoding.POSITION_SIZE
        return Network(
            features=features,
            hidden=self.hidden,
            layers=self.layers,
            heads=self.heads,
            edges=edges,
            qcr_bias=(1, self.max_distance * self.structure) if self.qcr else None,
        )

    def _inputs(
        self,
        samples: Sequence[Sample],
        noisy: NDArray[np.float64],
        bloch: Sequence[NDArray[np.float64]],
    ) -> neural.Inputs[Graphs]:
        each = map(self._graph, samples, dags(samples, cropped=self._cropped), bloch)
        nodes, edges, kinds, weights, structures = zip(*each, strict=True)
        fields = (
            neural.Ragged(nodes),
            neural.Ragged(edges),
            neural.Ragged(kinds, torch.int64),
            neural.Ragged(weights),
        )
        sizes, values = np.array([*map(len, nodes)]), neural.tensor(self._scale(noisy))

        def take(rows: NDArray[np.intp]) -> Graphs:
            size = max(len(structures[row]) for row in rows)
            structure = np.zeros((len(rows), size, size), np.uint8)
            for place, own in zip(structure, (structures[row] for row in rows), strict=True):
                place[: len(own), : len(own)] = own
            real = np.arange(sizes[rows].max()) < sizes[rows, None]
            masks = neural.tensor(structure, torch.uint8), neural.tensor(real, torch.bool)
            batch = [*(field[rows] for field in fields), *masks, values[rows]]
            return Graphs(*batch)

        return neural.Inputs(sizes.tolist(), take)

    def _measure(
        self, samples: Sequence[Sample], device: Device
    ) -> tuple[NDArray[np.float64], list[NDArray[np.float64]]]:
        """The noisy values, and each qubit's noisy X, Y and Z, from one budget."""
        bloch = [np.zeros((sample.circuit.num_qubits, 3)) for sample in samples]
        if self._edges:
            probes = [
                replace(
                    s,
                    observable=_bloch_vectors(s.circuit.num_qubits),
                    shots=max(int(s.shots * self.edge_share), 3),
                )
                for s in samples
            ]
            try:
                bloch = [values.reshape(3, -1).T for values in device.terms(probes)]
            except Skip:
                note("ran without edge features: this data has no X, Y and Z values per qubit")
                self._edges = False
            else:
                samples = [
                    replace(s, shots=s.shots - p.shots)
                    for s, p in zip(samples, probes, strict=True)
                ]
        return device.expectations(samples), bloch

    def _graph(self, sample: Sample, dag: Dag, bloch: NDArray[np.float64]) -> tuple[Any, ...]:
        nodes: list[NDArray[np.floating]] = [dag.node_features(self._vocabulary, sample)]
        if self.positional:
            nodes.append(encoding.positional_encoding(dag, self._vocabulary.width))
        structure: NDArray[np.number]
        if self.qcr and self.layers == 1:
            structure = np.zeros((0, 0))
        elif len(dag) > _MAX_NODES:
            raise Skip(f"needs layers=1 and qcr=true for a circuit of over {_MAX_NODES:,} gates")
        elif self.structure:
            structure = encoding.structure_matrix(dag, self.max_distance)
        else:
            structure = encoding.adjacency_matrix(dag).toarray()
        return np.hstack(nodes, dtype=np.float32), *encoding.edge_features(dag, bloch), structure


@functools.cache
def _bloch_vectors(width: int) -> SparsePauliOp:
    terms = [(letter, [qubit], 1.0) for letter in "XYZ" for qubit in range(width)]
    return SparsePauliOp.from_sparse_list(terms, width)
