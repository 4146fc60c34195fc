"""What the simulated device asks of an engine."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from qembench_qem.gates import Gate

Basis = tuple[tuple[int, int], ...]
"""The measured qubits in rising order, each with 1, 2 or 3 for X, Y or Z."""


class Job(NamedTuple):
    """A routed circuit, and the bases to measure it in."""

    gates: Sequence[Gate]
    width: int
    bases: Sequence[Basis]


class Engine(Protocol):
    def distributions(self, jobs: Sequence[Job]) -> list[list[NDArray[np.float64]]]:
        """For each job and basis, the exact chance of each outcome before readout error.

        Bit i of an outcome belongs to the basis's qubit i.
        """


def transform_bits(
    vector: NDArray[np.float64], matrices: Sequence[NDArray[np.float64]]
) -> NDArray[np.float64]:
    """Applies matrices[i], of shape (2, 2), to bit i of the index."""
    for matrix in matrices:  # each turn moves the lowest bit to the top
        vector = (matrix @ vector.reshape(-1, 2).T).ravel()
    return vector
