"""GraphNetMitigator (GNM): a graph convolutional network on the qubits, followed by a regressor.

This follows "Machine Learning Approach towards Quantum Error Mitigation for Accurate Molecular
Energetics", whose symbols and equation numbers appear here. docs/gnm.md lists the departures.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch_geometric.nn import DenseGCNConv

from qembench import note, param
from qembench.mitigation import Calibration, Device, Problem, Role, Sample
from qembench.state import SavedState
from qembench.training import restore_network, weights_of
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.methods.shared import neural
from qembench_qem.methods.shared.features import Scaler
from qembench_qem.methods.shared.regression import require_varied_labels

_REGRESSOR_FEATURES = 4  # l, the length of X_r
_NATIVE_ONE_QUBIT_GATES = ("rz", "sx", "x")
_CLIFFORD_TOLERANCE = 1e-9  # for sin 2θ, which is zero at a Clifford angle
_XYZ = (1, 2, 3)
# A feature of the observables is used if this many training samples have it, and as many lack it.
# The network overfits rarer ones, as it did on a development seed of `kicked-ising`.
_LEAST_EXAMPLES = 10


class _Encoding(NamedTuple):
    """The network's view of some samples.

    Attributes:
        adjacency: A, shape (samples, qubits, qubits): the number of gates from each control to each
            target.
        regressor_features: X_r, shape (samples, 4): the noisy value, and the numbers of two-qubit
            gates, of one-qubit gates and of non-Clifford angles.
        observables: Shape (samples, columns): the features of the observables that vary in
            training. The paper has none, since it always measures one Hamiltonian.
    """

    adjacency: NDArray[np.float32]
    regressor_features: NDArray[np.float64]
    observables: NDArray[np.float64]


class _Network(nn.Module):
    """Two graph convolutions on the node features X_g, and a regressor with one hidden layer."""

    gate_errors: Tensor

    def __init__(self, gate_errors: Tensor, channels: int, hidden: int, observables: int) -> None:
        super().__init__()
        qubits = len(gate_errors)
        self.register_buffer("gate_errors", gate_errors, persistent=False)
        self.first = DenseGCNConv(qubits, channels)
        self.second = DenseGCNConv(channels, 1)
        paper_inputs = qubits + _REGRESSOR_FEATURES
        first_layer = nn.Linear(paper_inputs, hidden)
        # The observable's weights start at zero, since each may meet only a few training samples.
        first_layer.weight = nn.Parameter(nn.functional.pad(first_layer.weight, (0, observables)))
        self.regressor = nn.Sequential(first_layer, nn.ReLU(), nn.Linear(hidden, 1))

    def forward(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        """Return the scaled estimates, shape (batch,), from A, and X_r with the observable."""
        adjacency, regressor_features = batch
        h1 = self.first(self.gate_errors, adjacency).relu()  # Eq. 8
        h2 = self.second(h1, adjacency).squeeze(2)
        # Eq. 9 and 10, without the last ReLU, since expectation values can be negative.
        return self.regressor(torch.cat([h2, regressor_features], dim=1)).squeeze(1)


@dataclass(kw_only=True)
class Gnm(neural.Schedule):
    """Predicts the ideal value from the graph of two-qubit gates and from the noisy value."""

    role = Role()

    channels: int = param(
        16, low=1, high=4096, help="The number of channels k between the two graph convolutions."
    )
    hidden: int = param(64, low=1, high=4096, help="The width of the regressor's hidden layer.")
    delta: float = param(
        0.1, low=1e-6, help="The δ of the Huber loss, in standard deviations of the labels."
    )
    observable: bool = param(True, help="Show the observable too, if it varies in training.")
    learning_rate: float = param(1e-2, low=0, high=1, help=neural.LEARNING_RATE_HELP)

    def fit(self, problem: Problem) -> None:
        require_varied_labels(problem)
        self._width = max(sample.circuit.num_qubits for sample in problem.train.samples)
        measured = self._observable_features(problem.train.samples)
        examples = np.minimum(measured.sum(axis=0), (1 - measured).sum(axis=0))
        self._varying = np.flatnonzero((examples >= _LEAST_EXAMPLES) & self.observable)
        train = self._encode(problem.train.samples, problem.device)
        validation = self._encode(problem.validation.samples, problem.device)
        self._scaler = Scaler.of(train.regressor_features)
        self._label_scaler = neural.LabelScaler.of(problem.train.ideal)
        gate_errors = _gate_error_matrix(problem.device.calibration, self._width)
        self._model = self._network(gate_errors)
        neural.fit(
            self._model,
            self,
            problem,
            self._inputs(train),
            self._inputs(validation),
            self._label_scaler,
            loss=functools.partial(nn.functional.huber_loss, delta=self.delta),
        )

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        scaled = neural.apply(self._model, self._inputs(self._encode(samples, device)))
        return observables.clip(self._label_scaler.inverse_transform(scaled), samples)

    def state(self) -> dict[str, Any]:
        state = {
            "qubits": self._width,
            "gate_errors": self._model.gate_errors.cpu().numpy(),
            "scaler": self._scaler.state(),
            "labels": self._label_scaler.state(),
            "weights": weights_of(self._model),
        }
        if len(self._varying):
            state["observable_columns"] = self._varying
        return state

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._width = saved.integer("qubits", low=1)
        gate_errors = saved.array("gate_errors", (self._width, self._width), np.float32)
        self._scaler = Scaler.from_state(saved.section("scaler"), _REGRESSOR_FEATURES)
        self._label_scaler = neural.LabelScaler.from_state(saved.section("labels"))
        self._varying = np.zeros(0, np.int64)
        if "observable_columns" in state:
            last = len(_XYZ) * self._width - 1
            self._varying = saved.array("observable_columns", (None,), np.int64, low=0, high=last)
        self._model = restore_network(lambda: self._network(gate_errors), saved.section("weights"))

    def _network(self, gate_errors: NDArray[np.floating]) -> _Network:
        return _Network(neural.tensor(gate_errors), self.channels, self.hidden, len(self._varying))

    def _encode(self, samples: Sequence[Sample], device: Device) -> _Encoding:
        """Run the samples, and return their A, their X_r and their observables."""
        described = gates.per_circuit(self._describe, (sample.circuit for sample in samples))
        adjacency, counts = zip(*described, strict=True)
        noisy = device.expectations(samples)
        measured = self._observable_features(samples)[:, self._varying]
        return _Encoding(np.array(adjacency), np.column_stack([noisy, counts]), measured)

    def _observable_features(self, samples: Sequence[Sample]) -> NDArray[np.float64]:
        """Return whether X, Y and Z are measured on each qubit, shape (samples, 3 · qubits).

        Coefficients are left out, so that a Hamiltonian looks the same however it was routed.
        """
        measured = np.zeros((len(samples), self._width, len(_XYZ)))
        for row, sample in zip(measured, samples, strict=True):
            letters = observables.letters(sample.observable.paulis)[:, : self._width]
            row[: letters.shape[1]] = (letters[..., None] == _XYZ).any(axis=0)
        return measured.reshape(len(samples), -1)

    def _describe(self, circuit: Indexed) -> tuple[NDArray[np.float32], list[int]]:
        """Return one circuit's A, and the three counts of its X_r."""
        adjacency = np.zeros((self._width, self._width), np.float32)
        two_qubit_gates = non_clifford_angles = 0
        for gate, uses in zip(circuit.kinds, np.bincount(circuit.order).tolist(), strict=True):
            if len(gate.qubits) == 2:
                two_qubit_gates += uses
                if max(gate.qubits) < self._width:
                    adjacency[gate.qubits] += uses
            # These stand for the paper's number of variational parameters.
            for angle in gate.params:
                if abs(math.sin(2 * angle)) > _CLIFFORD_TOLERANCE:
                    non_clifford_angles += uses
        return adjacency, [two_qubit_gates, len(circuit) - two_qubit_gates, non_clifford_angles]

    def _inputs(self, encoding: _Encoding) -> neural.Inputs[tuple[Tensor, Tensor]]:
        adjacency = neural.tensor(encoding.adjacency)
        standardised = self._scaler(encoding.regressor_features)
        features = neural.tensor(np.hstack([standardised, encoding.observables]))
        return neural.Inputs([1] * len(features), lambda rows: (adjacency[rows], features[rows]))


def _gate_error_matrix(calibration: Calibration | None, width: int) -> NDArray[np.float64]:
    """Return X_g, shape (width, width), scaled so that its largest entry is 1.

    The diagonal has each qubit's one-qubit gate errors, and coupled qubits have their CX error.
    """
    if calibration is None:
        note("ran without calibration, so its node features only tell qubits apart")
        return np.eye(width)
    one_qubit_errors = [
        sum(calibration.gate_error(name, (qubit,)) for name in _NATIVE_ONE_QUBIT_GATES)
        for qubit in range(width)
    ]
    errors = np.diag(one_qubit_errors)
    for lower, higher in calibration.coupling:
        if higher < width:
            errors[lower, higher] = calibration.gate_error("cx", (lower, higher))
            errors[higher, lower] = calibration.gate_error("cx", (higher, lower))
    return errors / (errors.max() or 1.0)
