"""Exact values on wide, shallow circuits, by carrying a Pauli string back through its light cone.

The operator is a dense tensor with an axis for each live qubit, over just the Paulis that the qubit
can hold at that point. Gates are taken lowest qubit first, so that a qubit soon reaches its initial
state and leaves the tensor. Letters 0, 1, 2 and 3 stand for I, X, Y and Z.
"""

import functools
import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench_qem.circuits.gates import ROTATIONS, Gate
from qembench_qem.simulator.terms import terms_of

MAX_LIVE_QUBITS = 12
"""The tensor may have as many entries as a density matrix of this many qubits."""

Matrix = NDArray[np.float64]
"""A Pauli transfer matrix, with the lower qubit as the less significant digit of an index."""

Letters = tuple[int, ...]
"""The Paulis that one qubit's axis of the tensor stands for."""

_MAX_AXES = 48  # safely under NumPy's limit of 64 dimensions
_NEGLIGIBLE = 1e-14  # a weight this small is a rounding error
_CACHED_GATES = 4096
_ZERO_STATE = np.array([1.0, 0.0, 0.0, 1.0])  # the values of I, X, Y and Z in |0⟩
_ONLY_IDENTITY: Letters = (0,)


class _BackwardStep(NamedTuple):
    """The map from some Paulis after a block to those before it.

    Attributes:
        matrix: A row for each pair of letters after the block, and a column for each before it.
            In both, the letter of qubit a varies fastest.
        on_a: The letters that qubit a can hold before the block.
        on_b: Those of qubit b.
    """

    matrix: Matrix
    on_a: Letters
    on_b: Letters


@dataclass
class _Block:
    """Consecutive gates on the qubits a < b, fused into one 16 × 16 transfer matrix.

    Attributes:
        first_on_a: Whether no block comes before this on qubit a, which thus starts from |0⟩.
        first_on_b: The same for qubit b.
    """

    a: int
    b: int
    matrix: Matrix
    first_on_a: bool
    first_on_b: bool
    _steps: dict[tuple[Letters, Letters], _BackwardStep] = field(default_factory=dict)

    def backward_step(self, on_a: Letters, on_b: Letters) -> _BackwardStep:
        """Return the map back through the block, for an operator with these letters after it."""
        if (on_a, on_b) not in self._steps:
            # The axes are b after, a after, b before and a before.
            part = self.matrix.reshape(4, 4, 4, 4)[list(on_b)][:, list(on_a)]
            if self.first_on_b:
                part = (part * _ZERO_STATE[:, None]).sum(axis=2, keepdims=True)
            if self.first_on_a:
                part = (part * _ZERO_STATE).sum(axis=3, keepdims=True)
            reached = np.abs(part).max(axis=(0, 1)) > _NEGLIGIBLE
            to_a, to_b = _letters(reached.any(axis=0)), _letters(reached.any(axis=1))
            part = part[:, :, list(to_b)][..., list(to_a)].reshape(len(on_a) * len(on_b), -1)
            self._steps[on_a, on_b] = _BackwardStep(part, to_a, to_b)
        return self._steps[on_a, on_b]


class Cone:
    """A circuit, fused into two-qubit blocks, that can give the value of any Pauli string.

    Args:
        gates: The circuit, which starts from |0…0⟩.
        matrix: Returns a gate's transfer matrix, as `cached_matrices` does.
    """

    def __init__(self, gates: Sequence[Gate], matrix: Callable[[Gate], Matrix]) -> None:
        blocks: list[_Block] = []
        latest: dict[int, _Block] = {}
        tails: dict[int, Matrix] = {}  # the product of a qubit's gates since its latest block
        for gate in gates:
            a, b = min(gate.qubits), max(gate.qubits)
            if a == b:
                tails[a] = matrix(gate) @ tails[a] if a in tails else matrix(gate)
                continue
            if a not in latest or latest[a] is not latest.get(b):
                blocks.append(_Block(a, b, np.eye(16), a not in latest, b not in latest))
                latest[a] = latest[b] = blocks[-1]
            block = latest[a]
            if b in tails:
                block.matrix = (tails.pop(b) @ block.matrix.reshape(4, 64)).reshape(16, 16)
            if a in tails:
                block.matrix = (tails.pop(a) @ block.matrix.reshape(4, 4, 16)).reshape(16, 16)
            block.matrix = matrix(gate) @ block.matrix
        self._blocks = _backward_order(blocks)
        self._tails = tails
        self._qubits_in_blocks = set(latest)

    def value(
        self,
        pauli: Sequence[tuple[int, int]],
        max_live: int = MAX_LIVE_QUBITS,
        readout: NDArray[np.float64] | None = None,
    ) -> float:
        """Return the expectation value of a Pauli string at the end of the circuit.

        Args:
            pauli: The string, as pairs of a qubit and a letter other than I.
            max_live: The tensor may grow as large as a density matrix of this many qubits.
            readout: The probabilities of reading 1 from |0⟩ and 0 from |1⟩, shape (qubits, 2).

        Raises:
            Skip: The tensor would grow larger than that.
        """
        # Carry each letter back through its readout error and its qubit's last one-qubit gates.
        # The result waits outside the tensor until a block reaches that qubit.
        waiting = {}
        isolated = []  # the values on the qubits that no block will reach
        for qubit, letter in pauli:
            up, down = (0, 0) if readout is None else readout[qubit]
            tail = self._tails.get(qubit, np.eye(4))
            weights = (1 - up - down) * tail[letter] + (down - up) * tail[0]
            if qubit in self._qubits_in_blocks:
                waiting[qubit] = weights
            else:
                isolated.append(weights @ _ZERO_STATE)

        tensor = np.array(math.prod(isolated), np.float64)
        live: dict[int, Letters] = {}  # in the order of the tensor's axes
        for block in self._blocks:
            a, b = block.a, block.b
            if a not in live and b not in live and a not in waiting and b not in waiting:
                continue  # the operator is the identity here, which every channel preserves

            # Give both qubits an axis.
            for qubit in (b, a):
                if qubit in waiting:
                    weights = waiting.pop(qubit)
                    live[qubit] = _letters(np.abs(weights) > _NEGLIGIBLE)
                    tensor = tensor[..., None] * weights[list(live[qubit])]
                elif qubit not in live:
                    live[qubit] = _ONLY_IDENTITY
                    tensor = tensor[..., None]

            axis_of = {qubit: axis for axis, qubit in enumerate(live)}
            step = block.backward_step(live.pop(a), live.pop(b))
            rows, columns = step.matrix.shape
            if tensor.size // rows * columns > 4**max_live or len(live) > _MAX_AXES:
                raise Skip(
                    f"the light cone is too large to simulate. Any circuit of up to {max_live} "
                    "qubits can be, and a wider one if it is shallow and few qubits are measured"
                )

            # Move their axes to the end, and multiply. A qubit left with only I loses its axis.
            reordered = tensor.transpose([*(axis_of[q] for q in live), axis_of[b], axis_of[a]])
            for qubit, letters in ((b, step.on_b), (a, step.on_a)):
                if letters != _ONLY_IDENTITY:
                    live[qubit] = letters
            shape = [len(letters) for letters in live.values()]
            tensor = (reordered.reshape(-1, rows) @ step.matrix).reshape(shape)
        return float(tensor)


def cached_matrices(matrix: Callable[[Gate], Matrix]) -> Callable[[Gate], Matrix]:
    """Wrap a function that gives transfer matrices, so that one result serves all angles.

    The wrapper's matrices have the gate's lower qubit as the less significant digit.
    """

    @functools.lru_cache(_CACHED_GATES)
    def terms(gate: Gate) -> NDArray[np.float64]:
        return terms_of(matrix, gate, frequency=1.0)

    @functools.lru_cache(_CACHED_GATES)
    def cached_matrix(gate: Gate) -> Matrix:
        if gate.name not in ROTATIONS:
            return terms(gate)[0]
        constant, cosine, sine = terms(Gate(gate.name, gate.qubits))
        return constant + cosine * math.cos(gate.params[0]) + sine * math.sin(gate.params[0])

    return cached_matrix


def _letters(present: NDArray[np.bool_]) -> Letters:
    """Return the letters that a mask selects, or just I if it selects none."""
    return tuple(np.flatnonzero(present).tolist()) or _ONLY_IDENTITY


def _backward_order(blocks: Sequence[_Block]) -> list[_Block]:
    """Order the blocks from the circuit's end, always taking the lowest that nothing follows."""
    remaining: dict[int, list[int]] = {}  # the indices of the blocks that are left on each qubit
    for index, block in enumerate(blocks):
        for qubit in (block.a, block.b):
            remaining.setdefault(qubit, []).append(index)

    def ready_on(qubits: Sequence[int]) -> set[tuple[int, int]]:
        """Return (lower qubit, index) for these qubits' last blocks, if nothing follows them."""
        last = {remaining[qubit][-1] for qubit in qubits if remaining[qubit]}
        return {
            (blocks[index].a, index)
            for index in last
            if remaining[blocks[index].a][-1] == remaining[blocks[index].b][-1]
        }

    order = []
    ready = sorted(ready_on(list(remaining)))  # a sorted list is a heap
    while ready:
        _, index = heapq.heappop(ready)
        block = blocks[index]
        order.append(block)
        remaining[block.a].pop()
        remaining[block.b].pop()
        for entry in ready_on((block.a, block.b)):
            heapq.heappush(ready, entry)
    return order
