"""Predicts how much the calibrated noise damps an observable, from random Pauli paths.

A path carries one Pauli string of the observable back through the circuit. At each gate it takes
one branch, with the square of that branch's weight as its probability. It keeps no sign, and never
meets the input state, so it says nothing about the ideal value. A path's loss is −log of the
product of the Pauli fidelities that it meets, so losses add up along the path.

Where a gate undoes the one just passed, as in a mirror circuit, the branches that do not lead back
cancel. So there a path retraces its step.

Letters 0, 1, 2 and 3 stand for I, X, Y and Z. A Pauli on a gate's qubits (a, b) is numbered
letter(a) + 4 · letter(b).
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import cached_njit
from qembench.mitigation import Calibration, Sample
from qembench_qem.circuits import barriers, gates, observables
from qembench_qem.circuits.gates import NOMINAL_ERRORS, Gate
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.routing import Router
from qembench_qem.circuits.transfer import transfer_matrix
from qembench_qem.noise.channels import COMMUTATION

_PATHS = 256
_RANDOM_ROWS = 4093  # a prime, so that their cycle does not fall in step with a circuit's layers
_LEAST_FIDELITY = 1e-6  # keeps a loss finite
_NONE = -1  # in place of the index of a step or a gate

# For each Pauli on two qubits: the share of its letters that are X or Y, and whether none is I.
_XY_SHARE = np.add.outer([0, 0.5, 0.5, 0], [0, 0.5, 0.5, 0]).ravel()
_ON_BOTH_QUBITS = np.outer([0.0, 1, 1, 1], [0.0, 1, 1, 1]).ravel()


class Losses(NamedTuple):
    """The losses of one sample's paths. A site is the set of qubits that a gate acts on.

    Attributes:
        gates: Each path's loss at the gates: float64, shape (paths,).
        by_sort: Two parts of that, shape (2, paths): the loss on the letters X and Y, and the loss
            where the path is on both qubits of a gate.
        readout: Each path's loss at readout, shape (paths,).
        ends: How many qubits of each path hold X or Y before the first gate: int64, shape (paths,).
        by_site: `gates`, divided among the sites: shape (sites, paths).
        sites: The circuit's sites, each once, and each with its qubits in rising order.
        counts: How many gates of the light cone each site has: int64, shape (sites,).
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
        """The numbers of one-qubit and of two-qubit gates in the light cone: shape (2,)."""
        return np.bincount([len(site) - 1 for site in self.sites], self.counts, 2).astype(np.int64)


class _ReversedCircuit(NamedTuple):
    """A routed circuit from its last gate to its first, as arrays for `_walk`.

    Attributes:
        steps: Shape (steps, 5). A row holds the index of the distinct gate, its first and its last
            qubit, the index of its site, and the earlier row that it undoes or `_NONE`.
        branches: `_branch_thresholds` of each distinct gate, shape (gates, 16, 16).
        losses: The loss of each Pauli at each distinct gate, shape (gates, 16).
        sites: As in `Losses`.
    """

    steps: NDArray[np.int64]
    branches: NDArray[np.float64]
    losses: NDArray[np.float64]
    sites: Sequence[tuple[int, ...]]


class Paths:
    """Follows Pauli paths under one calibration.

    Args:
        calibration: The device's errors. Without one, gates get nominal errors and readout none.
        readout: Readout errors to use in place of the calibration's, on the first so many qubits:
            the probabilities of reading 1 from |0⟩ and 0 from |1⟩, shape (qubits, 2).
    """

    def __init__(
        self, calibration: Calibration | None, readout: NDArray[np.float64] | None = None
    ) -> None:
        flip_sums = [] if calibration is None else calibration.readout.sum(axis=1).tolist()
        if readout is not None:
            flip_sums[: len(readout)] = readout.sum(axis=1)
        self._readout_losses = -np.log((1 - np.array(flip_sums)).clip(_LEAST_FIDELITY))
        self._calibration = calibration
        coupling = calibration.coupling if calibration else []
        self._coupled = set(coupling)
        self._router = Router(coupling)
        self._gate_losses = functools.cache(self._compute_gate_losses)

    def of(self, samples: Sequence[Sample]) -> Iterator[Losses]:
        """Yield the losses of each sample's paths."""
        circuits = gates.per_circuit(self._reverse, (sample.circuit for sample in samples))
        return map(self._follow, circuits, (sample.observable for sample in samples))

    def damping(self, samples: Sequence[Sample], *, readout: bool = True) -> NDArray[np.float64]:
        """Return the factor by which the noise is expected to shrink each sample's value.

        The value is measured from that of the fully mixed state. With `readout=False`, only the
        gates' noise counts. The result has shape (len(samples),).
        """
        totals = (x.gates + x.readout if readout else x.gates for x in self.of(samples))
        return np.array([np.exp(-total).mean() for total in totals])

    def _reverse(self, circuit: Sequence[Gate]) -> _ReversedCircuit:
        """Route a circuit, and tabulate it from its end."""
        # A gate with barriers attached would not be recognised as the inverse of one without.
        circuit = Indexed.of(self._router(barriers.removed(circuit)))
        index_of = {gate: index for index, gate in enumerate(circuit.kinds)}
        site_index: dict[tuple[int, ...], int] = {}
        rows = []
        for gate, index in index_of.items():
            site = site_index.setdefault(tuple(sorted(gate.qubits)), len(site_index))
            rows.append((index, gate.qubits[0], gate.qubits[-1], site))
        steps = np.array(rows, np.int64).reshape(-1, 4)[circuit.order[::-1]]
        inverses = [index_of.get(gates.invert([gate])[0], _NONE) for gate in index_of]
        branches = [
            _branch_thresholds(Gate(gate.name, (0, 1)[: len(gate.qubits)], gate.params))
            for gate in index_of
        ]
        losses = [self._gate_losses(gate.name, gate.qubits) for gate in index_of]
        return _ReversedCircuit(
            steps=np.column_stack([steps, _undone_steps(steps, np.array(inverses, np.int64))]),
            branches=np.reshape(branches, (-1, 16, 16)),
            losses=np.reshape(losses, (-1, 16)),
            sites=list(site_index),
        )

    def _follow(self, circuit: _ReversedCircuit, observable: SparsePauliOp) -> Losses:
        """Carry an observable's paths back through a circuit."""
        # Share the paths evenly among the strings, in proportion to their coefficients.
        strings = observables.letters(observable.paulis)
        weights = np.abs(observable.coeffs) * strings.any(axis=1)
        quantiles = (np.arange(_PATHS) + 0.5) / _PATHS * weights.sum()
        strings = strings[np.searchsorted(np.cumsum(weights), quantiles)]

        # A route may pass through qubits that the observable has not got.
        routed_width = max((site[-1] + 1 for site in circuit.sites), default=0)
        if routed_width > strings.shape[1]:
            strings = np.pad(strings, ((0, 0), (0, routed_width - strings.shape[1])))

        measured = strings[:, : len(self._readout_losses)] > 0
        at_readout = measured @ self._readout_losses[: strings.shape[1]]
        letters = np.ascontiguousarray(strings.T, np.uint8)
        by_site, by_sort = np.zeros((len(circuit.sites), _PATHS)), np.zeros((2, _PATHS))
        counts = _walk(
            letters, circuit.steps, circuit.branches, circuit.losses, _draws(), by_site, by_sort
        )
        return Losses(
            gates=by_site.sum(axis=0),
            by_sort=by_sort,
            readout=at_readout,
            ends=((letters == 1) | (letters == 2)).sum(axis=0),
            by_site=by_site,
            sites=circuit.sites,
            counts=counts,
        )

    def _compute_gate_losses(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """Return each Pauli's loss at a gate, shape (16,). A one-qubit gate's four are repeated."""
        calibration, size = self._calibration, len(qubits)
        if calibration and (size == 1 or tuple(sorted(qubits)) in self._coupled):
            probabilities = calibration.pauli_errors(name, qubits)
        else:  # take the noise to be depolarising
            error = calibration.gate_error(name, qubits) if calibration else NOMINAL_ERRORS[size]
            probabilities = np.append(1 - error, np.full(4**size - 1, error / (4**size - 1)))
        fidelities = (COMMUTATION[size] @ probabilities).clip(_LEAST_FIDELITY)
        return np.resize(-np.log(fidelities), 16)


@functools.lru_cache(maxsize=4096)
def _branch_thresholds(gate: Gate) -> NDArray[np.float64]:
    """Return, in row P, the cumulative probabilities of the Paulis that P comes from.

    The shape is (16, 16). Entries that the gate does not need are 1, which no draw reaches.
    """
    size = 4 ** len(gate.qubits)
    thresholds = np.ones((16, 16))
    thresholds[:size, : size - 1] = np.cumsum(transfer_matrix(gate) ** 2, axis=1)[:, :-1]
    return thresholds


@functools.cache
def _draws() -> NDArray[np.float64]:
    """Return uniform numbers of shape (rows, paths), whose rows the steps use in a cycle.

    Every circuit gets the same numbers, which makes the result smooth in the angles.
    """
    return np.random.RandomState(0).random_sample((_RANDOM_ROWS, _PATHS))


@cached_njit
def _undone_steps(steps: NDArray[np.int64], inverses: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return, for each step, the earlier one that it undoes or `_NONE`: shape (steps,).

    Args:
        steps: The first four columns of `_ReversedCircuit.steps`.
        inverses: For each distinct gate, the index of its inverse or `_NONE`.
    """
    undone = np.full(len(steps), _NONE)
    # Each qubit has a stack of the steps on it that have not been undone. `top` holds the latest,
    # and `below` holds what lies under a step on each of its two qubits.
    width = steps[:, 1:3].max() + 1 if len(steps) else 0
    top = np.full(width, _NONE)
    below = np.full((len(steps), 2), _NONE)
    for step in range(len(steps)):
        gate, a, b, _ = steps[step]
        last = top[a]
        if last != _NONE and last == top[b] and inverses[steps[last, 0]] == gate:
            undone[step] = last
            top[steps[last, 1]], top[steps[last, 2]] = below[last, 0], below[last, 1]
        else:
            below[step, 0], below[step, 1] = top[a], top[b]
            top[a] = top[b] = step
    return undone


@cached_njit
def _walk(
    letters: NDArray[np.uint8],
    steps: NDArray[np.int64],
    branches: NDArray[np.float64],
    losses: NDArray[np.float64],
    draws: NDArray[np.float64],
    by_site: NDArray[np.float64],
    by_sort: NDArray[np.float64],
) -> NDArray[np.int64]:
    """Move all paths from the end of the circuit to its start, adding up their losses.

    Args:
        letters: Each path's Pauli string, shape (qubits, paths). It is updated in place.
        steps: As in `_ReversedCircuit`, and likewise `branches` and `losses`.
        draws: From `_draws`.
        by_site: Zeros, which become `Losses.by_site`; and likewise `by_sort`.

    Returns:
        `Losses.counts`.
    """
    counts = np.zeros(len(by_site), np.int64)
    in_light_cone = np.zeros(len(letters), np.bool_)
    for qubit in range(len(letters)):
        for path in range(_PATHS):
            in_light_cone[qubit] |= letters[qubit, path] > 0

    arriving = np.empty((len(steps), _PATHS), np.uint8)  # each path's Pauli as it meets each step
    leaving = np.empty(_PATHS, np.uint8)
    rows_drawn = 0
    for step in range(len(steps)):
        gate, a, b, site, undone = steps[step]
        if not (in_light_cone[a] or in_light_cone[b]):
            arriving[step] = 0
            continue
        in_light_cone[a] = in_light_cone[b] = True
        counts[site] += 1
        is_pair = a != b

        # Read each path's Pauli on the gate's qubits, and charge the loss of the gate's noise.
        place_value_of_b = 4 if is_pair else 0
        xy_scale = 1 if is_pair else 2  # a single letter is all of a one-qubit Pauli, and not half
        for path in range(_PATHS):
            arriving[step, path] = letters[a, path] + place_value_of_b * letters[b, path]
        for path in range(_PATHS):
            pauli = arriving[step, path]
            loss = losses[gate, pauli]
            by_site[site, path] += loss
            by_sort[0, path] += loss * _XY_SHARE[pauli] * xy_scale
            by_sort[1, path] += loss * _ON_BOTH_QUBITS[pauli]

        # Choose the Pauli that each path has on the gate's other side.
        if undone != _NONE:
            a, b = steps[undone, 1], steps[undone, 2]
            for path in range(_PATHS):
                leaving[path] = arriving[undone, path]
        else:
            row = rows_drawn % len(draws)
            rows_drawn += 1
            for path in range(_PATHS):
                # Bisect the thresholds. Adding the comparisons avoids unpredictable jumps.
                pauli, draw = arriving[step, path], draws[row, path]
                branch = 0
                if is_pair:
                    branch += 8 * int(branches[gate, pauli, 7] <= draw)
                    branch += 4 * int(branches[gate, pauli, uint64(branch + 3)] <= draw)
                branch += 2 * int(branches[gate, pauli, uint64(branch + 1)] <= draw)
                branch += int(branches[gate, pauli, uint64(branch)] <= draw)
                leaving[path] = branch

        # Write it back. Qubit a comes last, since for a one-qubit gate b is the same qubit.
        for path in range(_PATHS):
            letters[b, path] = leaving[path] >> 2
        for path in range(_PATHS):
            letters[a, path] = leaving[path] & 3
    return counts
