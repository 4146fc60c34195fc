"""Noiseless expectation values, for labels and for near-Clifford circuits."""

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
from qembench_qem.simulator.light_cone import Cone, remembered

_SMALL_QUBITS, _MAX_QUBITS = 12, 22


def ideal_value(gates: Sequence[Gate], observable: SparsePauliOp) -> float:
    """Raises `Skip` where neither a state vector nor the light cone is small enough."""
    gates, width = Indexed.of(gates), observable.num_qubits
    if any(is_delay(gate.name) for gate in gates.kinds):
        gates = without_delays(gates)
    if width > _SMALL_QUBITS:
        gates = in_light_cone(gates, observables.support(observable))
        used = sorted(active(gates).union(observables.support(observable))) or [0]
        place, width = {qubit: index for index, qubit in enumerate(used)}, len(used)
        gates, observable = moved(gates, place), observables.moved(observable, place, width)
    if width > _SMALL_QUBITS:
        try:
            return _by_light_cone(gates, observable, 11 if width > _MAX_QUBITS else width // 2)
        except Skip:
            if width > _MAX_QUBITS:
                raise Skip(
                    f"ideal values can be computed for up to {_MAX_QUBITS} qubits, or in a small "
                    f"light cone; this circuit has one of {width} qubits"
                ) from None
    return float(_by_state_vector([gates], observable)[0])


def ideal_values(circuits: Sequence[Indexed], observable: SparsePauliOp) -> NDArray[np.float64]:
    """Of circuits that differ only in their angles."""
    waits = any(is_delay(gate.name) for each in circuits[:1] for gate in each.kinds)
    if waits or observable.num_qubits > _SMALL_QUBITS:
        return np.array([ideal_value(each, observable) for each in circuits])
    return _by_state_vector(circuits, observable)


def _unitary(gate: Gate) -> NDArray[np.complex128]:
    """A phase gate is RZ up to a global phase, and RZ has the form that `Evolver` needs."""
    return (gate._replace(name="rz") if gate.name in ("p", "u1") else gate).matrix()


_evolver = Evolver(_unitary, site=2, frequency=0.5, dtype=np.complex128)
_transfer_matrix = remembered(transfer_matrix)


def _by_state_vector(
    circuits: Sequence[Sequence[Gate]], observable: SparsePauliOp
) -> NDArray[np.float64]:
    width = max(observable.num_qubits, _evolver.least_width)
    states = np.zeros((len(circuits), 2**width), np.complex128)
    states[:, 0] = 1
    for state, gates in zip(states, circuits, strict=True):
        _evolver.evolve(state, width, gates)

    index, place = np.arange(2**width), 1 << np.arange(observable.num_qubits)
    flips, phases = observable.paulis.x @ place, observable.paulis.z @ place
    weights = observable.coeffs * 1j ** np.bitwise_count(flips & phases)
    totals = np.zeros(len(states))
    for x in set(flips.tolist()):
        own = zip(weights[flips == x], phases[flips == x], strict=True)
        diagonal = sum(w * (1.0 - 2.0 * (np.bitwise_count(index & z) & 1)) for w, z in own)
        totals += ((states[:, index ^ x].conj() * states) @ diagonal).real
    return totals


def _by_light_cone(gates: Sequence[Gate], observable: SparsePauliOp, max_live: int) -> float:
    cone = Cone(gates, _transfer_matrix)
    values = [cone.value(string, max_live) for string in observables.strings(observable.paulis)]
    return float(observable.coeffs.real @ values)
