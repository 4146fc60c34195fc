"""How much the calibrated noise damps an observable, from random Pauli paths.

A path carries one Pauli string of the observable back through the circuit. At each gate it takes
one branch, with the square of that branch's weight as its chance. It keeps no sign, and never
meets the input state, so it says nothing about the ideal value.
"""

import functools
from collections.abc import Sequence

import numba
import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Calibration
from qembench_qem import observables
from qembench_qem.devices.channels import COMMUTATION, transfer_matrix
from qembench_qem.gates import Gate

_PATHS = 256
_LEAST_FIDELITY = 1e-6
_UNCALIBRATED = {1: 0.001, 2: 0.01}  # error rates by gate size; training finds their scale


class Paths:
    def __init__(self, calibration: Calibration | None) -> None:
        self._calibration = calibration
        self._losses = functools.cache(self._gate_losses)

    def losses(self, circuit: Sequence[Gate], observable: SparsePauliOp) -> NDArray[np.float64]:
        """−log of each path's damping by gates, and by readout. Shape (2, paths)."""
        strings = observables.letters(observable.paulis)
        weights = np.abs(observable.coeffs) * strings.any(axis=1)
        if not weights.any():
            return np.zeros((2, _PATHS))
        quantiles = (np.arange(_PATHS) + 0.5) / _PATHS * weights.sum()
        starts = strings[np.searchsorted(np.cumsum(weights), quantiles)]
        readout = np.zeros(strings.shape[1])
        if self._calibration:
            kept = 1 - self._calibration.readout[: len(readout)].sum(axis=1)
            readout = -np.log(kept.clip(_LEAST_FIDELITY))

        distinct = {gate: index for index, gate in enumerate(dict.fromkeys(circuit))}
        steps = [(distinct[gate], gate.qubits[0], gate.qubits[-1]) for gate in reversed(circuit)]
        branches = np.array(
            [_branches(g._replace(qubits=(0, 1)[: len(g.qubits)])) for g in distinct]
        )
        by_gates = _walk(
            starts.copy(),
            np.array(steps, np.int64).reshape(-1, 3),
            branches.reshape(-1, 16, 16),
            np.array([self._losses(*gate[:2]) for gate in distinct]).reshape(-1, 16),
        )
        return np.array([by_gates, (starts > 0) @ readout])

    def _gate_losses(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """−log of the fidelity of each Pauli on the gate's qubits."""
        calibration, size = self._calibration, len(qubits)
        if calibration and (size == 1 or tuple(sorted(qubits)) in calibration.coupling):
            chances = calibration.pauli_errors(name, qubits)
        else:
            error = calibration.gate_error(name, qubits) if calibration else _UNCALIBRATED[size]
            chances = np.append(1 - error, np.full(4**size - 1, error / (4**size - 1)))
        return np.resize(-np.log((COMMUTATION[size] @ chances).clip(_LEAST_FIDELITY)), 16)


@functools.lru_cache(maxsize=4096)
def _branches(gate: Gate) -> NDArray[np.float64]:
    """Row P holds the running total of the chances of the Paulis that P comes from."""
    totals, size = np.ones((16, 16)), 4 ** len(gate.qubits)
    totals[:size, : size - 1] = np.cumsum(transfer_matrix(gate) ** 2, axis=1)[:, :-1]
    return totals


@numba.njit(cache=True)
def _walk(
    strings: NDArray[np.int64],
    steps: NDArray[np.int64],
    branches: NDArray[np.float64],
    losses: NDArray[np.float64],
) -> NDArray[np.float64]:
    np.random.seed(0)  # numba's own generator; equal draws make the result smooth in the angles
    totals = np.zeros(len(strings))
    for gate, a, b in steps:
        for path in range(len(strings)):
            pauli = strings[path, a] + 4 * strings[path, b] * (a != b)
            totals[path] += losses[gate, pauli]
            draw, source = np.random.random(), 0
            while branches[gate, pauli, source] <= draw:
                source += 1
            strings[path, b] = source >> 2
            strings[path, a] = source & 3
    return totals
