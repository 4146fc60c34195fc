"""The kernel of Pauli propagation, which carries a sparse sum of Pauli strings back through blocks.

A sum is held in two arrays. Row i of `words` is the string of term i, with two bits for the letter
of each of 32 qubits in a word, and `weights[i]` is its coefficient. A string may stand in several
rows for a while: they are added up by the next block that acts on them.
"""

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from qembench import cached_njit

Matrix = NDArray[np.float64]

_MAX_TERMS = 2**22  # holds the memory to some hundreds of megabytes
_SCANS_PER_UPDATE = 16  # looking at a term takes about this much less time than changing it
_HASH_FACTOR = 0x2545F4914F6CDD1D  # any large odd number with mixed bits


@cached_njit
def propagate(
    matrices: NDArray[np.float64],
    steps: NDArray[np.int64],
    strings: NDArray[np.int64],
    coefficients: NDArray[np.float64],
    threshold: float,
    max_work: int,
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64], int]:
    """Carry a sum of Pauli strings through blocks, and after each drop the terms that are small.

    Args:
        matrices: As in `BackwardCircuit`, and likewise `steps`.
        strings: Each term's letter on each qubit, shape (terms, qubits).
        coefficients: Shape (terms,).
        threshold: A term is kept only if its magnitude is above this.
        max_work: How many updates of terms to make at most.

    Returns:
        The final `words` and `weights`; the sum of the dropped terms' magnitudes and that of their
        squares, shape (2,); and the work that was done. If that is above `max_work`, or the terms
        would not fit in memory, it is given as `max_work + 1` and the rest means nothing.
    """
    count, width = strings.shape
    words, weights = np.zeros((count, (width + 31) // 32), np.int64), coefficients.copy()
    is_live = np.zeros(width, np.bool_)  # False where every term surely has the letter I
    for term in range(count):
        for qubit in range(width):
            words[term, qubit >> 5] |= strings[term, qubit] << 2 * (qubit & 31)
            is_live[qubit] |= strings[term, qubit] > 0
    dropped, work = np.zeros(2), 0

    for step in range(len(steps)):
        a, b = steps[step, 1], steps[step, 2]
        if not (is_live[a] or is_live[b]):
            continue  # every channel preserves the identity
        matrix = matrices[steps[step, 0]]
        work += count // _SCANS_PER_UPDATE
        if _is_diagonal(matrix):  # such as Pauli noise, which makes no new term
            for term in range(count):
                pauli = _pauli_at(words, term, a, b)
                weights[term] *= matrix[pauli, pauli]
            continue

        untouched, others, sums = _take_groups(words, weights, count, a, b, matrix)
        kept = _truncate(sums, threshold, dropped)
        work += count - untouched + len(sums) + kept
        count = untouched + kept
        if work > max_work or count > _MAX_TERMS:
            work = max_work + 1
            break
        if count > len(weights):
            words, weights = _enlarged(words, weights, untouched, 2 * count)
        letters = _put_groups(words, weights, untouched, a, b, others, sums)
        is_live[a], is_live[b] = letters & 3 > 0, letters >> 2 > 0
    return words[:count], weights[:count], dropped, min(work, max_work + 1)


def unpacked(words: NDArray[np.int64], width: int) -> NDArray[np.int64]:
    """Return the letters of the strings in `words`, with shape (terms, width)."""
    qubits = np.arange(width)
    return (words[:, qubits >> 5] >> 2 * (qubits & 31)) & 3


@cached_njit(inline="always")
def _pauli_at(words: NDArray[np.int64], term: int, a: int, b: int) -> int:
    """Return the number of a term's Pauli on two qubits."""
    on_a = (words[uint64(term), uint64(a >> 5)] >> 2 * (a & 31)) & 3
    on_b = (words[uint64(term), uint64(b >> 5)] >> 2 * (b & 31)) & 3
    return uint64(on_a + 4 * on_b)


@cached_njit
def _is_diagonal(matrix: Matrix) -> bool:
    for row in range(16):
        for column in range(16):
            if row != column and matrix[row, column]:
                return False
    return True


@cached_njit
def _take_groups(
    words: NDArray[np.int64],
    weights: NDArray[np.float64],
    count: int,
    a: int,
    b: int,
    matrix: Matrix,
) -> tuple[int, NDArray[np.int64], NDArray[np.float64]]:
    """Take out the terms that a block acts on, and add up their images under its matrix.

    Terms that agree on all qubits but a and b form a group, since only they can merge.

    Returns:
        The number of terms that are left, at the start of the arrays; each group's string, with
        I on a and b; and its weight for each Pauli on a and b, shape (groups, 16).
    """
    # List the terms. Adding the comparison avoids an unpredictable jump.
    touched, size = np.empty(count + 1, np.uint64), 0
    for term in range(count):
        touched[uint64(size)] = term
        size += _pauli_at(words, term, a, b) > 0

    bits = 1
    while 1 << bits < 3 * size:
        bits += 1
    table = np.zeros(1 << bits, np.uint32)  # a hash table of one more than each group's index
    length = words.shape[1]
    others, sums = np.empty((size, length), np.int64), np.empty((size, 16))
    groups = 0
    for index in range(size - 1, -1, -1):
        term = touched[uint64(index)]
        pauli, weight = _pauli_at(words, term, a, b), weights[term]
        words[term, uint64(a >> 5)] &= ~(3 << 2 * (a & 31))
        words[term, uint64(b >> 5)] &= ~(3 << 2 * (b & 31))

        # Write the term as a new group, and fill its row with the sum's last term.
        group, mixed = uint64(groups), 0
        count -= 1
        for i in range(length):
            others[group, i] = words[term, i]
            mixed = ((mixed >> 31) ^ mixed ^ words[term, i]) * _HASH_FACTOR
            words[term, i] = words[uint64(count), i]
        weights[term] = weights[uint64(count)]

        # Look for an equal group, and keep the new one if there is none.
        slot = uint64(mixed) >> uint64(64 - bits)
        while table[slot]:
            found, difference = uint64(table[slot] - 1), 0
            for i in range(length):
                difference |= others[found, i] ^ others[group, i]
            if not difference:
                for before in range(16):
                    sums[found, before] += weight * matrix[pauli, before]
                break
            slot = uint64((slot + uint64(1)) & uint64(len(table) - 1))
        else:
            groups += 1
            table[slot] = groups
            for before in range(16):
                sums[group, before] = weight * matrix[pauli, before]
    return count, others[:groups], sums[:groups]


@cached_njit(fastmath={"reassoc"})
def _truncate(sums: NDArray[np.float64], threshold: float, dropped: NDArray[np.float64]) -> int:
    """Set small weights to zero, and count the rest.

    Their magnitudes are added to `dropped[0]`, and their squares to `dropped[1]`.
    """
    weights = sums.reshape(-1)
    kept, magnitudes, squares = 0, 0.0, 0.0
    for i in range(len(weights)):
        is_kept = abs(weights[i]) > threshold
        small = 0.0 if is_kept else abs(weights[i])
        weights[i] = weights[i] if is_kept else 0.0
        kept += is_kept
        magnitudes += small
        squares += small * small
    dropped[0] += magnitudes
    dropped[1] += squares
    return kept


@cached_njit
def _put_groups(
    words: NDArray[np.int64],
    weights: NDArray[np.float64],
    count: int,
    a: int,
    b: int,
    others: NDArray[np.int64],
    sums: NDArray[np.float64],
) -> int:
    """Write the groups' nonzero terms from row `count` on. Return the OR of their Paulis."""
    letters, term = 0, uint64(count)
    present = np.empty(17, np.int64)
    for group in range(len(sums)):
        size = 0
        for pauli in range(16):
            present[uint64(size)] = pauli
            size += sums[group, pauli] != 0
        for index in range(size):
            pauli = present[index]
            for i in range(words.shape[1]):
                words[term, i] = others[group, i]
            words[term, uint64(a >> 5)] |= (pauli & 3) << 2 * (a & 31)
            words[term, uint64(b >> 5)] |= (pauli >> 2) << 2 * (b & 31)
            weights[term] = sums[group, uint64(pauli)]
            letters |= pauli
            term += uint64(1)
    return letters


@cached_njit
def _enlarged(
    words: NDArray[np.int64], weights: NDArray[np.float64], count: int, capacity: int
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Copy the first `count` terms into larger arrays."""
    new_words, new_weights = np.empty((capacity, words.shape[1]), np.int64), np.empty(capacity)
    for term in range(count):
        new_weights[term] = weights[term]
        for i in range(words.shape[1]):
            new_words[term, i] = words[term, i]
    return new_words, new_weights
