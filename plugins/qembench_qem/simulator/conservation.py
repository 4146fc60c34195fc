"""Checks that a circuit's ideal final state has a symmetry, by Pauli propagation.

The symmetry's operator is carried back to the start of the circuit. If the circuit conserves it, it
stays a short sum on the way, so the check is quick at any width.
"""

from collections.abc import Sequence

import numpy as np

from qembench import Skip
from qembench.mitigation import Symmetry
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.transfer import transfer_matrix
from qembench_qem.simulator.evolver import Evolver
from qembench_qem.simulator.propagation import carried

_X, _Y, _Z = 1, 2, 3  # as in `observables.letters`
_THRESHOLD = 1e-6  # Smaller terms are dropped. They come from angles that a file has rounded.
_MAX_WORK = 10**8  # updates of terms, which take about a second
_MAX_SQUARED_DEVIATION = 4e-6  # A shot that breaks the symmetry adds 4 or more: one in a million.

_evolver = Evolver.of_pauli_values(transfer_matrix)


def keeps_symmetry(gates: Sequence[Gate], symmetry: Symmetry) -> bool:
    """Return whether every shot of a noiseless circuit would keep the symmetry.

    Raises:
        Skip: The circuit spreads the symmetry's operator over too many terms to tell.
    """
    width = 1 + max(*symmetry.qubits, *(max(gate.qubits) for gate in Indexed.of(gates).kinds), 1)
    strings = _Z * np.eye(width, dtype=np.int64)[list(symmetry.qubits)]
    eigenvalue = len(strings) - 2 * symmetry.ones  # of the sum of Z
    if symmetry.parity:
        strings, eigenvalue = strings.sum(axis=0, keepdims=True), (-1) ** symmetry.ones
    blocks = _evolver.blocks(gates, width)
    at_start = carried(blocks, strings, np.ones(len(strings)), _THRESHOLD, _MAX_WORK)
    if at_start is None:
        raise Skip("cannot verify a symmetry, since its circuit is far from conserving it")

    # A string takes |0…0⟩ to the state with 1 wherever it has X or Y, and each Y adds a factor i.
    strings, weights = at_start
    is_flipped = (strings == _X) | (strings == _Y)
    states, state_of = np.unique(
        [np.zeros_like(is_flipped[0]), *is_flipped], axis=0, return_inverse=True
    )
    deviation = np.zeros(len(states), np.complex128)  # the state (operator − eigenvalue)|0…0⟩
    np.add.at(deviation, state_of, [-eigenvalue, *(weights * 1j ** (strings == _Y).sum(axis=1))])
    return bool(np.vdot(deviation, deviation).real < _MAX_SQUARED_DEVIATION)
