"""Turns gates into the tables that the kernel runs."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench_qem.devices.kernel import evolve
from qembench_qem.devices.terms import terms_of
from qembench_qem.gates import ROTATIONS, Gate

_MAX_ENTRIES = 4096


class Evolver:
    """Evolves tensors under the matrices that `matrix` gives for gates, remembering each."""

    def __init__(
        self, matrix: Callable[[Gate], NDArray[Any]], *, site: int, frequency: float, dtype: type
    ) -> None:
        self._matrix, self._site, self._frequency, self._dtype = matrix, site, frequency, dtype
        self._forget()

    def evolve(self, state: NDArray[Any], width: int, gates: Sequence[Gate]) -> None:
        for start in range(0, len(gates), _MAX_ENTRIES):
            if len(self._steps) > _MAX_ENTRIES:
                self._forget()
            program = self._compile(gates[start : start + _MAX_ENTRIES])
            evolve(state, width, self._banks[0], self._banks[1], *program)

    def _forget(self) -> None:
        self._steps: dict[tuple[object, ...], int] = {}
        self._table: NDArray[np.int64] = np.zeros((16, 3), np.int64)
        self._used = [0, 0]
        self._banks: list[NDArray[Any]] = [
            np.zeros((8, 3, size, size), self._dtype) for size in (self._site, self._site**2)
        ]

    def _compile(self, gates: Sequence[Gate]) -> tuple[NDArray[Any], ...]:
        """The distinct gates' rows and angles, and the order to run them in."""
        distinct: dict[Gate, int] = defaultdict(itertools.count().__next__)
        order = np.fromiter(map(distinct.__getitem__, gates), np.int64, len(gates))
        rows, angles, known = [], [], self._steps
        for gate in distinct:
            rotation = gate.name in ROTATIONS
            key = gate[:2] if rotation else gate
            rows.append(known[key] if key in known else self._learn(key, gate))
            angles.append(gate.params[0] * self._frequency if rotation else 0.0)
        return self._table.take(rows, axis=0), np.array(angles, np.float64), order

    def _learn(self, key: tuple[object, ...], gate: Gate) -> int:
        bank = len(gate.qubits) - 1
        entry, row = self._used[bank], len(self._steps)
        self._banks[bank], self._table = _room(self._banks[bank], entry), _room(self._table, row)
        self._banks[bank][entry] = terms_of(self._matrix, gate, self._frequency)
        self._table[row] = entry, min(gate.qubits), max(gate.qubits) if bank else -1
        self._used[bank] += 1
        self._steps[key] = row
        return row


def _room(array: NDArray[Any], index: int) -> NDArray[Any]:
    return array if index < len(array) else np.concatenate([array, array])
