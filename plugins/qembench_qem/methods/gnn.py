"""ML-QEM's graph network: message passing on the circuit's DAG, then a perceptron."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch_geometric.data import Batch, Data
from torch_geometric.nn import TransformerConv, global_mean_pool

from qembench import param
from qembench.mitigation import Device, Problem, Sample
from qembench_qem.methods.shared import neural
from qembench_qem.methods.shared.dag import are_large, dags
from qembench_qem.methods.shared.features import Scaler, Vocabulary
from qembench_qem.observables import clip


class _Network(nn.Module):
    def __init__(self, example: Data, hidden: int, layers: int) -> None:
        super().__init__()
        sizes = [example.x.shape[1]] + [hidden] * (layers - 1)
        self.convolutions = nn.ModuleList(TransformerConv(size, hidden) for size in sizes)
        self.head = nn.Sequential(
            nn.Linear(hidden + example.overall.shape[1], 64),
            nn.ReLU(),
            nn.Linear(64, 64),
            nn.ReLU(),
            nn.Linear(64, 1),
        )

    def forward(self, graphs: Batch) -> Tensor:
        x = graphs.x
        for convolution in self.convolutions:
            x = convolution(x, graphs.edge_index).relu()
        pooled = global_mean_pool(x, graphs.batch)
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
        self._model = _Network(inputs.take(np.arange(1)), self.hidden, self.layers)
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

    def _overall(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        """What joins the pooled nodes: the noisy value, the depth and the observable."""
        distinct = {id(sample.circuit): sample.circuit for sample in samples}
        depth = {key: circuit.depth() for key, circuit in distinct.items()}
        depths = [depth[id(sample.circuit)] for sample in samples]
        measured = [self._vocabulary.observable_features(sample.observable) for sample in samples]
        return np.column_stack([device.expectations(samples), depths, measured])

    def _inputs(
        self, samples: Sequence[Sample], overall: NDArray[np.float64]
    ) -> neural.Inputs[Batch]:
        graphs = []
        each = zip(samples, dags(samples, cropped=self._cropped), self._scale(overall), strict=True)
        for sample, dag, row in each:
            x = neural.tensor(dag.node_features(self._vocabulary, sample))
            edges = neural.tensor(dag.edges(), torch.int64)
            graphs.append(Data(x=x, edge_index=edges, overall=neural.tensor(row[None])))
        return neural.Inputs(
            [1] * len(graphs), lambda rows: Batch.from_data_list([graphs[i] for i in rows])
        )
