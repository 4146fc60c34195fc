"""Fermionic excitations exp(θ(T − T†)), as rotations of a state vector and as gates."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit


class Excitation(NamedTuple):
    """Moves one or two electrons. The sign of T is left open, since θ is optimised."""

    emptied: tuple[int, ...]
    filled: tuple[int, ...]
    fermionic: bool = True

    def string(self) -> list[int]:
        """The other qubits whose parity gives the Jordan–Wigner sign, if it has one."""
        if not self.fermionic:
            return []
        own = self.emptied + self.filled
        return [q for q in range(max(own)) if q not in own and sum(o > q for o in own) % 2]

    def rotate(self, state: NDArray[np.float64], theta: float) -> None:
        index = np.arange(len(state))
        emptied, filled, string = map(_mask, (self.emptied, self.filled, self.string()))
        before = index[index & (emptied | filled) == emptied]
        after = before ^ (emptied | filled)
        sine = np.sin(theta) * (1.0 - 2.0 * (np.bitwise_count(before & string) & 1))
        state[before], state[after] = (
            np.cos(theta) * state[before] + sine * state[after],
            np.cos(theta) * state[after] - sine * state[before],
        )

    def append_to(self, circuit: QuantumCircuit, theta: Any) -> None:
        """CX gates leave the two states differing in one qubit, which a controlled RY turns.

        That takes 14 CX for a double and 4 for a single, and two more for each qubit of the string.
        """
        target, pivot = self.emptied[0], self.filled[0]
        pairs = [pair for pair in (self.emptied, self.filled) if len(pair) == 2]
        string = [*self.string(), target]
        frame = [*pairs, (target, pivot), *itertools.pairwise(string)]
        controls = [pivot, *(second for _, second in pairs)]  # must read 1, then 0s
        steps = 2 ** len(controls)
        for control, onto in frame:
            circuit.cx(control, onto)
        for step in range(steps):
            gray, following = step ^ step >> 1, (step + 1) % steps ^ (step + 1) % steps >> 1
            circuit.ry((-1) ** (gray & 1) * 2 * theta / steps, target)
            circuit.cx(controls[(gray ^ following).bit_length() - 1], target)
        for control, onto in reversed(frame):
            circuit.cx(control, onto)


def allowed(
    order: int, occupied: Sequence[int], irreps: Sequence[int], fermionic: bool = True
) -> Iterator[Excitation]:
    """The excitations of `order` electrons that keep both spin and spatial symmetry."""
    virtual = [qubit for qubit in range(len(irreps)) if qubit not in occupied]
    for emptied in itertools.combinations(occupied, order):
        for filled in itertools.combinations(virtual, order):
            ups = [sum(qubit < len(irreps) / 2 for qubit in side) for side in (emptied, filled)]
            if ups[0] == ups[1] and not np.bitwise_xor.reduce(
                [irreps[q] for q in emptied + filled]
            ):
                yield Excitation(emptied, filled, fermionic)


def _mask(qubits: Sequence[int]) -> int:
    return sum(1 << qubit for qubit in qubits)
