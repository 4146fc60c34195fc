"""Properties of observables, which are sums of Pauli strings with real coefficients.

An observable's *centre* is the coefficient of its identity term. Its *reach* is the sum of the
other coefficients' magnitudes. Every expectation value lies within the reach of the centre.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList, SparsePauliOp

from qembench.mitigation import Sample
from qembench.mitigation import clip as clip

_LETTER_OF_BITS = np.array([0, 1, 3, 2])  # indexed by x + 2z, of Qiskit's symplectic form


def letters(paulis: PauliList) -> NDArray[np.int64]:
    """Return the Pauli strings as int64, shape (strings, qubits), with I, X, Y, Z as 0, 1, 2, 3."""
    return _LETTER_OF_BITS[paulis.x + 2 * paulis.z.astype(np.int64)]


def strings(paulis: PauliList) -> list[tuple[tuple[int, int], ...]]:
    """Return each Pauli string as (qubit, letter) pairs, without its identities."""
    return [
        tuple((qubit, letter) for qubit, letter in enumerate(string) if letter)
        for string in letters(paulis).tolist()
    ]


def support(observable: SparsePauliOp) -> list[int]:
    """Return the qubits that the observable acts on, in rising order."""
    return np.flatnonzero(letters(observable.paulis).any(axis=0)).tolist()


def centre(observable: SparsePauliOp) -> float:
    """Return the value in the fully mixed state, toward which noise pulls."""
    is_identity = ~letters(observable.paulis).any(axis=1)
    return float(observable.coeffs.real[is_identity].sum())


def centres(samples: Sequence[Sample]) -> NDArray[np.float64]:
    """Return the centre of each sample's observable, with shape (samples,)."""
    return np.array([centre(sample.observable) for sample in samples])


def extent(observable: SparsePauliOp) -> tuple[float, float]:
    """Return the observable's centre and its reach."""
    middle = centre(observable)
    return middle, float(np.abs(observable.coeffs).sum() - abs(middle))


def units(samples: Sequence[Sample]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the centres and the reaches of the samples' observables, each of shape (samples,)."""
    middle, reach = np.reshape([extent(sample.observable) for sample in samples], (-1, 2)).T
    return middle, reach


def moved(observable: SparsePauliOp, place: Mapping[int, int], width: int) -> SparsePauliOp:
    """Move the observable from each qubit q to qubit `place[q]`, among `width` qubits."""
    terms = [
        (string, [place[qubit] for qubit in qubits], coefficient)
        for string, qubits, coefficient in observable.to_sparse_list()
    ]
    return SparsePauliOp.from_sparse_list(terms, width)


def sparse_text(observable: SparsePauliOp) -> str:
    """Write the observable as in "0.5*Z0 Z3 - 1.0*X1", which means the same in any qubit order."""
    terms = []
    for string, qubits, coefficient in observable.to_sparse_list():
        factors = " ".join(f"{letter}{qubit}" for letter, qubit in zip(string, qubits, strict=True))
        terms.append(f"{float(coefficient.real)!r}*{factors or 'I0'}")
    return " + ".join(terms).replace("+ -", "- ")
