"""Exact values on wide, shallow circuits, by carrying a Pauli string back through its light cone.

The operator is a dense tensor with an axis for each live qubit, over just the letters that the
qubit can hold at that point. So its size is known beforehand. Where most of its entries matter,
this is several times faster than the sparse sums of `propagation`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qem.simulator.backward import BackwardCircuit, String

MAX_LIVE_QUBITS = 12
"""The tensor may have as many entries as a density matrix of this many qubits."""

_MAX_ENTRIES = 4**MAX_LIVE_QUBITS
_NEGLIGIBLE = 1e-14  # a weight this small is a rounding error

# A set of letters is a number with a bit for each. These are its members, and how many it has.
_LETTERS = [[letter for letter in range(4) if mask >> letter & 1] for mask in range(16)]
_SIZES = np.array([len(letters) for letters in _LETTERS])
_ONLY_IDENTITY = 1


class Cone:
    """The plan for carrying one Pauli string back through a circuit.

    Attributes:
        work: The total size of the tensors, or infinity if one is too large to hold.
    """

    def __init__(self, circuit: BackwardCircuit, string: String) -> None:
        self._circuit = circuit
        letter_sets = 1 << circuit.letters(string)
        self._plan, self.work = _plan(circuit.matrices, circuit.steps, letter_sets)

    @property
    def fits(self) -> bool:
        """Whether the tensor stays small enough for `value`."""
        return math.isfinite(self.work)

    def value(self) -> float:
        """Return the string's expectation value at the end of the circuit."""
        tensor = np.ones(())
        axes: list[int] = []  # the qubits that can hold several letters, in the tensor's order
        for step, *letter_sets in self._plan.tolist():
            index, a, b = self._circuit.steps[step].tolist()
            after_a, after_b, before_a, before_b = (_LETTERS[each] for each in letter_sets)
            rows = [on_a + 4 * on_b for on_b in after_b for on_a in after_a]
            columns = [on_a + 4 * on_b for on_b in before_b for on_a in before_a]
            matrix = self._circuit.matrices[index].take(rows, axis=0).take(columns, axis=1)

            # Move the axes of b and a to the end, and multiply.
            others = [qubit for qubit in axes if qubit not in (a, b)]
            order = [axes.index(qubit) for qubit in (*others, b, a) if qubit in axes]
            reordered = tensor.transpose(order)
            sizes = {b: len(before_b), a: len(before_a)}
            new_axes = [qubit for qubit in (b, a) if sizes[qubit] > 1]
            shape = [*reordered.shape[: len(others)], *(sizes[qubit] for qubit in new_axes)]
            tensor = (reordered.reshape(-1, len(rows)) @ matrix).reshape(shape)
            axes = others + new_axes
        return float(tensor)


@cached_njit
def _plan(
    matrices: NDArray[np.float64], steps: NDArray[np.int64], letter_sets: NDArray[np.int64]
) -> tuple[NDArray[np.int64], float]:
    """Follow the letters that each qubit can hold, starting from `letter_sets`, which is changed.

    Returns:
        A row for each step that the operator meets: its index, the letter sets of its qubits a and
        b after it, and those before it. And `Cone.work`.
    """
    plan = np.empty((len(steps), 5), np.int64)
    count, entries, work = 0, 1, 0.0
    for step in range(len(steps)):
        index, a, b = steps[step, 0], steps[step, 1], steps[step, 2]
        after_a, after_b = letter_sets[a], letter_sets[b]
        if after_a == after_b == _ONLY_IDENTITY:
            continue  # every channel preserves the identity
        before_a = before_b = 0
        for row in range(16):
            if after_a >> (row & 3) & after_b >> (row >> 2) & 1:
                for column in range(16):
                    if abs(matrices[index, row, column]) > _NEGLIGIBLE:
                        before_a |= 1 << (column & 3)
                        before_b |= 1 << (column >> 2)
        before_a, before_b = before_a or _ONLY_IDENTITY, before_b or _ONLY_IDENTITY
        letter_sets[a], letter_sets[b] = before_a, before_b
        for column, value in enumerate((step, after_a, after_b, before_a, before_b)):
            plan[count, column] = value
        count += 1

        entries //= _SIZES[after_a] * _SIZES[after_b]
        entries *= _SIZES[before_a] * _SIZES[before_b]
        if entries > _MAX_ENTRIES:
            return plan[:0], np.inf
        work += entries
    return plan[:count], work
