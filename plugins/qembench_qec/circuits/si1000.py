"""Superconducting-inspired noise, from "A Fault-Tolerant Honeycomb Memory", by stimflow."""

import stim

from qembench import InputError


def with_si1000(circuit: stim.Circuit, p: float) -> stim.Circuit:
    """The noiseless circuit in CZ gates and Z measurements, which is all that the model has."""
    import stimflow

    if p > 0.1:
        raise InputError(
            f"SI1000 misreads a qubit with the chance 5p, so p is at most 0.1, not {p}"
        )
    native = stimflow.transpile_to_z_basis_interaction_circuit(circuit)
    return stimflow.NoiseModel.si1000(p).noisy_circuit(native)
