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
from numba import uint64
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Calibration, Sample
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import NOMINAL_ERRORS, Gate
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.routing import Router
from qembench_qem.circuits.transfer import transfer_matrix
from qembench_qem.noise.channels import COMMUTATION

_PATHS = 256
_LEAST_FIDELITY = 1e-6
# For each Pauli of a pair, the share of its letters that are X or Y, and whether none is I.
_SORTS = np.array([
    np.add.outer([0, 0.5, 0.5, 0], [0, 0.5, 0.5, 0]).ravel(),
    np.outer([0, 1, 1, 1], [0, 1, 1, 1]).ravel(),
])  # fmt: skip


class Losses(NamedTuple):
    """−log of damping.

    Attributes:
        gates: For each path, by the gates.
        by_sort: Shape (2, paths): the parts of that on X and Y, and on both qubits of a pair.
        readout: For each path, by readout.
        ends: For each path, how many of its qubits hold X or Y before the first gate.
        by_site: Shape (sites, paths): `gates`, divided among `sites`.
        sites: The qubits of the circuit's gates, in rising order, each set once.
        counts: How many gates of the light cone each site has.
    """

    gates: NDArray[np.float64]
    by_sort: NDArray[np.float64]
    readout: NDArray[np.float64]
    ends: NDArray[np.int64]
    by_site: NDArray[np.float64]
    sites: Sequence[tuple[int, ...]]
    counts: NDArray[np.int64]

    @property
    def sizes(self) -> NDArray[np.int64]:
        """How many one- and two-qubit gates the light cone has."""
        return np.bincount([len(site) - 1 for site in self.sites], self.counts, 2).astype(np.int64)


class _Route(NamedTuple):
    """A circuit from its end: rows of (gate, a, b, site, the step that this one undoes or -1)."""

    steps: NDArray[np.int64]
    branches: NDArray[np.float64]
    losses: NDArray[np.float64]
    sites: Sequence[tuple[int, ...]]


class Paths:
    """`readout` stands in for the calibration's, on as many qubits as it has."""

    def __init__(
        self, calibration: Calibration | None, readout: NDArray[np.float64] | None = None
    ) -> None:
        known = [] if calibration is None else calibration.readout.sum(axis=1).tolist()
        if readout is not None:
            known[: len(readout)] = readout.sum(axis=1)
        self._readout = -np.log((1 - np.array(known)).clip(_LEAST_FIDELITY))
        self._calibration = calibration
        self._coupled = set(calibration.coupling) if calibration else set()
        self._router = Router(calibration.coupling if calibration else [])
        self._losses = functools.cache(self._gate_losses)

    def of(self, samples: Sequence[Sample]) -> Iterator[Losses]:
        routes = gates.per_circuit(self._route, (sample.circuit for sample in samples))
        return map(self._follow, routes, (sample.observable for sample in samples))

    def damping(self, samples: Sequence[Sample], *, readout: bool = True) -> NDArray[np.float64]:
        """What each sample's value, measured from its centre, is expected to be multiplied by."""
        return np.array([np.exp(-x.gates - readout * x.readout).mean() for x in self.of(samples)])

    def _route(self, circuit: Sequence[Gate]) -> _Route:
        circuit = Indexed.of(self._router(circuit))
        distinct = {gate: index for index, gate in enumerate(circuit.kinds)}
        sites: dict[tuple[int, ...], int] = {}
        table = [
            (i, g.qubits[0], g.qubits[-1], sites.setdefault(tuple(sorted(g.qubits)), len(sites)))
            for g, i in distinct.items()
        ]
        steps = np.array(table, np.int64).reshape(-1, 4)[circuit.order[::-1]]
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
        passed = max((site[-1] + 1 for site in route.sites), default=0)  # a route may go outside
        if passed > strings.shape[1]:
            strings = np.pad(strings, ((0, 0), (0, passed - strings.shape[1])))
        by_readout = (strings[:, : len(self._readout)] > 0) @ self._readout[: strings.shape[1]]
        by_site, by_sort = np.zeros((len(route.sites), _PATHS)), np.zeros((2, _PATHS))
        letters = np.ascontiguousarray(strings.T, np.uint8)
        counts = _walk(letters, *route[:3], _draws(), by_site, by_sort)
        ends = ((letters == 1) | (letters == 2)).sum(axis=0)
        return Losses(by_site.sum(axis=0), by_sort, by_readout, ends, by_site, route.sites, counts)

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


@functools.cache
def _draws() -> NDArray[np.float64]:
    """A row for each step, in a cycle. Equal draws make the result smooth in the angles."""
    return np.random.RandomState(0).random_sample((4093, _PATHS))


@numba.njit(cache=True)
def _walk(
    letters: NDArray[np.uint8],
    steps: NDArray[np.int64],
    branches: NDArray[np.float64],
    losses: NDArray[np.float64],
    draws: NDArray[np.float64],
    by_site: NDArray[np.float64],
    by_sort: NDArray[np.float64],
) -> NDArray[np.int64]:
    """Moves `letters`, a column a path, to the start, fills the last two, and counts the gates."""
    reached, counts = np.zeros(len(letters), np.bool_), np.zeros(len(by_site), np.int64)
    for qubit in range(len(letters)):
        for path in range(_PATHS):
            reached[qubit] |= letters[qubit, path] > 0
    before, sources, drawn = np.empty((len(steps), _PATHS), np.uint8), np.empty(_PATHS, np.uint8), 0
    for step in range(len(steps)):
        gate, a, b, site, undone = steps[step]
        if not (reached[a] or reached[b]):
            before[step] = 0
            continue
        reached[a] = reached[b] = True
        counts[site] += 1
        for path in range(_PATHS):
            before[step, path] = letters[a, path] + 4 * letters[b, path] * (a != b)
        for path in range(_PATHS):
            pauli = before[step, path]
            loss = losses[gate, pauli]
            by_site[site, path] += loss
            by_sort[0, path] += loss * _SORTS[0, pauli] * (1 + (a == b))
            by_sort[1, path] += loss * _SORTS[1, pauli]
        if undone >= 0:
            a, b = steps[undone, 1], steps[undone, 2]
            for path in range(_PATHS):
                sources[path] = before[undone, path]
        else:
            row, drawn = drawn % len(draws), drawn + 1
            for path in range(_PATHS):  # by bisection, which needs no jump
                pauli, draw, source = before[step, path], draws[row, path], 0
                if a != b:
                    source += 8 * (branches[gate, pauli, 7] <= draw)
                    source += 4 * (branches[gate, pauli, uint64(source + 3)] <= draw)
                source += 2 * (branches[gate, pauli, uint64(source + 1)] <= draw)
                sources[path] = source + (branches[gate, pauli, uint64(source)] <= draw)
        for path in range(_PATHS):
            letters[b, path] = sources[path] >> 2
        for path in range(_PATHS):
            letters[a, path] = sources[path] & 3
    return counts
