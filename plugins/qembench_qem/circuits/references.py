"""Circuits like a given one whose ideal value needs no simulation: mirrors, and Cliffords."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import Skip
from qembench.mitigation import Sample
from qembench_qem.circuits import observables
from qembench_qem.circuits.gates import HALF_TURN_GATES, Gate, build, invert, read
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.transfer import transfer_matrix

AXES = np.vstack([[0, 0, 1], np.eye(3)])
"""The Bloch vector of the +1 eigenstate of I, X, Y and Z."""

_QUARTER_PHASES = {"t": "s", "tdg": "sdg"}


def mirror(gates: Sequence[Gate], part: float = 0.5) -> list[Gate]:
    """The last `part`, after its inverse. It does nothing, and by default it is as long."""
    end = gates[int(len(gates) * (1 - part)) :]
    return [*invert(end), *end]


def mirrors_of(sample: Sample) -> list[Sample]:
    """Two samples of value 1: its first half and then that undone, and its `mirror`.

    The operator spreads differently at the two ends of a circuit, and each has one of them twice.
    """
    circuit = read(sample.circuit)
    half = circuit[: (len(circuit) + 1) // 2]
    strings = observables.letters(sample.observable.paulis)
    return [
        known_to_be_one(sample, own, strings) for own in ([*half, *invert(half)], mirror(circuit))
    ]


def known_to_be_one(
    sample: Sample, gates: Sequence[Gate], strings: NDArray[np.int64], signs: ArrayLike = 1
) -> Sample:
    """Runs `gates` from a state that makes the largest terms ±1, and takes their signed mean.

    `strings` and `signs` are the sample's terms as they are before the gates.
    """
    weights = np.abs(sample.observable.coeffs) * strings.any(axis=1)
    bloch = AXES[main_setting(strings, weights)]
    weights = weights * signs * product_values(bloch, strings)
    mean = SparsePauliOp(sample.observable.paulis, weights / np.abs(weights).sum())
    circuit = build([*preparation(bloch), *gates], len(bloch))
    return replace(sample, circuit=circuit, observable=mean[np.flatnonzero(weights)], layers=())


def ends_in_mirror(gates: Sequence[Gate]) -> bool:
    """Whether it is one-qubit gates, and then a circuit and its inverse."""
    own, left = Indexed.of(gates), list[int]()
    places = {(gate,): place for place, gate in enumerate(own.kinds)}
    inverses = [places.get((*invert([gate]),)) for gate in own.kinds]  # type: ignore[arg-type]
    for kind in own.order.tolist():
        if left and (inverses[kind] == left[-1] or inverses[left[-1]] == kind):
            left.pop()
        else:
            left.append(kind)
    return len(left) < len(own) and all(len(own.kinds[kind].qubits) == 1 for kind in left)


def is_clifford(gates: Sequence[Gate]) -> bool:
    distinct = Indexed.of(gates).kinds
    pairs = zip(distinct, clifford(distinct), strict=True)
    return all(a.name == b.name and math.dist(a.params, b.params) < 1e-9 for a, b in pairs)


def clifford(gates: Sequence[Gate], step: float = math.pi / 2) -> list[Gate]:
    """The same gates, with each angle at the nearest multiple of `step`."""

    def rounded(gate: Gate) -> Gate:
        unit = max(step, math.pi * (gate.name in HALF_TURN_GATES))
        angles = tuple(unit * round(angle / unit) for angle in gate.params)
        return Gate(_QUARTER_PHASES.get(gate.name, gate.name), gate.qubits, angles)

    new = {gate: rounded(gate) for gate in set(gates)}
    return [new[gate] for gate in gates]


def pulled_back(
    strings: NDArray[np.int64], gates: Sequence[Gate]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Pauli strings, as `observables.letters` has them, before a Clifford circuit; and signs."""
    strings, signs = strings.copy(), np.ones(len(strings))
    for gate in reversed(gates):
        sources, own = _permutation(gate._replace(qubits=(0, 1)[: len(gate.qubits)]))
        shifts = 2 * np.arange(len(gate.qubits))
        paulis = (strings[:, gate.qubits] << shifts).sum(axis=1)
        strings[:, gate.qubits], signs = sources[paulis, None] >> shifts & 3, signs * own[paulis]
    return strings, signs


def preparation(bloch: NDArray[np.float64]) -> list[Gate]:
    """The gates that take |0…0⟩ to these Bloch vectors, shape (qubits, 3)."""
    polar, azimuth = np.arccos(bloch[:, 2].clip(-1, 1)), np.arctan2(bloch[:, 1], bloch[:, 0])
    steps = [Gate("ry", (q,), (angle,)) for q, angle in enumerate(polar.tolist()) if angle]
    return steps + [Gate("rz", (q,), (angle,)) for q, angle in enumerate(azimuth.tolist()) if angle]


def product_values(bloch: NDArray[np.float64], strings: NDArray[np.int64]) -> NDArray[np.float64]:
    """Each string's value in a product state."""
    means = np.column_stack([np.ones(len(bloch)), bloch])
    return means[np.arange(len(bloch)), strings].prod(axis=1)


def main_setting(strings: NDArray[np.int64], weights: NDArray[np.float64]) -> NDArray[np.int64]:
    """The letter on each qubit that the largest terms, and those that agree with them, measure."""
    basis = np.zeros(strings.shape[1], np.int64)
    for string in strings[np.argsort(-weights, kind="stable")]:
        if not (string * basis * (string != basis)).any():
            basis = np.maximum(basis, string)
    return basis


@functools.lru_cache(maxsize=4096)
def _permutation(gate: Gate) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    matrix = transfer_matrix(gate)
    sources = np.abs(matrix).argmax(axis=1)
    signs = matrix[np.arange(len(matrix)), sources]
    if np.abs(signs).min() < 1 - 1e-9:
        raise Skip(f"needs a Clifford gate like {gate.name}, and there is none")
    return sources, signs.round()
