"""The graph neural network (GNN) of "Machine learning for practical quantum error mitigation".

It passes messages on the circuit's directed acyclic graph, takes the mean over the nodes, and gives
that to a perceptron together with the noisy value. `merged` and `convolved` compute what PyTorch
Geometric would, with less work.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch_geometric.nn import TransformerConv

from qembench import param
from qembench.mitigation import Device, Problem, Role, Sample
from qembench.state import SavedState
from qembench.training import restore_network, weights_of
from qembench_qem.circuits.observables import clip
from qembench_qem.methods.shared import neural
from qembench_qem.methods.shared.dag import Dag, dags, depth, need_cropping
from qembench_qem.methods.shared.features import Scaler, Vocabulary
from qembench_qem.methods.shared.regression import require_varied_labels

_HEAD_WIDTH = 64  # of the perceptron's two hidden layers


class MergedGraph(NamedTuple):
    """A circuit's graph, with one node for each class of nodes that get the same messages.

    Attributes:
        x: The nodes' features, shape (nodes, features).
        sources: Shape (2, nodes): each node's two predecessors, or its only one twice, or −1 twice.
        shares: The share of the original nodes that each node stands for, shape (nodes,).
    """

    x: NDArray[np.float32]
    sources: NDArray[np.int64]
    shares: NDArray[np.float64]


class Graphs(NamedTuple):
    """A batch of merged graphs, whose nodes are listed one graph after another.

    Attributes:
        graph_of_node: Each node's graph, shape (nodes,).
        global_features: The features that join each graph's pooled nodes, shape (graphs, columns).
    """

    x: Tensor
    sources: Tensor
    shares: Tensor
    graph_of_node: Tensor
    global_features: Tensor


def merged(x: NDArray[np.float32], edges: NDArray[np.int64], layers: int) -> MergedGraph:
    """Merge the nodes that this many layers cannot tell apart, as in a circuit's repeated steps.

    Args:
        x: The nodes' features, shape (nodes, features).
        edges: The sources and the targets, shape (2, edges).
    """
    edge_sources, edge_targets = edges
    node_count = len(x)

    # Weisfeiler–Leman colour refinement. A colour is a 64-bit hash of a node's features, and each
    # layer adds a hash of its predecessors' colours. A shift and an odd factor mix a hash's bits.
    colours = x.view(np.uint32) @ _odd_numbers(x.shape[1])
    node_factor, message_factor = _odd_numbers(2)
    for _ in range(layers):
        colours = (colours ^ (colours >> 29)) * node_factor
        messages = (colours ^ (colours >> 31)) * message_factor
        np.add.at(colours, edge_targets, messages[edge_sources])
    _, representatives, classes, class_sizes = np.unique(
        colours, return_index=True, return_inverse=True, return_counts=True
    )

    # Find each node's first and last predecessor. Where it has none, both stay at an index of the
    # −1 that is appended to the classes.
    first, last = np.full(node_count, node_count), np.full(node_count, -1)
    np.minimum.at(first, edge_targets, edge_sources)
    np.maximum.at(last, edge_targets, edge_sources)
    sources = np.append(classes, -1)[np.array([first, last])[:, representatives]]
    return MergedGraph(x[representatives], sources, class_sizes / node_count)


def convolved(layer: TransformerConv, x: Tensor, sources: Tensor) -> Tensor:
    """Return the layer's output, shape (nodes, channels), for `MergedGraph.sources` as the edges.

    A node has at most two predecessors, so the attention's softmax is a sigmoid of a difference.
    """
    # Compute the four linear maps as one.
    maps = layer.lin_query, layer.lin_skip, layer.lin_key, layer.lin_value
    weight = torch.cat([linear.weight for linear in maps])
    bias = torch.cat([linear.bias for linear in maps])
    size = layer.out_channels
    projected = nn.functional.linear(x, weight, bias)
    query, skip, keys_and_values = projected.split([size, size, 2 * size], dim=1)

    first, second = keys_and_values.index_select(0, sources.clamp(min=0).flatten()).chunk(2)
    key_difference, value_difference = (first - second).chunk(2, dim=1)
    attention_on_first = ((query * key_difference).sum(dim=1, keepdim=True) / size**0.5).sigmoid()
    message = torch.addcmul(second[:, size:], attention_on_first, value_difference)
    has_predecessor = sources[0, :, None] >= 0
    return torch.addcmul(skip, message, has_predecessor)


@functools.cache
def _odd_numbers(count: int) -> NDArray[np.uint64]:
    """Return fixed, random-looking odd numbers, as the factors of a hash."""
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64) | np.uint64(1)


class _Network(nn.Module):
    """Graph convolutions, mean pooling and a perceptron."""

    def __init__(self, node_features: int, global_features: int, hidden: int, layers: int) -> None:
        super().__init__()
        input_sizes = [node_features] + [hidden] * (layers - 1)
        self.convolutions = nn.ModuleList(TransformerConv(size, hidden) for size in input_sizes)
        self.head = nn.Sequential(
            nn.Linear(hidden + global_features, _HEAD_WIDTH),
            nn.ReLU(),
            nn.Linear(_HEAD_WIDTH, _HEAD_WIDTH),
            nn.ReLU(),
            nn.Linear(_HEAD_WIDTH, 1),
        )

    def forward(self, graphs: Graphs) -> Tensor:
        """Return the scaled estimates, shape (graphs,)."""
        x = graphs.x
        for convolution in self.convolutions:
            x = convolved(convolution, x, graphs.sources).relu()
        pooled = x.new_zeros(len(graphs.global_features), x.shape[1])
        pooled = pooled.index_add(0, graphs.graph_of_node, x * graphs.shares[:, None])
        return self.head(torch.cat([pooled, graphs.global_features], dim=1)).squeeze(1)


@dataclass(kw_only=True)
class Gnn(neural.Schedule):
    """Predicts the ideal value from the circuit's graph and from the noisy value."""

    role = Role()

    hidden: int = param(16, low=1, high=4096, help="The number of features of each node.")
    layers: int = param(2, low=1, high=64, help="The number of graph convolutions.")
    epochs: int = param(60, smoke=5, paper=100, low=1, help=neural.EPOCHS_HELP)
    max_steps: int | None = param(1500, paper=None, low=1, help=neural.MAX_STEPS_HELP)
    learning_rate: float = param(5e-3, low=0, high=1, help=neural.LEARNING_RATE_HELP)
    weight_decay: float = param(0.1, low=0, high=100, help=neural.WEIGHT_DECAY_HELP)

    def fit(self, problem: Problem) -> None:
        require_varied_labels(problem)
        self._vocabulary = Vocabulary.of(problem.train.samples)
        self._cropped = need_cropping(problem.train.samples)
        train_features = self._global_features(problem.train.samples, problem.device)
        validation_features = self._global_features(problem.validation.samples, problem.device)
        self._scaler = Scaler.of(train_features)
        self._label_scaler = neural.LabelScaler.of(problem.train.ideal)
        train = self._inputs(problem.train.samples, train_features)
        validation = self._inputs(problem.validation.samples, validation_features)
        self._model = self._network()
        neural.fit(self._model, self, problem, train, validation, self._label_scaler)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        inputs = self._inputs(samples, self._global_features(samples, device))
        scaled = neural.apply(self._model, inputs)
        return clip(self._label_scaler.inverse_transform(scaled), samples)

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._vocabulary.state(),
            "cropped": self._cropped,
            "scaler": self._scaler.state(),
            "labels": self._label_scaler.state(),
            "weights": weights_of(self._model),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        self._cropped = saved.value("cropped", bool)
        self._scaler = Scaler.from_state(saved.section("scaler"), self._global_feature_count())
        self._label_scaler = neural.LabelScaler.from_state(saved.section("labels"))
        self._model = restore_network(self._network, saved.section("weights"))

    def _network(self) -> _Network:
        node_features = Dag.node_feature_count(self._vocabulary)
        return _Network(node_features, self._global_feature_count(), self.hidden, self.layers)

    def _global_feature_count(self) -> int:
        """Return the number of columns of `_global_features`."""
        return 2 + self._vocabulary.observable_feature_count

    def _global_features(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        """Run the samples, and return each one's noisy value, depth and observable features."""
        circuits = {id(sample.circuit): sample.circuit for sample in samples}
        depth_by_id = {key: depth(circuit) for key, circuit in circuits.items()}
        depths = [depth_by_id[id(sample.circuit)] for sample in samples]
        paulis = [self._vocabulary.observable_features(sample.observable) for sample in samples]
        return np.column_stack([device.expectations(samples), depths, paulis])

    def _inputs(
        self, samples: Sequence[Sample], global_features: NDArray[np.float64]
    ) -> neural.Inputs[Graphs]:
        """Encode the samples as merged graphs."""
        graphs = [
            merged(dag.node_features(self._vocabulary, sample), dag.edges(), self.layers)
            for sample, dag in zip(samples, dags(samples, cropped=self._cropped), strict=True)
        ]
        standardised = neural.tensor(self._scaler(global_features))

        def take(rows: NDArray[np.intp]) -> Graphs:
            batch = [graphs[row] for row in rows.tolist()]
            sizes = np.array([len(graph.x) for graph in batch])
            # Number the nodes through the whole batch.
            sources = np.concatenate([graph.sources for graph in batch], axis=1)
            graph_starts = np.repeat(sizes.cumsum() - sizes, sizes)
            sources = np.where(sources >= 0, sources + graph_starts, -1)
            return Graphs(
                x=neural.tensor(np.concatenate([graph.x for graph in batch])),
                sources=neural.tensor(sources, torch.int64),
                shares=neural.tensor(np.concatenate([graph.shares for graph in batch])),
                graph_of_node=neural.tensor(np.repeat(np.arange(len(rows)), sizes), torch.int64),
                global_features=standardised[rows],
            )

        return neural.Inputs([1] * len(graphs), take)
