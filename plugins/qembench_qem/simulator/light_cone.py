"""Exact values on wide, shallow circuits, by carrying a Pauli string back through its light cone.

The operator is a dense tensor over just the Paulis that each qubit can hold at that point. Gates
are taken lowest qubit first, so that a qubit soon reaches its initial state and leaves the tensor.
"""

import functools
import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench_qem.circuits.gates import ROTATIONS, Gate
from qembench_qem.simulator.terms import terms_of

MAX_LIVE_QUBITS = 12

Matrix = NDArray[np.float64]
Letters = tuple[int, ...]

_ZERO_STATE = np.array([1.0, 0.0, 0.0, 1.0])
_IDENTITY: Letters = (0,)


@dataclass
class _Block:
    """Fused gates on qubits a < b. On a qubit whose first block it is, it starts from |0⟩."""

    a: int
    b: int
    matrix: Matrix
    first: tuple[bool, bool]
    _steps: dict[tuple[Letters, Letters], tuple[Matrix, Letters, Letters]] = field(
        default_factory=dict
    )

    def step(self, on_a: Letters, on_b: Letters) -> tuple[Matrix, Letters, Letters]:
        """The map from these Paulis after the block to those before it, and which those are."""
        if (on_a, on_b) not in self._steps:
            part = self.matrix.reshape(4, 4, 4, 4)[list(on_b)][:, list(on_a)]
            if self.first[1]:
                part = (part * _ZERO_STATE[:, None]).sum(axis=2, keepdims=True)
            if self.first[0]:
                part = (part * _ZERO_STATE).sum(axis=3, keepdims=True)
            reached = np.abs(part).max(axis=(0, 1)) > 1e-14
            to_a, to_b = (np.flatnonzero(reached.any(axis)).tolist() or [0] for axis in (0, 1))
            part = part[:, :, to_b][..., to_a].reshape(len(on_a) * len(on_b), -1)
            self._steps[on_a, on_b] = part, tuple(to_a), tuple(to_b)
        return self._steps[on_a, on_b]


class Cone:
    """A circuit that is ready to give the value of any Pauli string."""

    def __init__(self, gates: Sequence[Gate], matrix: Callable[[Gate], Matrix]) -> None:
        blocks: list[_Block] = []
        last: dict[int, _Block] = {}
        self._tails: dict[int, Matrix] = {}  # one-qubit gates since the qubit's last block
        for gate in gates:
            a, b = min(gate.qubits), max(gate.qubits)
            if a == b:
                self._tails[a] = matrix(gate) @ self._tails[a] if a in self._tails else matrix(gate)
                continue
            if a not in last or last[a] is not last.get(b):
                blocks.append(_Block(a, b, np.eye(16), (a not in last, b not in last)))
                last[a] = last[b] = blocks[-1]
            block = last[a]
            if b in self._tails:
                block.matrix = (self._tails.pop(b) @ block.matrix.reshape(4, 64)).reshape(16, 16)
            if a in self._tails:
                block.matrix = (self._tails.pop(a) @ block.matrix.reshape(4, 4, 16)).reshape(16, 16)
            block.matrix = matrix(gate) @ block.matrix
        self._blocks, self._entangled = _backward_order(blocks), last.keys()

    def value(
        self,
        pauli: Sequence[tuple[int, int]],
        max_live: int = MAX_LIVE_QUBITS,
        readout: Matrix | None = None,
    ) -> float:
        """`pauli` is (qubit, letter) pairs, and `readout` each qubit's two chances of misreading.

        Raises:
            Skip: The operator would outgrow a density matrix of `max_live` qubits.
        """
        # A measured qubit joins the tensor only when a block reaches it.
        waiting = {}
        for qubit, letter in pauli:
            up, down = (0, 0) if readout is None else readout[qubit]
            tail = self._tails.get(qubit, np.eye(4))
            waiting[qubit] = (1 - up - down) * tail[letter] + (down - up) * tail[0]
        alone = [waiting.pop(q) @ _ZERO_STATE for q in list(waiting) if q not in self._entangled]
        tensor = np.array(math.prod(alone), np.float64)
        live: dict[int, Letters] = {}  # in the order of the tensor's axes
        for block in self._blocks:
            a, b = block.a, block.b
            if a not in live and b not in live and a not in waiting and b not in waiting:
                continue
            for qubit in (b, a):
                if qubit in waiting:
                    held = np.flatnonzero(np.abs(row := waiting.pop(qubit)) > 1e-14).tolist() or [0]
                    tensor, live[qubit] = tensor[..., None] * row[held], tuple(held)
                elif qubit not in live:
                    tensor, live[qubit] = tensor[..., None], _IDENTITY
            axes = {qubit: axis for axis, qubit in enumerate(live)}
            step, to_a, to_b = block.step(live.pop(a), live.pop(b))
            if tensor.size // len(step) * step.shape[1] > 4**max_live or len(live) > 48:
                raise Skip(
                    f"the light cone is too large to simulate. Any circuit of up to {max_live} "
                    "qubits can be, and a wider one if it is shallow and few qubits are measured"
                )
            moved = tensor.transpose([*(axes[q] for q in live), axes[b], axes[a]])
            live |= {q: held for q, held in ((b, to_b), (a, to_a)) if held != _IDENTITY}
            tensor = (moved.reshape(-1, len(step)) @ step).reshape([len(x) for x in live.values()])
        return float(tensor)


def remembered(matrix: Callable[[Gate], Matrix]) -> Callable[[Gate], Matrix]:
    """Transfer matrices with the lower qubit first, worked out once for all angles."""
    terms = functools.lru_cache(4096)(lambda gate: terms_of(matrix, gate, 1.0))

    @functools.lru_cache(4096)
    def at(gate: Gate) -> Matrix:
        if gate.name not in ROTATIONS:
            return terms(gate)[0]
        a, b, c = terms(Gate(gate.name, gate.qubits))
        return a + b * math.cos(gate.params[0]) + c * math.sin(gate.params[0])

    return at


def _backward_order(blocks: Sequence[_Block]) -> list[_Block]:
    """From the end of the circuit, always the lowest block whose successors have been taken."""
    stacks: dict[int, list[int]] = {}
    for index, block in enumerate(blocks):
        for qubit in (block.a, block.b):
            stacks.setdefault(qubit, []).append(index)

    def free(qubits: Sequence[int]) -> set[tuple[int, int]]:
        tops = {stacks[qubit][-1] for qubit in qubits if stacks[qubit]}
        return {
            (blocks[i].a, i) for i in tops if stacks[blocks[i].a][-1] == stacks[blocks[i].b][-1]
        }

    order, ready = [], sorted(free(list(stacks)))
    while ready:
        order.append(block := blocks[heapq.heappop(ready)[1]])
        stacks[block.a].pop()
        stacks[block.b].pop()
        for entry in free((block.a, block.b)):
            heapq.heappush(ready, entry)
    return order
