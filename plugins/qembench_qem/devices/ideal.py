"""Noiseless expectation values, for labels and for near-Clifford training circuits."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import Skip
from qembench_qem.devices.program import Evolver
from qembench_qem.gates import Gate

MAX_QUBITS = 22


def _unitary(gate: Gate) -> NDArray[np.complex128]:
    """A phase gate is RZ up to a global phase, and RZ has the form that `Evolver` needs."""
    return (gate._replace(name="rz") if gate.name in ("p", "u1") else gate).matrix()


_evolver = Evolver(_unitary, site=2, frequency=0.5, dtype=np.complex128)


def ideal_value(gates: Sequence[Gate], observable: SparsePauliOp) -> float:
    width = max(observable.num_qubits, 2)
    if width > MAX_QUBITS:
        raise Skip(f"ideal values are computed for up to {MAX_QUBITS} qubits, not {width}")
    state = np.zeros(2**width, np.complex128)
    state[0] = 1
    _evolver.evolve(state, width, gates)

    index, place = np.arange(len(state)), 1 << np.arange(observable.num_qubits)
    flips, phases = observable.paulis.x @ place, observable.paulis.z @ place
    total = 0j
    for coefficient, x, z in zip(observable.coeffs, flips, phases, strict=True):
        signs = 1.0 - 2.0 * (np.bitwise_count(index & z) & 1)
        total += (
            coefficient * 1j ** int(x & z).bit_count() * np.vdot(state[index ^ x], signs * state)
        )
    return total.real
