"""Applies gates to a state: looks up their matrices, fuses those, and multiplies by them."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from qembench_qem.circuits.gates import ROTATIONS, Gate
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.simulator import products
from qembench_qem.simulator.fusion import NO_QUBIT, Blocks, fuse
from qembench_qem.simulator.terms import terms_of
from qembench_qem.simulator.vector_sums import VECTOR_BITS

# This bounds memory: the cache is emptied past so many gates, and so many are fused at a time.
_MAX_GATES = 4096
_PAULI_DIMENSION = 4
_AMPLITUDE_DIMENSION = 2
_BIT_WITHIN_QUBIT = np.array([0, 1, 0, 1])  # for the four bits of a pair of qubits


class Evolver:
    """Evolves a state under the matrices that a function gives for gates, and caches those.

    A qubit is one digit of the state's index. Its dimension is 4 for the Pauli values of a density
    matrix, or 2 for a state vector.

    Attributes:
        least_width: The fewest qubits that a state may have. A narrower one must be padded.
    """

    def __init__(
        self, matrix: Callable[[Gate], NDArray[Any]], dimension: int, frequency: float, dtype: type
    ) -> None:
        self._matrix = matrix
        self._dimension = dimension
        self._frequency = frequency
        self._dtype = dtype
        bits_per_qubit = dimension // 2
        self.least_width = 2 + VECTOR_BITS // bits_per_qubit
        self._empty_cache()

    @classmethod
    def of_pauli_values(cls, transfer_matrix: Callable[[Gate], NDArray[np.float64]]) -> Self:
        """Make an evolver of Pauli values: float64, shape (4 ** width,)."""
        return cls(transfer_matrix, _PAULI_DIMENSION, frequency=1.0, dtype=np.float64)

    @classmethod
    def of_state_vectors(cls, unitary: Callable[[Gate], NDArray[np.complex128]]) -> Self:
        """Make an evolver of amplitudes: complex128, shape (2 ** width,)."""
        return cls(unitary, _AMPLITUDE_DIMENSION, frequency=0.5, dtype=np.complex128)

    def evolve(self, state: NDArray[Any], width: int, gates: Sequence[Gate]) -> None:
        """Apply the gates in place to a state of `width` qubits."""
        for start in range(0, len(gates), _MAX_GATES):
            piece = gates if len(gates) <= _MAX_GATES else gates[start : start + _MAX_GATES]
            self.apply(state, self.blocks(piece, width))

    def blocks(self, gates: Sequence[Gate], width: int) -> Blocks:
        """Fuse a circuit on `width` qubits. A single qubit gets an idle neighbour."""
        if len(self._row_of) > _MAX_GATES:
            self._empty_cache()
        circuit = Indexed.of(gates)
        rows, angles = self._look_up(circuit.kinds)
        return Blocks(*fuse(max(width, 2), *self._terms, rows, angles, circuit.order))

    def apply(self, state: NDArray[Any], blocks: Blocks) -> None:
        """Apply fused gates to a state, in place."""
        matrices, which, qubits = blocks
        # `products.apply` sees a real vector, and addresses it by the bits of its index.
        if self._dimension == _PAULI_DIMENSION:  # qubit q is the bits 2q and 2q + 1
            bits = (2 * qubits).repeat(2, axis=1) + _BIT_WITHIN_QUBIT
        else:  # bit 0 tells a real part from an imaginary one, and qubit q is bit q + 1
            matrices = _as_real(matrices)
            bits = np.column_stack([np.zeros_like(which), qubits + 1])
        products.apply(state.view(np.float64), matrices, which, bits)

    def _empty_cache(self) -> None:
        """Start afresh. The arrays grow as gates are added."""
        self._row_of: dict[Hashable, int] = {}
        # For each cached gate: its index in `_terms`, its lower qubit, and its higher one.
        self._rows: NDArray[np.int64] = np.zeros((16, 3), np.int64)
        # The results of `terms_of` for one-qubit and for two-qubit gates, and how many each has.
        self._terms: list[NDArray[Any]] = [
            np.zeros((8, 3, size, size), self._dtype)
            for size in (self._dimension, self._dimension**2)
        ]
        self._term_counts = [0, 0]

    def _look_up(self, gates: Sequence[Gate]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return the arguments `gates` and `angles` of `fuse`, and cache any gate that is new."""
        rows, angles = [], []
        for gate in gates:
            name, qubits, params = gate
            key: Hashable
            if name in ROTATIONS:  # one entry serves all angles
                key, angle = (name, qubits), params[0]
            else:
                key, angle = gate, 0.0
            row = self._row_of.get(key)
            rows.append(self._add(key, gate) if row is None else row)
            angles.append(angle * self._frequency)
        return self._rows.take(rows, axis=0), np.array(angles, np.float64)

    def _add(self, key: Hashable, gate: Gate) -> int:
        """Cache a gate's terms, and return its row."""
        kind = len(gate.qubits) - 1
        index = self._term_counts[kind]
        self._terms[kind] = _with_room_for(index, self._terms[kind])
        self._terms[kind][index] = terms_of(self._matrix, gate, self._frequency)
        self._term_counts[kind] += 1

        row = len(self._row_of)
        higher_qubit = max(gate.qubits) if len(gate.qubits) == 2 else NO_QUBIT
        self._rows = _with_room_for(row, self._rows)
        self._rows[row] = index, min(gate.qubits), higher_qubit
        self._row_of[key] = row
        return row


def _as_real(matrices: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Rewrite 4 × 4 complex matrices as 8 × 8 real ones, on interleaved real and imaginary parts.

    An entry a + ib becomes the block [[a, -b], [b, a]], whose rows are a - ib and i·(a - ib).
    """
    conjugate = matrices.conj()[:, :, None]
    return (conjugate * np.array([[1], [1j]])).view(np.float64).reshape(-1, 8, 8)


def _with_room_for(index: int, array: NDArray[Any]) -> NDArray[Any]:
    """Return the array, doubled in length if `index` lies just past its end."""
    return array if index < len(array) else np.concatenate([array, array])
