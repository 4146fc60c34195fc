"""ML-QEM's graph network: message passing on the circuit's DAG, then a perceptron."""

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
from qembench.mitigation import Device, Problem, Sample
from qembench.state import SavedState
from qembench.training import restore_network, weights_of
from qembench_qem.circuits.observables import clip
from qembench_qem.methods.shared import neural
from qembench_qem.methods.shared.dag import Dag, are_large, dags, depth
from qembench_qem.methods.shared.features import Scaler, Vocabulary


class Graphs(NamedTuple):
    """A batch.

    Attributes:
        sources: Shape (2, nodes): each node's two predecessors; or one twice; or −1 twice.
        shares: The part of its circuit's nodes that each node stands for.
    """

    x: Tensor
    sources: Tensor
    shares: Tensor
    owners: Tensor
    overall: Tensor


def merged(
    x: NDArray[np.float32], edges: NDArray[np.int64], layers: int
) -> tuple[NDArray[np.float32], NDArray[np.int64], NDArray[np.float64]]:
    """One node for all that message passing cannot tell apart, as in a circuit's repeated steps."""
    colours = x.view(np.uint32) @ _odd_numbers(x.shape[1])
    for _ in range(layers):
        colours = (colours ^ colours >> 29) * _odd_numbers(2)[0]
        np.add.at(colours, edges[1], ((colours ^ colours >> 31) * _odd_numbers(2)[1])[edges[0]])
    _, firsts, classes, counts = np.unique(colours, True, True, True)
    sources = np.array([np.full(len(x), len(x)), np.full(len(x), -1)])
    np.minimum.at(sources[0], edges[1], edges[0])
    np.maximum.at(sources[1], edges[1], edges[0])
    return x[firsts], np.append(classes, -1)[sources[:, firsts]], counts / len(x)


def convolved(layer: TransformerConv, x: Tensor, sources: Tensor) -> Tensor:
    """The layer's own result. With two predecessors at most, its softmax is a sigmoid."""
    parts = layer.lin_query, layer.lin_skip, layer.lin_key, layer.lin_value
    weight, bias = (torch.cat([getattr(p, name) for p in parts]) for name in ("weight", "bias"))
    size = layer.out_channels
    query, skip, both = nn.functional.linear(x, weight, bias).split([size, size, 2 * size], dim=1)
    first, second = both.index_select(0, sources.clamp(min=0).flatten()).chunk(2)
    keys, values = (first - second).chunk(2, dim=1)
    share = ((query * keys).sum(dim=1, keepdim=True) / size**0.5).sigmoid()
    return torch.addcmul(
        skip, torch.addcmul(second[:, size:], share, values), sources[0, :, None] >= 0
    )


@functools.cache
def _odd_numbers(count: int) -> NDArray[np.uint64]:
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64) | np.uint64(1)


class _Network(nn.Module):
    def __init__(self, node_features: int, circuit_features: int, hidden: int, layers: int) -> None:
        super().__init__()
        sizes = [node_features] + [hidden] * (layers - 1)
        self.convolutions = nn.ModuleList(TransformerConv(size, hidden) for size in sizes)
        self.head = nn.Sequential(
            nn.Linear(hidden + circuit_features, 64),
            nn.ReLU(),
            nn.Linear(64, 64),
            nn.ReLU(),
            nn.Linear(64, 1),
        )

    def forward(self, graphs: Graphs) -> Tensor:
        x = graphs.x
        for convolution in self.convolutions:
            x = convolved(convolution, x, graphs.sources).relu()
        pooled = x.new_zeros(len(graphs.overall), x.shape[1])
        pooled = pooled.index_add(0, graphs.owners, x * graphs.shares[:, None])
        return self.head(torch.cat([pooled, graphs.overall], dim=1)).squeeze(1)


@dataclass(kw_only=True)
class Gnn(neural.Schedule):
    hidden: int = param(16, low=1, high=4096)
    layers: int = param(2, low=1, high=64)
    epochs: int = param(60, smoke=5, paper=100, low=1)
    max_steps: int | None = param(1500, paper=None, low=1, help="Fewer epochs on large data.")
    learning_rate: float = param(5e-3, low=0, high=1)
    weight_decay: float = param(0.1, low=0, high=100)

    def fit(self, problem: Problem) -> None:
        self._vocabulary = Vocabulary.of(problem.train.samples)
        self._cropped = are_large(problem.train.samples)
        train, validation = (
            self._overall(split.samples, problem.device)
            for split in (problem.train, problem.validation)
        )
        self._scale, self._units = Scaler.of(train), neural.Units.of(problem.train.ideal)
        inputs = self._inputs(problem.train.samples, train)
        self._model = self._network()
        neural.fit(
            self._model,
            self,
            problem,
            inputs,
            self._inputs(problem.validation.samples, validation),
            self._units,
        )

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        inputs = self._inputs(samples, self._overall(samples, device))
        return clip(self._units.back(neural.apply(self._model, inputs)), samples)

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._vocabulary.state(),
            "cropped": self._cropped,
            "scaler": self._scale.state(),
            "labels": self._units.state(),
            "weights": weights_of(self._model),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        self._cropped = saved.value("cropped", bool)
        self._scale = Scaler.from_state(saved.section("scaler"), self._overall_count())
        self._units = neural.Units.from_state(saved.section("labels"))
        self._model = restore_network(self._network, saved.section("weights"))

    def _network(self) -> _Network:
        node_features = Dag.node_feature_count(self._vocabulary)
        return _Network(node_features, self._overall_count(), self.hidden, self.layers)

    def _overall_count(self) -> int:
        """Return the number of columns of `_overall`."""
        return 2 + self._vocabulary.observable_feature_count

    def _overall(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        """What joins the pooled nodes: the noisy value, the depth and the observable."""
        distinct = {id(sample.circuit): sample.circuit for sample in samples}
        known = {key: depth(circuit) for key, circuit in distinct.items()}
        depths = [known[id(sample.circuit)] for sample in samples]
        measured = [self._vocabulary.observable_features(sample.observable) for sample in samples]
        return np.column_stack([device.expectations(samples), depths, measured])

    def _inputs(
        self, samples: Sequence[Sample], overall: NDArray[np.float64]
    ) -> neural.Inputs[Graphs]:
        graphs = [
            merged(dag.node_features(self._vocabulary, sample), dag.edges(), self.layers)
            for sample, dag in zip(samples, dags(samples, cropped=self._cropped), strict=True)
        ]
        scaled = neural.tensor(self._scale(overall))

        def take(rows: NDArray[np.intp]) -> Graphs:
            x, sources, shares = zip(*(graphs[row] for row in rows.tolist()), strict=True)
            sizes = np.array(list(map(len, x)))
            own, starts = np.concatenate(sources, axis=1), np.repeat(sizes.cumsum() - sizes, sizes)
            return Graphs(
                neural.tensor(np.concatenate(x)),
                neural.tensor(own + starts * (own >= 0), torch.int64),
                neural.tensor(np.concatenate(shares)),
                neural.tensor(np.repeat(np.arange(len(rows)), sizes), torch.int64),
                scaled[rows],
            )

        return neural.Inputs([1] * len(graphs), take)
