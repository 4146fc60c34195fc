"""The contract of mitigation tasks and methods.

A task's `load(seed)` returns a `Dataset`. A method is a `Mitigator`, and maybe one that
`Prepares` or `Learns`.
"""

from qembench.mitigation._backend import (
    Backend,
    Calibration,
    Compiles,
    Identified,
    Mixture,
    Remembers,
    Replays,
    Request,
)
from qembench.mitigation._data import Dataset, Split
from qembench.mitigation._device import Device
from qembench.mitigation._kind import Mitigation
from qembench.mitigation._meter import OverBudget
from qembench.mitigation._method import Estimates, Learns, Mitigator, Prepares, Problem
from qembench.mitigation._sample import Sample

__all__ = [
    "Backend",
    "Calibration",
    "Compiles",
    "Dataset",
    "Device",
    "Estimates",
    "Identified",
    "Learns",
    "Mitigation",
    "Mitigator",
    "Mixture",
    "OverBudget",
    "Prepares",
    "Problem",
    "Remembers",
    "Replays",
    "Request",
    "Sample",
    "Split",
]
