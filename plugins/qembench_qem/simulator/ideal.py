"""Noiseless expectation values, for labels and for near-Clifford training circuits."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import Skip
from qembench_qem.circuits import observables
from qembench_qem.circuits.gates import Gate, active, in_light_cone, is_delay, moved, without_delays
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.transfer import transfer_matrix
from qembench_qem.simulator.evolver import Evolver
from qembench_qem.simulator.light_cone import Cone, cached_matrices

_SMALL_WIDTH = 12  # up to here, a state vector is so quick that nothing else is tried
_MAX_STATE_VECTOR_WIDTH = 22


def _unitary(gate: Gate) -> NDArray[np.complex128]:
    """Return a gate's unitary, up to a global phase.

    A phase gate is replaced by RZ, whose matrix depends on its angle in the way `Evolver` needs.
    """
    if gate.name in ("p", "u1"):
        gate = gate._replace(name="rz")
    return gate.matrix()


_evolver = Evolver.of_state_vectors(_unitary)
_transfer_matrix = cached_matrices(transfer_matrix)


def ideal_value(gates: Sequence[Gate], observable: SparsePauliOp) -> float:
    """Return an observable's value after a noiseless circuit that starts from |0…0⟩.

    Raises:
        Skip: Neither a state vector nor the light cone is small enough.
    """
    gates = Indexed.of(gates)
    if _has_delays(gates):
        gates = without_delays(gates)
    if observable.num_qubits > _SMALL_WIDTH:
        gates, observable = _reduced_to_light_cone(gates, observable)
    width = observable.num_qubits
    if width > _SMALL_WIDTH:
        # The light cone may take as many entries as the state vector would: 4 ** (n / 2) = 2 ** n.
        max_live = min(width, _MAX_STATE_VECTOR_WIDTH) // 2
        try:
            return _by_light_cone(gates, observable, max_live)
        except Skip:
            if width > _MAX_STATE_VECTOR_WIDTH:
                raise Skip(
                    f"ideal values can be computed for up to {_MAX_STATE_VECTOR_WIDTH} qubits, or "
                    f"in a small light cone; this circuit has one of {width} qubits"
                ) from None
    return float(_by_state_vector([gates], observable)[0])


def ideal_values(circuits: Sequence[Indexed], observable: SparsePauliOp) -> NDArray[np.float64]:
    """Return `ideal_value` for circuits that differ only in their angles: shape (circuits,)."""
    if any(map(_has_delays, circuits[:1])) or observable.num_qubits > _SMALL_WIDTH:
        return np.array([ideal_value(circuit, observable) for circuit in circuits])
    return _by_state_vector(circuits, observable)


def _has_delays(gates: Indexed) -> bool:
    return any(is_delay(gate.name) for gate in gates.kinds)


def _reduced_to_light_cone(
    gates: Sequence[Gate], observable: SparsePauliOp
) -> tuple[Sequence[Gate], SparsePauliOp]:
    """Drop the gates and qubits that cannot affect the observable, and renumber the rest."""
    support = observables.support(observable)
    gates = in_light_cone(gates, support)
    qubits = sorted(active(gates).union(support)) or [0]
    index_of = {qubit: index for index, qubit in enumerate(qubits)}
    return moved(gates, index_of), observables.moved(observable, index_of, len(qubits))


def _by_state_vector(
    circuits: Sequence[Sequence[Gate]], observable: SparsePauliOp
) -> NDArray[np.float64]:
    """Simulate each circuit's state vector, and return the observable's value in each."""
    width = max(observable.num_qubits, _evolver.least_width)
    states = np.zeros((len(circuits), 2**width), np.complex128)
    states[:, 0] = 1
    for state, gates in zip(states, circuits, strict=True):
        _evolver.evolve(state, width, gates)

    # A string with the bit masks x and z maps |k⟩ to i^|x&z| · (−1)^|k&z| · |k^x⟩. So the strings
    # that share x add up to one diagonal matrix, followed by one permutation.
    indices = np.arange(2**width)
    bit_values = 1 << np.arange(observable.num_qubits)
    x_masks, z_masks = observable.paulis.x @ bit_values, observable.paulis.z @ bit_values
    weights = observable.coeffs * 1j ** np.bitwise_count(x_masks & z_masks)
    totals = np.zeros(len(states))
    for x in set(x_masks.tolist()):
        strings = zip(weights[x_masks == x], z_masks[x_masks == x], strict=True)
        diagonal = sum(w * (1.0 - 2.0 * (np.bitwise_count(indices & z) & 1)) for w, z in strings)
        totals += ((states[:, indices ^ x].conj() * states) @ diagonal).real
    return totals


def _by_light_cone(gates: Sequence[Gate], observable: SparsePauliOp, max_live: int) -> float:
    """Carry each Pauli string back through the circuit, and return their weighted sum."""
    cone = Cone(gates, _transfer_matrix)
    values = [cone.value(string, max_live) for string in observables.strings(observable.paulis)]
    return float(observable.coeffs.real @ values)
