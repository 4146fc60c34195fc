"""Facts about sums of Pauli strings."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit.quantum_info import PauliList, SparsePauliOp

from qembench.mitigation import Sample


def letters(paulis: PauliList) -> NDArray[np.int64]:
    """Shape (strings, qubits), with I, X, Y, Z as 0, 1, 2, 3."""
    return np.array([0, 1, 3, 2])[paulis.x + 2 * paulis.z.astype(np.int64)]


def strings(paulis: PauliList) -> list[tuple[tuple[int, int], ...]]:
    """Each string as (qubit, letter) pairs, without its identities."""
    return [tuple((q, x) for q, x in enumerate(row) if x) for row in letters(paulis).tolist()]


def support(observable: SparsePauliOp) -> list[int]:
    return np.flatnonzero(letters(observable.paulis).any(axis=0)).tolist()


def centre(observable: SparsePauliOp) -> float:
    """The value in the fully mixed state, toward which noise pulls."""
    return float(observable.coeffs.real[~letters(observable.paulis).any(axis=1)].sum())


def centres(samples: Sequence[Sample]) -> NDArray[np.float64]:
    return np.array([centre(sample.observable) for sample in samples])


def units(samples: Sequence[Sample]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each observable's centre, and its reach: no state gives a value further from the centre."""
    middle = centres(samples)
    total = np.array([np.abs(sample.observable.coeffs).sum() for sample in samples])
    return middle, total - abs(middle)


def clip(values: ArrayLike, samples: Sequence[Sample]) -> NDArray[np.float64]:
    middle, reach = units(samples)
    return np.clip(values, middle - reach, middle + reach)
