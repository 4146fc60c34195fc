"""What a task makes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp

    from qembench.mitigation._backend import Backend


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """One expectation value to estimate.

    It is also what a `Device` runs. To spend part of its budget on something else, pass
    `dataclasses.replace(sample, circuit=..., observable=..., shots=...)`.

    Attributes:
        id: The account that shots are charged to, unique in its data set. Tasks draw it at
            random, so it also serves as a seed.
        circuit: Bound gates, without measurements.
        observable: A sum of Pauli strings with real coefficients.
        shots: The budget.
        layers: For a layered circuit, the number of gates in each layer.
        series: Equal on samples that are one circuit, measured after different numbers of layers.
    """

    id: int
    circuit: QuantumCircuit
    observable: SparsePauliOp
    shots: int = 10_000
    layers: tuple[int, ...] = ()
    series: int | None = None


@dataclass(frozen=True, eq=False)
class Split:
    """Samples with their ideal values.

    Attributes:
        ideal: float64, shape (len(samples),).
        groups: Equal numbers mark samples that are not independent. By default all are.
    """

    samples: Sequence[Sample]
    ideal: NDArray[np.float64]
    groups: NDArray[np.int64] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "ideal", np.asarray(self.ideal, dtype=np.float64))
        if self.ideal.shape != (len(self.samples),):
            raise ValueError(f"{len(self.samples)} samples, but ideal has shape {self.ideal.shape}")


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """A task's data. It stays with the harness.

    Attributes:
        backend: Makes a fresh backend for each cell. It must hold no ideal test value.
        recorded: Others' estimates of the test samples, by name.
        metrics: The task's own figures, from all test estimates and the indices of those to use.
            For their intervals, the indices are drawn as whole groups, with repeats.
        fit_per_group: Fit a method afresh for each test group, on the samples of that group.
        curve: Where the test samples lie along a curve, such as a molecule's dissociation: what is
            varied, and its value for each. Reports plot the estimates against it.
    """

    train: Split
    validation: Split
    test: Split
    backend: Callable[[], Backend]
    recorded: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    metrics: Callable[[NDArray[np.float64], NDArray[np.intp]], Mapping[str, float]] | None = None
    fit_per_group: bool = False
    curve: tuple[str, Sequence[float]] | None = None

    def __post_init__(self) -> None:
        ids = [s.id for split in (self.train, self.validation, self.test) for s in split.samples]
        if len(set(ids)) < len(ids):
            raise ValueError("every sample of a data set needs an id of its own")


def groups_of(split: Split) -> NDArray[np.int64]:
    return np.arange(len(split.samples)) if split.groups is None else np.asarray(split.groups)
