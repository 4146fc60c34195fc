"""NNAS: a recurrent surrogate for the noise that accumulates layer by layer."""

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
from qembench_qem.methods.shared.layers import layers_of, survival

Variant = Literal["full", "nea", "nna"]

_LEAST_DENOMINATOR = 0.01


class _Batch(NamedTuple):
    layers: Tensor  # (batch, layers, features)
    last: Tensor
    survival: Tensor
    noisy: Tensor


class _Network(nn.Module):
    def __init__(self, features: int, hidden: int, depth: int, variant: Variant) -> None:
        super().__init__()
        self.variant = variant
        self.embed = nn.Linear(features - 1, hidden)
        self.accumulator = nn.GRU(hidden + 1, hidden, batch_first=True)
        self.plain = nn.Sequential(nn.Linear(hidden + 1, hidden), nn.ReLU())
        self.circuit, self.noise = nn.Linear(hidden, hidden), nn.Linear(hidden, hidden)
        self.readout = nn.Linear(hidden, 1)
        self.b = nn.Parameter(torch.zeros(depth))
        for parameter in self.readout.parameters():  # so that training starts from ỹ / ∏(1 − p)
            nn.init.zeros_(parameter)

    def forward(self, batch: _Batch) -> Tensor:
        x = torch.cat([self.embed(batch.layers[..., :-1]), batch.layers[..., -1:]], dim=2)
        states = (
            self.plain(x) if self.variant == "nna" else gru.states(self.accumulator, x)
        )  # Eq. 5
        h = states[torch.arange(len(x)), batch.last]
        if self.variant == "full":
            u, n = self.circuit(h)[..., None], self.noise(h)[..., None]  # Eq. 6
            h = ((u @ n.mT / h.shape[1] ** 0.5).softmax(dim=2) @ u).squeeze(2)  # Eq. 7
        r = self.readout(h).squeeze(1)
        denominator = (batch.survival + r).clamp(min=_LEAST_DENOMINATOR)
        return batch.noisy / denominator + self.b[batch.last.clamp(max=len(self.b) - 1)]  # Eq. 2


@dataclass(kw_only=True)
class Nnas(neural.Schedule):
    variant: Variant = param("full", help="nea drops the extractor; nna the accumulator too.")
    hidden: int = param(32, low=1, high=1024)
    noisy_input: bool = param(True, help="Also show the noisy values to the network.")
    epochs: int = param(60, smoke=10, low=1)
    learning_rate: float = param(1e-3, low=0, high=1)

    def fit(self, problem: Problem) -> None:
        samples, device = problem.train.samples, problem.device
        self._vocabulary = Vocabulary.of(samples)
        centre = float(observables.centres(samples).mean())
        self._units = neural.Units(centre, float(np.abs(problem.train.ideal - centre).max()) or 1.0)
        described = self._describe(samples, device.calibration)
        self._scale = Scaler.of(np.vstack([layers for layers, _ in described]))
        train = self._inputs(samples, device, described)
        self._model = self._network(max(train.sizes))
        neural.fit(
            self._model,
            self,
            problem,
            train,
            self._inputs(problem.validation.samples, device),
            self._units,
        )

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        values = neural.apply(self._model, self._inputs(samples, device))
        return observables.clip(self._units.back(values), samples)

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._vocabulary.state(),
            "max_layers": len(self._model.b),
            "scaler": self._scale.state(),
            "labels": self._units.state(),
            "weights": weights_of(self._model),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        max_layers = saved.integer("max_layers", low=1)
        self._scale = Scaler.from_state(saved.section("scaler"), self._layer_feature_count())
        self._units = neural.Units.from_state(saved.section("labels"))
        self._model = restore_network(lambda: self._network(max_layers), saved.section("weights"))

    def _network(self, max_layers: int) -> _Network:
        features = self._layer_feature_count() + 1  # and the layer's noisy value
        return _Network(features, self.hidden, max_layers, self.variant)

    def _layer_feature_count(self) -> int:
        """Return the number of columns of G: a layer's gates, the observable and the error rate."""
        return self._vocabulary.gate_feature_count + self._vocabulary.observable_feature_count + 1

    def _describe(
        self, samples: Sequence[Sample], calibration: Calibration | None
    ) -> list[tuple[NDArray[np.float64], float]]:
        """For each sample: G, a row per layer; and ∏(1 − p) over all layers and the measurement."""
        if calibration is None:
            note("ran without calibration, so every p is 0 and r carries all of the damping")
        described, features = [], functools.lru_cache(64)(self._vocabulary.gate_features)
        for _, run in itertools.groupby(samples, lambda s: (id(s.circuit), s.layers)):
            alike = list(run)
            layers = layers_of(alike[0])
            of_gates = np.array([features(tuple(layer)) for layer in layers])
            for sample in alike:
                kept, readout = survival(layers, sample.observable, calibration)
                measured = self._vocabulary.observable_features(sample.observable)
                parts = of_gates, np.tile(measured, (len(layers), 1)), 1 - np.array(kept)
                described.append((np.column_stack(parts), float(np.prod(kept) * readout)))
        return described

    def _inputs(
        self,
        samples: Sequence[Sample],
        device: Device,
        described: Sequence[tuple[NDArray[np.float64], float]] = (),
    ) -> neural.Inputs[_Batch]:
        described = described or self._describe(samples, device.calibration)
        noisy = self._units.to(device.expectations(samples))
        series: dict[int, dict[int, float]] = {}
        for sample, (layers, _), value in zip(samples, described, noisy, strict=True):
            series.setdefault(_series(sample), {})[len(layers) - 1] = value * self.noisy_input
        sequences = []
        for sample, (layers, _) in zip(samples, described, strict=True):
            seen = [series[_series(sample)].get(layer, 0.0) for layer in range(len(layers))]
            sequences.append(np.column_stack([self._scale(layers), seen]))
        sizes = np.array([len(sequence) for sequence in sequences])
        last, values = neural.tensor(sizes - 1, torch.int64), neural.tensor(noisy)
        kept = neural.tensor([max(share, 2 * _LEAST_DENOMINATOR) for _, share in described])
        fields = neural.Ragged(sequences), last, kept, values
        return neural.Inputs(sizes.tolist(), lambda rows: _Batch(*(each[rows] for each in fields)))


def _series(sample: Sample) -> int:
    """A sample outside any series is a sequence with a value at its last layer only."""
    return sample.id if sample.series is None else sample.series
