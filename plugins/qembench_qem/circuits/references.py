"""Reference circuits: like a given circuit, but with an ideal value that needs no simulation.

A mirror circuit is a circuit and its inverse, so it does nothing. A Clifford circuit maps each
Pauli string to another one. Pauli strings are int64 arrays of shape (strings, qubits) here, as
`observables.letters` returns them.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import Skip
from qembench.mitigation import Sample, Symmetry
from qembench_qem.circuits import barriers, observables
from qembench_qem.circuits.gates import HALF_TURN_GATES, Gate, build, inverse, invert, read
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.transfer import transfer_matrix

AXES = np.vstack([[0, 0, 1], np.eye(3)])
"""Shape (4, 3): the Bloch vector of a +1 eigenstate of I, X, Y and Z."""

_Z = 3  # as a letter
_NEAREST_CLIFFORD = {"t": "s", "tdg": "sdg"}
_TOLERANCE = 1e-9  # for rounding errors in angles and matrix entries


def mirror(gates: Sequence[Gate], part: float = 0.5) -> list[Gate]:
    """Return the inverse of the circuit's last `part`, followed by that part.

    The result does nothing, and by default it is as long as the circuit.
    """
    end = gates[int(len(gates) * (1 - part)) :]
    return [*invert(end), *end]


def mirrors_of(sample: Sample) -> list[Sample]:
    """Return two samples of ideal value 1: the mirrors of the circuit's first and second half.

    The observable spreads differently at the two ends of a circuit, and each mirror has one of
    the ends twice.
    """
    circuit = read(sample.circuit)
    if sample.symmetry:  # `known_to_be_one` prepares a state that has it, which these would spoil
        circuit = list(itertools.dropwhile(lambda gate: gate.name == "x", circuit))
    first_half = circuit[: (len(circuit) + 1) // 2]
    strings = observables.letters(sample.observable.paulis)
    mirrors = [*first_half, *invert(first_half)], mirror(circuit)
    return [known_to_be_one(sample, gates, strings) for gates in mirrors]


def known_to_be_one(
    sample: Sample,
    gates: Sequence[Gate],
    strings: NDArray[np.int64],
    signs: NDArray[np.float64] | None = None,
) -> Sample:
    """Return a sample that runs `gates` and has the ideal value 1.

    It starts from a product state in which the observable's largest terms are ±1, and it
    measures the signed mean of those terms. Where it can, it keeps the sample's symmetry, so that
    post-selection does to it what it does to the sample.

    Args:
        sample: Gives the observable, and all other fields.
        gates: A mirror or Clifford circuit.
        strings: What the observable's terms are before the gates, as `pulled_back` finds.
        signs: Shape (strings,). For a Clifford circuit, the sign of each of those strings.
    """
    weights = np.abs(sample.observable.coeffs) * strings.any(axis=1)
    bloch = AXES[main_setting(strings, weights)]
    if signs is None:
        bloch, symmetry = _with_symmetry(bloch, sample.symmetry)
    else:
        weights = weights * signs
        symmetry = symmetry_after(sample.symmetry, bloch, gates)
    weights = weights * product_values(bloch, strings)
    mean = SparsePauliOp(sample.observable.paulis, weights / np.abs(weights).sum())
    circuit = build([*preparation(bloch), *gates], len(bloch))
    observable = mean[np.flatnonzero(weights)]
    return replace(sample, circuit=circuit, observable=observable, layers=(), symmetry=symmetry)


def symmetry_after(
    symmetry: Symmetry | None, bloch: NDArray[np.float64], gates: Sequence[Gate]
) -> Symmetry | None:
    """Return the symmetry with the count that a Clifford circuit leaves from a product state.

    Returns None if one of the counted qubits does not end in |0⟩ or |1⟩.
    """
    if symmetry is None:
        return None
    z_on_each = _Z * np.eye(len(bloch), dtype=np.int64)[list(symmetry.qubits)]
    strings, signs = pulled_back(z_on_each, gates)
    z_values = signs * product_values(bloch, strings)
    if np.abs(z_values).min() < 1 - _TOLERANCE:
        return None
    return replace(symmetry, ones=int((z_values < 0).sum()))


def ends_in_mirror(gates: Sequence[Gate]) -> bool:
    """Return whether the circuit prepares a simple state, and then runs a circuit and its inverse.

    The state is a product of single qubits, or of pairs if the mirror has two-qubit gates too.
    """
    circuit = Indexed.of(barriers.removed(gates))
    index_of = {gate: index for index, gate in enumerate(circuit.kinds)}
    inverse_index = [index_of.get(inverse(gate)) for gate in circuit.kinds]

    # Cancel neighbouring inverses, as one matches brackets.
    stack: list[int] = []
    for index in circuit.order.tolist():
        if stack and (inverse_index[index] == stack[-1] or inverse_index[stack[-1]] == index):
            stack.pop()
        else:
            stack.append(index)

    pairs = [circuit.kinds[index].qubits for index in stack if len(circuit.kinds[index].qubits) > 1]
    if not pairs:
        return len(stack) < len(circuit)
    are_disjoint = len({qubit for pair in pairs for qubit in pair}) == 2 * len(pairs)
    return are_disjoint and len(pairs) < sum(len(gate.qubits) > 1 for gate in circuit)


def is_clifford(gates: Sequence[Gate]) -> bool:
    """Return whether `clifford` would leave every gate as it is."""
    distinct = Indexed.of(gates).kinds
    return all(
        gate.name == rounded.name and math.dist(gate.params, rounded.params) < _TOLERANCE
        for gate, rounded in zip(distinct, clifford(distinct), strict=True)
    )


def clifford(gates: Sequence[Gate], step: float = math.pi / 2) -> list[Gate]:
    """Return the same gates with each angle at the nearest multiple of `step`, and S for T."""

    def round_angles(gate: Gate) -> Gate:
        unit = max(step, math.pi) if gate.name in HALF_TURN_GATES else step
        angles = tuple(unit * round(angle / unit) for angle in gate.params)
        return gate._replace(name=_NEAREST_CLIFFORD.get(gate.name, gate.name), params=angles)

    rounded = {gate: round_angles(gate) for gate in set(gates)}
    return [rounded[gate] for gate in gates]


def pulled_back(
    strings: NDArray[np.int64], gates: Sequence[Gate]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return U† P U for each Pauli string P and the Clifford circuit U.

    Returns:
        The new strings, and their signs with shape (strings,).

    Raises:
        Skip: A gate is not a Clifford gate.
    """
    strings = strings.copy()
    signs = np.ones(len(strings))
    for gate in reversed(gates):
        width = len(gate.qubits)
        sources, gate_signs = _pauli_permutation(Gate(gate.name, (0, 1)[:width], gate.params))
        # The letters on the gate's qubits are the base-4 digits of one index.
        shifts = 2 * np.arange(width)
        paulis = (strings[:, gate.qubits] << shifts).sum(axis=1)
        strings[:, gate.qubits] = (sources[paulis, None] >> shifts) & 3
        signs = signs * gate_signs[paulis]
    return strings, signs


def preparation(bloch: NDArray[np.float64]) -> list[Gate]:
    """Return the gates that take |0…0⟩ to these Bloch vectors, which have shape (qubits, 3)."""
    polar = np.arccos(bloch[:, 2].clip(-1, 1))
    azimuth = np.arctan2(bloch[:, 1], bloch[:, 0])
    return [
        Gate(name, (qubit,), (angle,))
        for name, angles in (("ry", polar), ("rz", azimuth))
        for qubit, angle in enumerate(angles.tolist())
        if angle
    ]


def product_values(bloch: NDArray[np.float64], strings: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return each string's value, shape (strings,), in the product state of these Bloch vectors."""
    means = np.column_stack([np.ones(len(bloch)), bloch])
    return means[np.arange(len(bloch)), strings].prod(axis=1)


def main_setting(strings: NDArray[np.int64], weights: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the measurement basis of the heaviest string and of those that agree with it.

    The result has shape (qubits,), with the letter 0 on each qubit that none of them measures.
    """
    basis = np.zeros(strings.shape[1], np.int64)
    for string in strings[np.argsort(-weights, kind="stable")]:
        conflicts = (string != 0) & (basis != 0) & (string != basis)
        if not conflicts.any():
            basis = np.maximum(basis, string)
    return basis


def _with_symmetry(
    bloch: NDArray[np.float64], symmetry: Symmetry | None
) -> tuple[NDArray[np.float64], Symmetry | None]:
    """Flip evenly spaced qubits of a product of `AXES`, so that the state has the symmetry.

    Returns:
        The new state and the symmetry, or the old state and None if a counted qubit is not in |0⟩.
    """
    if symmetry is None or (bloch[list(symmetry.qubits), 2] != 1).any():
        return bloch, None
    positions = np.linspace(0, len(symmetry.qubits), symmetry.ones, endpoint=False).astype(int)
    flipped = bloch.copy()
    flipped[np.take(symmetry.qubits, positions), 2] = -1
    return flipped, symmetry


@functools.lru_cache(maxsize=4096)
def _pauli_permutation(gate: Gate) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return the index and the sign of the Pauli that a Clifford gate maps to each Pauli."""
    matrix = transfer_matrix(gate)
    sources = np.abs(matrix).argmax(axis=1)
    signs = matrix[np.arange(len(matrix)), sources]
    if np.abs(signs).min() < 1 - _TOLERANCE:
        raise Skip(f"needs a Clifford gate like {gate.name}, and there is none")
    return sources, signs.round()
