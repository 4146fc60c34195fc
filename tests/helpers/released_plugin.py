"""A third party's methods, as they were when the models in tests/released were saved.

Those files name the classes here, so keep the names and attributes as they are.
"""

import collections
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import nn
from torch_geometric.nn import GCNConv


class Line(NamedTuple):
    slope: float
    offset: float


class Calibrator:
    def __init__(self, line):
        self.line, self.matrix = line, sparse.csc_array(np.eye(2) * 0.5)

    def __call__(self, values):
        return self.line.slope * values * self.matrix.sum() + self.line.offset


class Network(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.embed = nn.Sequential(nn.Linear(1, width), nn.Tanh())
        self.memory = nn.GRU(width, width, batch_first=True)
        self.attend = nn.TransformerEncoderLayer(width, 1, 4, activation="gelu", batch_first=True)
        self.spread = GCNConv(width, 1)
        self.activation = nn.functional.silu
        self.register_buffer("edges", torch.tensor([[0, 1], [1, 2]]))

    def forward(self, values):
        hidden = self.attend(self.memory(self.embed(values[None, :, None]))[0])[0]
        return self.spread(self.activation(hidden), self.edges)[:, 0]


@dataclass
class Attributes:
    """A mitigator that is saved through its attributes."""

    width: int = 2
    weights: tuple[float, ...] = (1.0, 0.5)

    def fit(self, problem):
        noisy = problem.device.expectations(problem.train.samples)
        self.calibrator = Calibrator(Line(*np.polyfit(noisy, problem.train.ideal, 1)))
        self.networks = [Network(self.width).eval()] * 2
        self.gate_counts = collections.Counter(problem.train.samples[0].circuit.count_ops())
        self.generator = np.random.default_rng(problem.seed)

    @torch.no_grad()
    def predict(self, samples, device):
        noisy = device.expectations(samples)
        learned = self.networks[1](torch.tensor(noisy, dtype=torch.float32)).numpy()
        return self.weights @ np.array([self.calibrator(noisy), learned]) / self.gate_counts["cx"]


@dataclass
class ExplicitState:
    """A mitigator with state() and restore(), whose state holds a torch module."""

    width: int = 2

    def fit(self, problem):
        self.restore({"network": nn.Linear(1, self.width), "line": Line(0.9, 0.1)})

    def state(self):
        return {"network": self.network, "line": self.line}

    def restore(self, state):
        self.network, self.line = state["network"], state["line"]
        self.combine = lambda hidden: hidden.sum(axis=1) * self.line.slope

    @torch.no_grad()
    def predict(self, samples, device):
        noisy = torch.tensor(device.expectations(samples), dtype=torch.float32)
        return self.combine(self.network(noisy[:, None]).numpy())


@dataclass
class Untrained:
    """A decoder that takes no training shots, so that it is set up again when it is loaded."""

    detector: int = 0

    def fit(self, problem):
        column = self.detector % problem.model.num_detectors // 8
        self.decode = lambda detections: detections[:, column, None] & 1

    def predict(self, detections):
        return self.decode(detections)
