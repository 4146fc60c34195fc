"""Reads Qiskit's estimator pubs (primitive unified blocs: a circuit, observables and values)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers import EstimatorPubLike
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparsePauliOp

from qembench import InputError
from qembench.mitigation import Symmetry
from qembench_qem.circuits.placement import Use
from qembench_qem.circuits.program import Program
from qembench_qem.circuits.sizes import check_size
from qembench_qem.tables.symmetries import from_equation

_ROUNDING_MARGIN = 1e-9  # so that a precision of 0.1 gives 100 shots, and not 101


def coerce(pub: EstimatorPubLike, precision: float) -> EstimatorPub:
    """Return a checked pub, with this precision unless it has its own."""
    pub = EstimatorPub.coerce(pub, precision)
    if not pub.precision:
        raise InputError("precision must be above 0, since every estimate takes shots")
    return pub


def shots_per_estimate(pub: EstimatorPub) -> int:
    """Return 1 / precision², rounded up."""
    return math.ceil(pub.precision**-2 - _ROUNDING_MARGIN)


def with_random_angles(pub: Any, count: int, rng: np.random.Generator) -> EstimatorPubLike:
    """Give `count` sets of random values to a pub whose circuit's parameters have none."""
    if isinstance(pub, EstimatorPub) or len(pub) != 2 or not pub[0].num_parameters:
        return pub
    circuit, observables = pub
    # The sets lie along a new first axis, so that each is paired with every observable.
    observable_axes = EstimatorPub.coerce((QuantumCircuit(circuit.num_qubits), observables)).ndim
    shape = (count, *[1] * observable_axes, circuit.num_parameters)
    return circuit, observables, rng.uniform(-np.pi, np.pi, shape)


def symmetry_of(pub: EstimatorPub) -> Symmetry | None:
    """Return the symmetry in the circuit's metadata, on the qubits of the circuit as it is now.

    It was declared on the qubits that the circuit had before it was transpiled.
    """
    circuit = pub.circuit
    symmetry = (circuit.metadata or {}).get("symmetry")
    if isinstance(symmetry, str) and "=" in symmetry:  # an equation, as in a table
        try:
            symmetry, _ = from_equation(symmetry, "qiskit")
        except ValueError as error:
            raise InputError(f"cannot read the symmetry of {circuit.name}: {error}") from None
    if not isinstance(symmetry, Symmetry):  # The name may mean something else to the user.
        return None
    place = circuit.layout.final_index_layout() if circuit.layout else range(circuit.num_qubits)
    if max(symmetry.qubits) >= len(place):
        raise InputError(
            f"the symmetry of {circuit.name} counts qubit {max(symmetry.qubits)}, "
            f"and the circuit has {len(place)} qubits"
        )
    return replace(symmetry, qubits=tuple(place[qubit] for qubit in symmetry.qubits))


def circuits_and_observables(pub: EstimatorPub) -> list[Use]:
    """Return a pub's bound circuits and its observables, broadcast together and flattened."""
    try:
        check_size(pub.circuit)  # first, since binding copies every nested definition
        programs = np.vectorize(Program.of, [object])(pub.parameter_values.bind_all(pub.circuit))
    except ValueError as error:
        raise InputError(f"cannot run the circuit {pub.circuit.name}: {error}") from None
    observables = pub.observables.sparse_observables_array()
    operators = [
        SparsePauliOp.from_sparse_observable(observable).simplify(0)
        for observable in observables.flat
    ]
    indices = np.arange(len(operators)).reshape(observables.shape)
    return [(program, operators[index]) for program, index in np.broadcast(programs, indices)]
