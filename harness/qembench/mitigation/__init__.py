"""The contract of mitigation tasks and methods.

A task's `load(seed)` returns a `Dataset`. A method has `predict(samples, device)`, which returns
one estimate of the ideal value per `Sample`, or `Estimates`, and may have `fit(problem)`.
"""

from qembench.mitigation._backend import Backend, Calibration, Mixture, Request
from qembench.mitigation._data import Dataset, Estimates, Problem, Sample, Split
from qembench.mitigation._device import Device, OverBudget
from qembench.mitigation._kind import Mitigation

__all__ = [
    "Backend",
    "Calibration",
    "Dataset",
    "Device",
    "Estimates",
    "Mitigation",
    "Mixture",
    "OverBudget",
    "Problem",
    "Request",
    "Sample",
    "Split",
]
