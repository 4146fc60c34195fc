"""Facts about sums of Pauli strings."""

from collections.abc import Mapping, Sequence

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


def extent(observable: SparsePauliOp) -> tuple[float, float]:
    """Its centre, and its reach: no state gives a value further from the centre."""
    middle = centre(observable)
    return middle, float(np.abs(observable.coeffs).sum() - abs(middle))


def units(samples: Sequence[Sample]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The centre and the reach of each sample's observable."""
    middle, reach = np.reshape([extent(sample.observable) for sample in samples], (-1, 2)).T
    return middle, reach


def clip(values: ArrayLike, samples: Sequence[Sample]) -> NDArray[np.float64]:
    middle, reach = units(samples)
    return np.clip(values, middle - reach, middle + reach)


def moved(observable: SparsePauliOp, place: Mapping[int, int], width: int) -> SparsePauliOp:
    terms = [(s, [place[q] for q in qubits], c) for s, qubits, c in observable.to_sparse_list()]
    return SparsePauliOp.from_sparse_list(terms, width)


def sparse_text(observable: SparsePauliOp) -> str:
    """As a table reads it, in either qubit order."""
    terms = [
        f"{float(weight.real)!r}*" + (" ".join(map("{}{}".format, string, qubits)) or "I0")
        for string, qubits, weight in observable.to_sparse_list()
    ]
    return " + ".join(terms).replace("+ -", "- ")
