"""GraphNetMitigator: a GCN on the graph of two-qubit gates, whose output feeds a regressor."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch_geometric.nn import DenseGCNConv

from qembench import note, param
from qembench.mitigation import Calibration, Device, Problem, Sample
from qembench.state import SavedState
from qembench.training import restore_network, weights_of
from qembench_qem.circuits import gates
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.observables import clip
from qembench_qem.methods.shared import neural
from qembench_qem.methods.shared.features import Scaler

_REGRESSOR_FEATURES = 4  # the noisy value and three counts of gates


class _Network(nn.Module):
    errors: Tensor

    def __init__(self, errors: Tensor, channels: int, hidden: int) -> None:
        super().__init__()
        n = len(errors)
        self.register_buffer("errors", errors, persistent=False)
        self.first, self.second = DenseGCNConv(n, channels), DenseGCNConv(channels, 1)
        self.regressor = nn.Sequential(
            nn.Linear(n + _REGRESSOR_FEATURES, hidden), nn.ReLU(), nn.Linear(hidden, 1)
        )

    def forward(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        adjacency, features = batch
        h1 = self.first(self.errors, adjacency).relu()  # Eq. 8
        h2 = self.second(h1, adjacency).squeeze(2)
        # Eq. 9 and 10, without the last ReLU: expectation values can be negative.
        return self.regressor(torch.cat([h2, features], dim=1)).squeeze(1)


@dataclass(kw_only=True)
class Gnm(neural.Schedule):
    channels: int = param(16, low=1, high=4096, help="k, between the two GCN layers.")
    hidden: int = param(64, low=1, high=4096)
    delta: float = param(0.1, low=1e-6, help="Huber's δ, in units of the labels' spread.")
    learning_rate: float = param(1e-2, low=0, high=1)

    def fit(self, problem: Problem) -> None:
        self._width = max(sample.circuit.num_qubits for sample in problem.train.samples)
        train, validation = (
            self._encode(split.samples, problem.device)
            for split in (problem.train, problem.validation)
        )
        self._scale, self._units = Scaler.of(train[1]), neural.Units.of(problem.train.ideal)
        errors = _error_matrix(problem.device.calibration, self._width)
        self._model = _Network(neural.tensor(errors), self.channels, self.hidden)
        neural.fit(
            self._model,
            self,
            problem,
            self._inputs(*train),
            self._inputs(*validation),
            self._units,
            loss=functools.partial(nn.functional.huber_loss, delta=self.delta),
        )

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        inputs = self._inputs(*self._encode(samples, device))
        return clip(self._units.back(neural.apply(self._model, inputs)), samples)

    def state(self) -> dict[str, Any]:
        return {
            "qubits": self._width,
            "gate_errors": self._model.errors.cpu().numpy(),
            "scaler": self._scale.state(),
            "labels": self._units.state(),
            "weights": weights_of(self._model),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._width = saved.integer("qubits", low=1)
        errors = saved.array("gate_errors", (self._width, self._width), np.float32)
        self._scale = Scaler.from_state(saved.section("scaler"), _REGRESSOR_FEATURES)
        self._units = neural.Units.from_state(saved.section("labels"))
        self._model = restore_network(
            lambda: _Network(neural.tensor(errors), self.channels, self.hidden),
            saved.section("weights"),
        )

    def _encode(
        self, samples: Sequence[Sample], device: Device
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """A, counting gates from control to target; and X_r: the noisy value and three counts."""
        described = gates.per_circuit(self._describe, (sample.circuit for sample in samples))
        adjacency, counts = zip(*described, strict=True)
        return np.array(adjacency), np.column_stack([device.expectations(samples), counts])

    def _describe(self, circuit: Indexed) -> tuple[NDArray[np.float32], list[int]]:
        matrix, pairs, free = np.zeros((self._width, self._width), np.float32), 0, 0
        for gate, times in zip(circuit.kinds, np.bincount(circuit.order).tolist(), strict=True):
            if len(gate.qubits) == 2:
                pairs += times
                if max(gate.qubits) < self._width:
                    matrix[gate.qubits] += times
            free += times * sum(abs(math.sin(2 * angle)) > 1e-9 for angle in gate.params)
        return matrix, [pairs, len(circuit) - pairs, free]

    def _inputs(
        self, adjacency: NDArray[np.float64], features: NDArray[np.float64]
    ) -> neural.Inputs[tuple[Tensor, Tensor]]:
        a, x = neural.tensor(adjacency), neural.tensor(self._scale(features))
        return neural.Inputs([1] * len(x), lambda rows: (a[rows], x[rows]))


def _error_matrix(calibration: Calibration | None, width: int) -> NDArray[np.float64]:
    """X_g: one-qubit gate errors on the diagonal, and CX errors where qubits are coupled."""
    if calibration is None:
        note("ran without calibration, so its node features only tell qubits apart")
        return np.eye(width)
    errors = np.diag(
        [
            sum(calibration.gate_error(name, (q,)) for name in ("rz", "sx", "x"))
            for q in range(width)
        ]
    )
    for a, b in calibration.coupling:
        if b < width:
            errors[a, b], errors[b, a] = (calibration.gate_error("cx", p) for p in ((a, b), (b, a)))
    return errors / (errors.max() or 1.0)
