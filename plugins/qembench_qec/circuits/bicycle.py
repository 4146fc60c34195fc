"""The bivariate bicycle codes of "High-threshold and low-overhead fault-tolerant quantum memory".

A code has the check matrices Hx = [A | B] and Hz = [Bᵀ | Aᵀ], where A and B are sums of three
monomials in x and y, the cyclic shifts of an ℓ × m grid. The circuit's qubits are the 2ℓm data
qubits, then the ℓm X check qubits, then the ℓm Z check qubits.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from qembench_qec import gf2

Basis = Literal["X", "Z"]
_Monomials = tuple[tuple[int, int], ...]
_BASES: tuple[Basis, Basis] = ("X", "Z")


class BicycleCode(NamedTuple):
    """One code of the paper.

    Attributes:
        shape: ℓ and m.
        a: The powers of x and y in each term of A.
        b: The same for B.
    """

    shape: tuple[int, int]
    a: _Monomials
    b: _Monomials
    distance: int


CODES = {
    72: BicycleCode((6, 6), a=((3, 0), (0, 1), (0, 2)), b=((0, 3), (1, 0), (2, 0)), distance=6),
    90: BicycleCode((15, 3), a=((9, 0), (0, 1), (0, 2)), b=((0, 0), (2, 0), (7, 0)), distance=10),
    144: BicycleCode((12, 6), a=((3, 0), (0, 1), (0, 2)), b=((0, 3), (1, 0), (2, 0)), distance=12),
}
"""The codes, by their numbers of data qubits."""

# Which of its six data qubits a check interacts with in each of a round's seven CNOT layers.
_SCHEDULE = {"X": (None, 1, 4, 3, 5, 0, 2), "Z": (3, 5, 0, 1, 2, 4, None)}


def bicycle_memory(qubits: int, rounds: int, basis: Basis, p: float | None) -> stim.Circuit:
    """Build a memory experiment. The final measurements of the data qubits are perfect.

    Args:
        qubits: The number of data qubits, which is a key of `CODES`.
        p: The strength of the paper's uniform noise, or None for a noiseless circuit.
    """
    writer = _CircuitWriter(CODES[qubits], p)
    writer.reset(basis, writer.data)
    for time in range(rounds):
        writer.measure_checks()
        # In the first round, only the checks of the prepared basis have a known outcome.
        for check_basis in _BASES if time > 0 else (basis,):
            writer.compare_with_previous_round(check_basis, time)
        if time < rounds - 1:
            writer.noise("DEPOLARIZE1", writer.data)
            writer.tick()
    writer.measure_data(basis, rounds)
    return stim.Circuit("\n".join(writer.lines))


class _CircuitWriter:
    """Collects a circuit's lines of text, which is much faster than appending to a stim.Circuit.

    Attributes:
        data: The indices of the data qubits.
        checks: For each basis, the indices of its check qubits: shape (ℓm,).
        supports: For each basis, the data qubits of each check: shape (6, ℓm).
    """

    def __init__(self, code: BicycleCode, p: float | None) -> None:
        self._shape, self._p = code.shape, p
        self.lines: list[str] = []
        cells = code.shape[0] * code.shape[1]
        grid = np.arange(cells).reshape(code.shape)

        def shifted(terms: _Monomials, sign: int) -> NDArray[np.intp]:
            """Apply each term, or its transpose with sign −1, to every cell: shape (3, ℓm)."""
            return np.array(
                [np.roll(grid, (-sign * i, -sign * j), (0, 1)).ravel() for i, j in terms]
            )

        self.data = np.arange(2 * cells)
        self.checks = {"X": 2 * cells + np.arange(cells), "Z": 3 * cells + np.arange(cells)}
        self.supports = {
            "X": np.vstack([shifted(code.a, 1), cells + shifted(code.b, 1)]),
            "Z": np.vstack([shifted(code.b, -1), cells + shifted(code.a, -1)]),
        }

    def tick(self) -> None:
        self.lines.append("TICK")

    def gate(self, name: str, qubits: Iterable[int]) -> None:
        self.lines.append(f"{name} {' '.join(map(str, qubits))}")

    def noise(self, name: str, qubits: Iterable[int]) -> None:
        if self._p:
            self.gate(f"{name}({self._p})", qubits)

    def reset(self, basis: Basis, qubits: NDArray[np.intp]) -> None:
        self.gate(f"R{basis}", qubits)
        self.noise("X_ERROR" if basis == "Z" else "Z_ERROR", qubits)

    def measure_checks(self) -> None:
        """Write one round: reset the check qubits, apply the CNOT layers, and measure."""
        for basis in _BASES:
            self.reset(basis, self.checks[basis])
        for layer in range(len(_SCHEDULE["X"])):
            self.tick()
            self._cnot_layer(layer)
        self.tick()
        for basis in _BASES:
            self.gate(f"M{basis}({self._p})" if self._p else f"M{basis}", self.checks[basis])

    def compare_with_previous_round(self, basis: Basis, time: int) -> None:
        """Declare the detectors of the round that was just measured."""
        # A round makes as many measurements as there are data qubits, in the order of the qubits.
        per_round = len(self.data)
        latest = self.checks[basis] - 2 * per_round
        self._detectors(basis, time, np.array([latest, latest - per_round] if time else [latest]))

    def measure_data(self, basis: Basis, time: int) -> None:
        """Measure the data qubits, and declare the last detectors and the observables."""
        count = len(self.data)
        self.gate(f"M{basis}", self.data)
        last_round = self.checks[basis] - 3 * count
        self._detectors(basis, time, np.vstack([last_round, self.supports[basis] - count]))

        other_basis: Basis = "Z" if basis == "X" else "X"
        stabilizers = {b: [gf2.vector(check) for check in self.supports[b].T] for b in _BASES}
        logicals = gf2.logicals(stabilizers[other_basis], stabilizers[basis], count)
        for index, logical in enumerate(logicals):
            offsets = [qubit - count for qubit in gf2.ones(logical)]
            self.lines.append(f"OBSERVABLE_INCLUDE({index}) {_record_targets(offsets)}")

    def _cnot_layer(self, layer: int) -> None:
        idle: NDArray[np.intp] = self.data
        for basis in _BASES:
            neighbour = _SCHEDULE[basis][layer]
            if neighbour is None:
                continue
            checks, data = self.checks[basis], self.supports[basis][neighbour]
            pairs = np.column_stack((checks, data) if basis == "X" else (data, checks)).ravel()
            self.gate("CX", pairs)
            self.noise("DEPOLARIZE2", pairs)
            idle = np.setdiff1d(idle, data)
        if len(idle):
            self.noise("DEPOLARIZE1", idle)

    def _detectors(self, basis: Basis, time: int, offsets: NDArray[np.intp]) -> None:
        """Declare a detector for each column of `offsets`, which has shape (measurements, ℓm)."""
        for (x, y), column in zip(np.ndindex(self._shape), offsets.T, strict=True):
            coordinates = f"{x}, {y}, {time}, {_BASES.index(basis)}"
            self.lines.append(f"DETECTOR({coordinates}) {_record_targets(column)}")


def _record_targets(offsets: Iterable[int]) -> str:
    return " ".join(f"rec[{offset}]" for offset in offsets)
