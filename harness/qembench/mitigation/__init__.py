"""The contract of mitigation tasks and methods.

A task's `load(seed)` returns a `Dataset`. A method is a `Mitigator`, and maybe one that `Learns`.
"""

from qembench.mitigation._backend import Backend, Calibration, Mixture, Request
from qembench.mitigation._data import Dataset, Sample, Split
from qembench.mitigation._device import Device, OverBudget
from qembench.mitigation._kind import Mitigation
from qembench.mitigation._method import Estimates, Learns, Mitigator, Problem

__all__ = [
    "Backend",
    "Calibration",
    "Dataset",
    "Device",
    "Estimates",
    "Learns",
    "Mitigation",
    "Mitigator",
    "Mixture",
    "OverBudget",
    "Problem",
    "Request",
    "Sample",
    "Split",
]
