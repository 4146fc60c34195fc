"""Noiseless expectation values, for labels and for near-Clifford training circuits."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import Skip
from qembench.mitigation import report_truncation
from qembench_qem.circuits import observables
from qembench_qem.circuits.gates import Gate, active, in_light_cone, is_delay, moved, without_delays
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.transfer import transfer_matrix
from qembench_qem.simulator.backward import BackwardCircuit, backward
from qembench_qem.simulator.evolver import Evolver
from qembench_qem.simulator.light_cone import Cone
from qembench_qem.simulator.propagation import Effort, Truncated, string_value

_SMALL_WIDTH = 12  # up to here, a state vector is so quick that nothing else is tried
_MAX_STATE_VECTOR_WIDTH = 22
_AMPLITUDES_PER_UPDATE = 32  # A gate updates so many in the time that one Pauli term takes.

# Errors are in units of the observable's reach.
_TOLERANCE = 1e-3  # of `propagated_value`
_LABEL_EFFORT = Effort(tolerance=1e-4, work=5 * 10**7, acceptable=0.0)
_MAX_LABEL_ERROR = 0.01
_NO_READOUT_ERROR = np.zeros(2)


def _unitary(gate: Gate) -> NDArray[np.complex128]:
    """Return a gate's unitary, up to a global phase.

    A phase gate is replaced by RZ, whose matrix depends on its angle in the way `Evolver` needs.
    """
    if gate.name in ("p", "u1"):
        gate = gate._replace(name="rz")
    return gate.matrix()


_evolver = Evolver.of_state_vectors(_unitary)
_pauli_evolver = Evolver.of_pauli_values(transfer_matrix)


def ideal_value(gates: Sequence[Gate], observable: SparsePauliOp) -> float:
    """Return an observable's value after a noiseless circuit that starts from |0…0⟩.

    It is exact where a state vector or the light cone fits in memory. Otherwise it comes from
    truncated Pauli propagation, and its error goes to `report_truncation`.

    Raises:
        Skip: That error is too large for a label.
    """
    gates = _without_timing(gates)
    if observable.num_qubits > _SMALL_WIDTH:
        gates, observable = _reduced_to_light_cone(gates, observable)
    width = observable.num_qubits
    if width <= _SMALL_WIDTH:
        return float(_by_state_vector([gates], observable)[0])

    circuit = _backward(gates, width, observables.support(observable))
    if width <= _MAX_STATE_VECTOR_WIDTH:
        cones = (Cone(circuit, string) for string in observables.strings(observable.paulis))
        if sum(cone.work for cone in cones) > len(circuit.steps) * 2**width:
            return float(_by_state_vector([gates], observable)[0])

    # The terms are taken one by one, so that a hopeless sum is refused after the first few.
    value = error = 0.0
    _, reach = observables.extent(observable)
    for term in observable:
        part = _propagated(circuit, term, _LABEL_EFFORT)
        value, error = value + part.value, error + part.error
        if error > _MAX_LABEL_ERROR * reach:
            raise Skip(
                f"ideal values can be computed for up to {_MAX_STATE_VECTOR_WIDTH} qubits, or "
                f"where Pauli propagation converges; this circuit has a light cone of {width} "
                f"qubits, and leaves an estimated error of at least {error:.2g}"
            )
    if error:
        report_truncation(error)
    return value


def propagated_value(
    gates: Sequence[Gate], observable: SparsePauliOp, work: int = 10**8
) -> Truncated:
    """Return a noiseless value and its estimated error, however large, within a limit on the work.

    `work` counts the updates of Pauli terms, of which 5 × 10⁷ take about a second.
    """
    return next(propagated_values(gates, [observable], work))


def propagated_values(
    gates: Sequence[Gate], measured: Sequence[SparsePauliOp], work: int
) -> Iterator[Truncated]:
    """Yield `propagated_value` for each of some observables after one circuit, each with `work`."""
    gates = _without_timing(gates)
    width = measured[0].num_qubits
    qubits = set(range(width))
    if width > _SMALL_WIDTH:  # Most qubits of a circuit that was transpiled for a chip are idle.
        qubits = active(gates.kinds).union(*map(observables.support, measured))
    is_quick = len(gates) * 2 ** len(qubits) <= work * _AMPLITUDES_PER_UPDATE
    if len(qubits) <= (_MAX_STATE_VECTOR_WIDTH if is_quick else _SMALL_WIDTH):
        yield from (Truncated(ideal_value(gates, each), 0.0) for each in measured)
        return
    circuit = _backward(gates, width, qubits)
    for observable in measured:
        string_count = max(sum(map(bool, observables.strings(observable.paulis))), 1)
        yield _propagated(circuit, observable, Effort(_TOLERANCE, work // string_count))


def ideal_values(circuits: Sequence[Indexed], observable: SparsePauliOp) -> NDArray[np.float64]:
    """Return `ideal_value` for circuits that differ only in their angles: shape (circuits,)."""
    if any(map(_has_delays, circuits[:1])) or observable.num_qubits > _SMALL_WIDTH:
        return np.array([ideal_value(circuit, observable) for circuit in circuits])
    return _by_state_vector(circuits, observable)


def _without_timing(gates: Sequence[Gate]) -> Indexed:
    circuit = Indexed.of(gates)
    return Indexed.of(without_delays(circuit)) if _has_delays(circuit) else circuit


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


def _backward(gates: Sequence[Gate], width: int, measured: Iterable[int]) -> BackwardCircuit:
    """Fuse a noiseless circuit, and order it from its end."""
    blocks = _pauli_evolver.blocks(gates, width)
    return backward(blocks, width, dict.fromkeys(measured, _NO_READOUT_ERROR))


def _propagated(circuit: BackwardCircuit, observable: SparsePauliOp, effort: Effort) -> Truncated:
    """Carry each Pauli string back through the circuit, and add up their values and errors."""
    strings = observables.strings(observable.paulis)
    values, errors = np.transpose([string_value(circuit, string, effort) for string in strings])
    weights = observable.coeffs.real
    return Truncated(float(weights @ values), float(np.abs(weights) @ errors))
