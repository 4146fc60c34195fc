"""Drops the shots that break a request's symmetry, for every backend that sees whole outcomes."""

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.mitigation import Request, flag
from qembench_qem.simulator.engine import Basis, basis_of

_Z = 3


def measured_basis(request: Request) -> Basis:
    """Return the basis that shows a request's Pauli strings, and its symmetry if it has one.

    Raises:
        Skip: The request has both a symmetry and a mixture.
    """
    basis = basis_of(request.paulis)
    if request.symmetry is None:
        return basis
    if request.mixture:
        raise Skip("cannot post-select shots into which random Paulis are inserted")
    return tuple(sorted({*basis, *((qubit, _Z) for qubit in request.symmetry.qubits)}))


def kept_counts(
    request: Request, basis: Basis, bits: NDArray[np.integer], counts: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Return the counts, with zero for each outcome that breaks the request's symmetry.

    If no shot keeps the symmetry, all are kept, and that is flagged as a fallback.

    Args:
        request: It has a symmetry.
        basis: Its `measured_basis`.
        bits: What each of the basis's qubits read in each outcome, shape (outcomes, len(basis)).
        counts: How often each outcome came, shape (outcomes,).
    """
    assert request.symmetry is not None
    is_counted = np.isin([qubit for qubit, _ in basis], request.symmetry.qubits)
    kept = counts * request.symmetry.allows(bits[:, is_counted].sum(axis=1))
    if not kept.any():
        flag(request, "fallback")
        return counts
    return kept


def all_outcomes(width: int) -> NDArray[np.int64]:
    """Return the bits of the outcomes 0 to 2 ** width − 1, lowest first: (outcomes, width)."""
    return np.arange(2**width)[:, None] >> np.arange(width) & 1
