"""The contract between error-mitigation tasks and methods.

To write a method, give a class `predict(samples, device)`, as `Mitigator` describes. It estimates
each `Sample`'s noiseless expectation value from noisy values that it asks the `Device` for. It may
also have `prepare` (see `Prepares`) and `fit` (see `Learns`), which get a `Problem`. Any method can
be a part of a `Stack`, and may say what it is there with a `Role`.

To write a task, give a dataclass `load(seed)`, which returns a `Dataset`: three `Split`s of
labelled samples, and a function that makes a backend (see `BaseBackend`).
"""

from qembench.mitigation._backend import (
    Backend,
    BackendWrapper,
    BaseBackend,
    Calibration,
    Mixture,
    Request,
)
from qembench.mitigation._data import Dataset, Split
from qembench.mitigation._device import Device
from qembench.mitigation._device_wrapper import DeviceWrapper
from qembench.mitigation._flags import Flag, clip, collecting_flags, flag
from qembench.mitigation._kind import Mitigation
from qembench.mitigation._meter import OverBudget
from qembench.mitigation._method import Learns, Mitigator, Prepares, Problem
from qembench.mitigation._old_names import Compiles, Identified, Remembers, Replays
from qembench.mitigation._role import Configures, PredictsTerms, Role
from qembench.mitigation._sample import Estimates, Sample, Symmetry
from qembench.mitigation._stack import Stack
from qembench.mitigation._truncation import collecting_truncation, report_truncation

__all__ = [
    "Backend",
    "BackendWrapper",
    "BaseBackend",
    "Calibration",
    "Compiles",
    "Configures",
    "Dataset",
    "Device",
    "DeviceWrapper",
    "Estimates",
    "Flag",
    "Identified",
    "Learns",
    "Mitigation",
    "Mitigator",
    "Mixture",
    "OverBudget",
    "PredictsTerms",
    "Prepares",
    "Problem",
    "Remembers",
    "Replays",
    "Request",
    "Role",
    "Sample",
    "Split",
    "Stack",
    "Symmetry",
    "clip",
    "collecting_flags",
    "collecting_truncation",
    "flag",
    "report_truncation",
]
