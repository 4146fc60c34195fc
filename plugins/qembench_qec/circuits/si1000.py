"""Adds SI1000, the superconducting-inspired noise of "A Fault-Tolerant Honeycomb Memory"."""

import stim

from qembench import InputError

_MAX_P = 0.1


def with_si1000(circuit: stim.Circuit, p: float) -> stim.Circuit:
    """Add noise to a noiseless circuit, with stimflow.

    The circuit is first rewritten in CZ gates and Z measurements, which is all that SI1000 covers.
    """
    import stimflow

    if p > _MAX_P:
        raise InputError(
            f"SI1000 misreads a qubit with probability 5p, so p is at most {_MAX_P}, not {p}"
        )
    native = stimflow.transpile_to_z_basis_interaction_circuit(circuit)
    return stimflow.NoiseModel.si1000(p).noisy_circuit(native)
