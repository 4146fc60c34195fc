"""Turns gates into fused matrices, and applies them to a state."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench_qem.circuits.gates import ROTATIONS, Gate
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.simulator import products
from qembench_qem.simulator.fusion import fuse
from qembench_qem.simulator.terms import terms_of

_MAX_ENTRIES = 4096
_HALVES = np.array([0, 1, 0, 1])


class Evolver:
    """Evolves tensors under the matrices that `matrix` gives for gates, remembering each."""

    def __init__(
        self, matrix: Callable[[Gate], NDArray[Any]], *, site: int, frequency: float, dtype: type
    ) -> None:
        self._matrix, self._site, self._frequency, self._dtype = matrix, site, frequency, dtype
        self.least_width = 2 + products.PARKED // (site // 2)
        self._forget()

    def evolve(self, state: NDArray[Any], width: int, gates: Sequence[Gate]) -> None:
        """In place. It takes a `width` of at least `least_width`."""
        for start in range(0, len(gates), _MAX_ENTRIES):
            if len(self._steps) > _MAX_ENTRIES:
                self._forget()
            part = gates if len(gates) <= _MAX_ENTRIES else gates[start : start + _MAX_ENTRIES]
            program = self._compile(Indexed.of(part))
            matrices, which, sites = fuse(width, self._banks[0], self._banks[1], *program)
            if self._site == 4:  # a site is two bits
                bits = (2 * sites).repeat(2, axis=1) + _HALVES
            else:  # the lowest bit tells a real part from an imaginary one
                matrices, bits = _as_real(matrices), np.column_stack([0 * which, sites + 1])
            products.apply(state.view(np.float64), matrices, which, bits)

    def _forget(self) -> None:
        self._steps: dict[tuple[object, ...], int] = {}
        self._table: NDArray[np.int64] = np.zeros((16, 3), np.int64)
        self._used = [0, 0]
        self._banks: list[NDArray[Any]] = [
            np.zeros((8, 3, size, size), self._dtype) for size in (self._site, self._site**2)
        ]

    def _compile(self, gates: Indexed) -> tuple[NDArray[Any], ...]:
        """The distinct gates' rows and angles, and the order to run them in."""
        rows, angles, known = [], [], self._steps.get
        for gate in gates.kinds:
            name, qubits, params = gate
            key, angle = ((name, qubits), params[0]) if name in ROTATIONS else (gate, 0.0)
            rows.append(self._learn(key, gate) if (row := known(key)) is None else row)
            angles.append(angle * self._frequency)
        return self._table.take(rows, axis=0), np.array(angles, np.float64), gates.order

    def _learn(self, key: tuple[object, ...], gate: Gate) -> int:
        bank = len(gate.qubits) - 1
        entry, row = self._used[bank], len(self._steps)
        self._banks[bank], self._table = _room(self._banks[bank], entry), _room(self._table, row)
        self._banks[bank][entry] = terms_of(self._matrix, gate, self._frequency)
        self._table[row] = entry, min(gate.qubits), max(gate.qubits) if bank else -1
        self._used[bank] += 1
        self._steps[key] = row
        return row


def _as_real(matrices: NDArray[np.complex128]) -> NDArray[np.float64]:
    conjugate = matrices.conj()[:, :, None]
    return (conjugate * np.array([[1], [1j]])).view(np.float64).reshape(-1, 8, 8)


def _room(array: NDArray[Any], index: int) -> NDArray[Any]:
    return array if index < len(array) else np.concatenate([array, array])
