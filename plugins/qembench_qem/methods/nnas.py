"""The neural noise accumulation surrogate (NNAS), a recurrent network over a circuit's layers.

This follows "Physics-inspired Machine Learning for Quantum Error Mitigation", whose symbols and
equation numbers appear here. The estimate is y = ỹ / (∏(1 − p) + r) + b, where ỹ is the noisy value
and p is a layer's error rate. The network predicts r, and learns an offset b for each layer count.
docs/nnas.md lists the departures.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from qembench import note, param
from qembench.mitigation import Calibration, Device, Problem, Sample
from qembench.state import SavedState
from qembench.training import restore_network, weights_of
from qembench_qem.circuits import observables
from qembench_qem.methods.shared import gru, neural
from qembench_qem.methods.shared.features import Scaler, Vocabulary
from qembench_qem.methods.shared.layers import layer_survivals, layers_of, readout_damping

Variant = Literal["full", "nea", "nna"]

_MIN_DENOMINATOR = 0.01
_MIN_SURVIVAL = 2 * _MIN_DENOMINATOR  # Training starts above the limit, where r has a gradient.
_CACHED_LAYERS = 64  # A circuit often repeats its layers.


class _Description(NamedTuple):
    """What is known about a sample before it runs.

    Attributes:
        layers: G, shape (layers, features): each layer's gates, the observable, and the layer's p.
        survival: ∏(1 − p) over all the layers, times the damping by readout.
    """

    layers: NDArray[np.float64]
    survival: float


class _Batch(NamedTuple):
    """The network's input.

    Attributes:
        layers: Shape (batch, layers, features), padded with zeros: the standardised G, and in the
            last column the noisy value after that layer, or 0 if there is none.
        last_layer: The index of each sample's last layer, shape (batch,).
        survival: ∏(1 − p), shape (batch,).
        noisy: The scaled ỹ, shape (batch,).
    """

    layers: Tensor
    last_layer: Tensor
    survival: Tensor
    noisy: Tensor


class _Network(nn.Module):
    """The paper's embedding, neural accumulator and attention-assisted extractor."""

    def __init__(self, features: int, hidden: int, max_layers: int, variant: Variant) -> None:
        super().__init__()
        self.variant = variant
        self.embed = nn.Linear(features - 1, hidden)
        self.accumulator = nn.GRU(hidden + 1, hidden, batch_first=True)
        # The nna variant has this in place of the accumulator.
        self.plain = nn.Sequential(nn.Linear(hidden + 1, hidden), nn.ReLU())
        self.circuit = nn.Linear(hidden, hidden)
        self.noise = nn.Linear(hidden, hidden)
        self.readout = nn.Linear(hidden, 1)
        self.b = nn.Parameter(torch.zeros(max_layers))
        for parameter in self.readout.parameters():  # Training then starts from ỹ / ∏(1 − p).
            nn.init.zeros_(parameter)

    def forward(self, batch: _Batch) -> Tensor:
        """Return the scaled estimates, shape (batch,)."""
        x = torch.cat([self.embed(batch.layers[..., :-1]), batch.layers[..., -1:]], dim=2)
        # Eq. 5
        states = self.plain(x) if self.variant == "nna" else gru.states(self.accumulator, x)
        h = states[torch.arange(len(x)), batch.last_layer]
        if self.variant == "full":
            u, n = self.circuit(h)[..., None], self.noise(h)[..., None]  # Eq. 6
            h = ((u @ n.mT / h.shape[1] ** 0.5).softmax(dim=2) @ u).squeeze(2)  # Eq. 7
        r = self.readout(h).squeeze(1)
        denominator = (batch.survival + r).clamp(min=_MIN_DENOMINATOR)
        rescaled = batch.noisy / denominator  # Eq. 2
        # A circuit that is deeper than any in training takes the last offset.
        return rescaled + self.b[batch.last_layer.clamp(max=len(self.b) - 1)]


@dataclass(kw_only=True)
class Nnas(neural.Schedule):
    """Divides the noisy value by a damping that it learns layer by layer."""

    variant: Variant = param(
        "full",
        help="The paper's ablations: nea drops the extractor, and nna also drops the accumulator.",
    )
    hidden: int = param(32, low=1, high=1024, help="The size of the accumulator's hidden state.")
    noisy_input: bool = param(True, help="Also show the noisy values to the network.")
    epochs: int = param(60, smoke=10, low=1, help=neural.EPOCHS_HELP)
    learning_rate: float = param(1e-3, low=0, high=1, help=neural.LEARNING_RATE_HELP)

    def fit(self, problem: Problem) -> None:
        samples, device = problem.train.samples, problem.device
        self._vocabulary = Vocabulary.of(samples)
        # Noise damps a value toward the fully mixed state's, so that is the network's zero.
        centre = float(observables.centres(samples).mean())
        largest_signal = float(np.abs(problem.train.ideal - centre).max())
        self._label_scaler = neural.LabelScaler(centre, largest_signal or 1.0)

        descriptions = self._describe(samples, device.calibration)
        self._scaler = Scaler.of(np.vstack([description.layers for description in descriptions]))
        train = self._inputs(samples, descriptions, device)
        self._model = self._network(max(train.sizes))
        validation = self._encode(problem.validation.samples, device)
        neural.fit(self._model, self, problem, train, validation, self._label_scaler)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        scaled = neural.apply(self._model, self._encode(samples, device))
        return observables.clip(self._label_scaler.inverse_transform(scaled), samples)

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._vocabulary.state(),
            "max_layers": len(self._model.b),
            "scaler": self._scaler.state(),
            "labels": self._label_scaler.state(),
            "weights": weights_of(self._model),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        max_layers = saved.integer("max_layers", low=1)
        self._scaler = Scaler.from_state(saved.section("scaler"), self._layer_feature_count())
        self._label_scaler = neural.LabelScaler.from_state(saved.section("labels"))
        self._model = restore_network(lambda: self._network(max_layers), saved.section("weights"))

    def _network(self, max_layers: int) -> _Network:
        features = self._layer_feature_count() + 1  # and the layer's noisy value
        return _Network(features, self.hidden, max_layers, self.variant)

    def _layer_feature_count(self) -> int:
        """Return the number of columns of G: a layer's gates, the observable and the error rate."""
        return self._vocabulary.gate_feature_count + self._vocabulary.observable_feature_count + 1

    def _encode(self, samples: Sequence[Sample], device: Device) -> neural.Inputs[_Batch]:
        return self._inputs(samples, self._describe(samples, device.calibration), device)

    def _describe(
        self, samples: Sequence[Sample], calibration: Calibration | None
    ) -> list[_Description]:
        """Return each sample's G and ∏(1 − p)."""
        if calibration is None:
            note("ran without calibration, so every p is 0 and r carries all of the damping")
        gate_features = functools.lru_cache(_CACHED_LAYERS)(self._vocabulary.gate_features)
        descriptions = []
        for _, run in itertools.groupby(
            samples, lambda sample: (id(sample.circuit), sample.layers)
        ):
            same_circuit = list(run)
            layers = layers_of(same_circuit[0])
            of_gates = np.array([gate_features(tuple(layer)) for layer in layers])
            for sample in same_circuit:
                paulis = self._vocabulary.observable_features(sample.observable)
                survivals = np.array(layer_survivals(layers, sample.observable, calibration))
                g = np.column_stack([of_gates, np.tile(paulis, (len(layers), 1)), 1 - survivals])
                survival = survivals.prod() * readout_damping(sample.observable, calibration)
                descriptions.append(_Description(g, float(survival)))
        return descriptions

    def _inputs(
        self, samples: Sequence[Sample], descriptions: Sequence[_Description], device: Device
    ) -> neural.Inputs[_Batch]:
        """Run the samples, and give each layer the noisy value that its series has there."""
        noisy = self._label_scaler.transform(device.expectations(samples))
        lengths = [len(description.layers) for description in descriptions]
        by_series_and_layer = {}
        if self.noisy_input:
            for sample, length, value in zip(samples, lengths, noisy, strict=True):
                by_series_and_layer[_series(sample), length - 1] = value

        sequences = []
        for sample, length, description in zip(samples, lengths, descriptions, strict=True):
            series = _series(sample)
            values = [by_series_and_layer.get((series, layer), 0.0) for layer in range(length)]
            sequences.append(np.column_stack([self._scaler(description.layers), values]))

        layers = neural.Ragged(sequences)
        last_layer = neural.tensor(np.array(lengths) - 1, torch.int64)
        survival = neural.tensor(
            [max(description.survival, _MIN_SURVIVAL) for description in descriptions]
        )
        noisy_values = neural.tensor(noisy)

        def take(rows: NDArray[np.intp]) -> _Batch:
            return _Batch(layers[rows], last_layer[rows], survival[rows], noisy_values[rows])

        return neural.Inputs(lengths, take)


def _series(sample: Sample) -> int:
    """Return the number of a sample's series: the samples that stop one circuit at several layers.

    A sample outside any series is a series by itself, with a value at its last layer only.
    """
    return sample.id if sample.series is None else sample.series
