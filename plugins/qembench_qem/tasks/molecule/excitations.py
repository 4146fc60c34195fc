"""Excitations exp(θ(T − T†)) of one or two electrons, on a state vector and as gates."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit


class Excitation(NamedTuple):
    """Moves electrons between spin orbitals. The sign of T is left open, since θ is optimised.

    Attributes:
        emptied: The qubits that the electrons leave.
        filled: The qubits that they go to.
        fermionic: False for a qubit excitation, which has no Jordan–Wigner string.
    """

    emptied: tuple[int, ...]
    filled: tuple[int, ...]
    fermionic: bool = True

    def jordan_wigner_string(self) -> list[int]:
        """List the other qubits whose parity gives the excitation's sign.

        Those are the qubits below an odd number of the excitation's own.
        """
        if not self.fermionic:
            return []
        excited = self.emptied + self.filled
        return [
            qubit
            for qubit in range(max(excited))
            if qubit not in excited and sum(other > qubit for other in excited) % 2
        ]

    def rotate(self, state: NDArray[np.float64], theta: float) -> None:
        """Apply the excitation in place to a real state vector of the shape (2**qubits,)."""
        emptied, filled = _bit_mask(self.emptied), _bit_mask(self.filled)
        string = _bit_mask(self.jordan_wigner_string())
        # It rotates pairs of basis states: one before the electrons move, and one after.
        basis = np.arange(len(state))
        before = basis[basis & (emptied | filled) == emptied]
        after = before ^ (emptied | filled)
        signs = 1.0 - 2.0 * (np.bitwise_count(before & string) & 1)
        sine = np.sin(theta) * signs
        state[before], state[after] = (
            np.cos(theta) * state[before] + sine * state[after],
            np.cos(theta) * state[after] - sine * state[before],
        )

    def append_to(self, circuit: QuantumCircuit, theta: Any) -> None:
        """Append the excitation as CX and RY gates. `theta` may be a parameter.

        That takes 14 CX for a double and 4 for a single, and two more for each qubit of the string.
        """
        target, pivot = self.emptied[0], self.filled[0]
        pairs = [pair for pair in (self.emptied, self.filled) if len(pair) == 2]

        # Change the basis so that the two states differ in `target` alone, which also collects
        # the parity of the string.
        parity_chain = itertools.pairwise([*self.jordan_wigner_string(), target])
        basis_change = [*pairs, (target, pivot), *parity_chain]
        for control, flipped in basis_change:
            circuit.cx(control, flipped)

        # Rotate `target` if the first control is 1 and the others are 0. This is a uniformly
        # controlled RY, whose CX gates follow a Gray code.
        controls = [pivot, *(second for _, second in pairs)]
        steps = 2 ** len(controls)
        for step in range(steps):
            code, next_code = _gray_code(step), _gray_code((step + 1) % steps)
            circuit.ry((-1) ** (code & 1) * 2 * theta / steps, target)
            changed_bit = (code ^ next_code).bit_length() - 1
            circuit.cx(controls[changed_bit], target)

        for control, flipped in reversed(basis_change):
            circuit.cx(control, flipped)


def allowed_excitations(
    electrons: int, occupied: Sequence[int], irreps: Sequence[int], fermionic: bool
) -> Iterator[Excitation]:
    """Yield the excitations of so many electrons that keep both spin and spatial symmetry.

    `occupied` and `irreps` are those of an `ElectronicStructure`.
    """

    def spin_up_count(qubits: Sequence[int]) -> int:
        return sum(qubit < len(irreps) / 2 for qubit in qubits)

    unoccupied = [qubit for qubit in range(len(irreps)) if qubit not in occupied]
    for emptied in itertools.combinations(occupied, electrons):
        for filled in itertools.combinations(unoccupied, electrons):
            keeps_spin = spin_up_count(emptied) == spin_up_count(filled)
            product_irrep = np.bitwise_xor.reduce([irreps[qubit] for qubit in emptied + filled])
            if keeps_spin and product_irrep == 0:
                yield Excitation(emptied, filled, fermionic)


def _gray_code(number: int) -> int:
    return number ^ (number >> 1)


def _bit_mask(qubits: Sequence[int]) -> int:
    return sum(1 << qubit for qubit in qubits)
