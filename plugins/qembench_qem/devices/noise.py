"""How a simulated device runs a gate, and what goes wrong when it does."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from qiskit_aer.noise import QuantumError, depolarizing_error, pauli_error

from qembench_qem.gates import Gate


@dataclass(frozen=True, kw_only=True, eq=False)
class Noise:
    """A noise model in Aer's terms, which both engines read.

    Attributes:
        error: What follows a native gate, given its name and qubits.
        readout: Shape (qubits, 2): the chance of reading 1 from |0⟩, and 0 from |1⟩.
        native: The native gates that run a gate on coupled qubits. Gates are translated one by
            one, so nothing ever cancels between them.
        line: Whether only neighbouring qubits are coupled.
    """

    error: Callable[[str, tuple[int, ...]], QuantumError | None]
    readout: NDArray[np.float64]
    native: Callable[[Gate], Sequence[Gate]] = lambda gate: [gate]
    line: bool = False

    @property
    def width(self) -> int:
        return len(self.readout)

    @property
    def coupling(self) -> list[tuple[int, int]]:
        qubits = range(self.width)
        return list(itertools.pairwise(qubits) if self.line else itertools.combinations(qubits, 2))

    def route(self, gates: Sequence[Gate]) -> Sequence[Gate]:
        """Brings a distant qubit next to its partner by swaps, and takes it home afterwards."""
        if not self.line:
            return gates
        routed = []
        for gate in gates:
            a, b = gate.qubits[0], gate.qubits[-1]
            if abs(a - b) < 2:
                routed.append(gate)
                continue
            step = 1 if a < b else -1
            swaps = [Gate("swap", (q, q + step)) for q in range(a, b - step, step)]
            routed += [*swaps, gate._replace(qubits=(b - step, b)), *swaps[::-1]]
        return routed


def uniform(width: int, one: QuantumError, two: QuantumError, readout: float = 0.0) -> Noise:
    """Every gate is native, all qubits are coupled, and all are equally bad."""
    return Noise(
        error=lambda name, qubits: one if len(qubits) == 1 else two,
        readout=np.full((width, 2), readout),
    )


def incoherent(width: int, *, readout: float = 0.0, scale: float = 1.0) -> Noise:
    """Depolarising noise and then bit flips, at Sycamore's rates."""
    flip = pauli_error([("X", 4.37e-4 * scale), ("I", 1 - 4.37e-4 * scale)])
    one = depolarizing_error(0.0016 * scale, 1).compose(flip)
    two = depolarizing_error(0.0062 * scale, 2).compose(flip.tensor(flip))
    return uniform(width, one, two, readout)
