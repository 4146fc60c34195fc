"""How much the calibrated noise damps an observable, from random Pauli paths.

A path carries one Pauli string of the observable back through the circuit. At each gate it takes
one branch, with the square of that branch's weight as its chance. It keeps no sign, and never
meets the input state, so it says nothing about the ideal value.

Where a gate undoes the one just passed, as in a mirror, the branches that do not lead back cancel.
So there a path retraces its step.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Calibration, Sample
from qembench_qem import gates, observables
from qembench_qem.devices.channels import COMMUTATION, transfer_matrix
from qembench_qem.gates import NOMINAL_ERRORS, Gate

_PATHS = 256
_LEAST_FIDELITY = 1e-6


class Losses(NamedTuple):
    """−log of damping.

    Attributes:
        gates: For each path, by the gates.
        readout: For each path, by readout.
        ends: For each path, how many of its qubits hold X or Y before the first gate.
        by_site: Shape (sites, paths): `gates`, divided among `sites`.
        sites: The qubits of the gates in the light cone, in rising order, each set once.
        sizes: How many one- and two-qubit gates the light cone has.
    """

    gates: NDArray[np.float64]
    readout: NDArray[np.float64]
    ends: NDArray[np.int64]
    by_site: NDArray[np.float64]
    sites: Sequence[tuple[int, ...]]
    sizes: NDArray[np.int64]


class _Route(NamedTuple):
    """A circuit from its end: rows of (gate, a, b, site, the step that this one undoes or -1)."""

    steps: NDArray[np.int64]
    branches: NDArray[np.float64]
    losses: NDArray[np.float64]
    sites: Sequence[tuple[int, ...]]


class Paths:
    def __init__(self, calibration: Calibration | None) -> None:
        self._calibration = calibration
        self._coupled = set(calibration.coupling) if calibration else set()
        self._losses = functools.cache(self._gate_losses)

    def of(self, samples: Sequence[Sample]) -> Iterator[Losses]:
        routes = gates.per_circuit(self._route, (sample.circuit for sample in samples))
        return map(self._follow, routes, (sample.observable for sample in samples))

    def damping(self, samples: Sequence[Sample], *, readout: bool = True) -> NDArray[np.float64]:
        """What each sample's value, measured from its centre, is expected to be multiplied by."""
        return np.array([np.exp(-x.gates - readout * x.readout).mean() for x in self.of(samples)])

    def _route(self, circuit: Sequence[Gate]) -> _Route:
        distinct = {gate: index for index, gate in enumerate(dict.fromkeys(circuit))}
        sites: dict[tuple[int, ...], int] = {}
        table = [
            (i, g.qubits[0], g.qubits[-1], sites.setdefault(tuple(sorted(g.qubits)), len(sites)))
            for g, i in distinct.items()
        ]
        order = np.array([distinct[gate] for gate in reversed(circuit)], np.int64)
        steps = np.array(table, np.int64).reshape(-1, 4)[order]
        inverses = np.array([distinct.get(gates.invert([g])[0], -1) for g in distinct], np.int64)
        branches = [_branches(g._replace(qubits=(0, 1)[: len(g.qubits)])) for g in distinct]
        return _Route(
            np.column_stack([steps, _undone(steps, inverses)]),
            np.reshape(branches, (-1, 16, 16)),
            np.reshape([self._losses(*gate[:2]) for gate in distinct], (-1, 16)),
            list(sites),
        )

    def _follow(self, route: _Route, observable: SparsePauliOp) -> Losses:
        strings = observables.letters(observable.paulis)
        weights = np.abs(observable.coeffs) * strings.any(axis=1)
        quantiles = (np.arange(_PATHS) + 0.5) / _PATHS * weights.sum()
        strings = strings[np.searchsorted(np.cumsum(weights), quantiles)]
        readout = np.zeros(strings.shape[1])
        if self._calibration:
            kept = 1 - self._calibration.readout[: len(readout)].sum(axis=1)
            readout = -np.log(kept.clip(_LEAST_FIDELITY))
        by_readout = (strings > 0) @ readout
        by_site = np.zeros((len(route.sites), _PATHS))
        sizes = _walk(strings, route.steps, route.branches, route.losses, by_site)
        ends = np.isin(strings, (1, 2)).sum(axis=1)
        return Losses(by_site.sum(axis=0), by_readout, ends, by_site, route.sites, sizes)

    def _gate_losses(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """−log of the fidelity of each Pauli on the gate's qubits."""
        calibration, size = self._calibration, len(qubits)
        if calibration and (size == 1 or tuple(sorted(qubits)) in self._coupled):
            chances = calibration.pauli_errors(name, qubits)
        else:
            error = calibration.gate_error(name, qubits) if calibration else NOMINAL_ERRORS[size]
            chances = np.append(1 - error, np.full(4**size - 1, error / (4**size - 1)))
        return np.resize(-np.log((COMMUTATION[size] @ chances).clip(_LEAST_FIDELITY)), 16)


@functools.lru_cache(maxsize=4096)
def _branches(gate: Gate) -> NDArray[np.float64]:
    """Row P holds the running total of the chances of the Paulis that P comes from."""
    totals, size = np.ones((16, 16)), 4 ** len(gate.qubits)
    totals[:size, : size - 1] = np.cumsum(transfer_matrix(gate) ** 2, axis=1)[:, :-1]
    return totals


@numba.njit(cache=True)
def _undone(steps: NDArray[np.int64], inverses: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each qubit has a stack of the steps on it that have not been undone."""
    undone, below = np.full(len(steps), -1), np.full((len(steps), 2), -1)
    top = np.full(steps[:, 1:3].max() + 1 if len(steps) else 0, -1)
    for step in range(len(steps)):
        gate, a, b, _ = steps[step]
        last = top[a]
        if last >= 0 and last == top[b] and inverses[steps[last, 0]] == gate:
            undone[step] = last
            top[steps[last, 1]], top[steps[last, 2]] = below[last, 0], below[last, 1]
        else:
            below[step, 0], below[step, 1] = top[a], top[b]
            top[a] = top[b] = step
    return undone


@numba.njit(cache=True)
def _walk(
    strings: NDArray[np.int64],
    steps: NDArray[np.int64],
    branches: NDArray[np.float64],
    losses: NDArray[np.float64],
    by_site: NDArray[np.float64],
) -> NDArray[np.int64]:
    """Moves `strings` to the start, fills `by_site`, and counts the light cone's gates by size."""
    np.random.seed(0)  # numba's own generator; equal draws make the result smooth in the angles
    reached, sizes = strings.sum(axis=0) > 0, np.zeros(2, np.int64)
    before = np.zeros((len(steps), len(strings)), np.uint8)
    for step in range(len(steps)):
        gate, a, b, site, undone = steps[step]
        if not (reached[a] or reached[b]):
            continue
        reached[a] = reached[b] = True
        sizes[int(a != b)] += 1
        for path in range(len(strings)):
            pauli = before[step, path] = strings[path, a] + 4 * strings[path, b] * (a != b)
            by_site[site, path] += losses[gate, pauli]
            if undone >= 0:
                source = int(before[undone, path])
                first, second = steps[undone, 1], steps[undone, 2]
            else:
                draw, source, first, second = np.random.random(), 0, a, b
                while branches[gate, pauli, source] <= draw:
                    source += 1
            strings[path, second] = source >> 2
            strings[path, first] = source & 3
    return sizes
