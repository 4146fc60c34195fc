"""Reference-state error mitigation (REM): subtracts the error seen on a state of known value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Device, Role, Sample
from qembench_qem.circuits import gates
from qembench_qem.methods.shared.near_clifford import near_clifford
from qembench_qem.methods.shared.variants import Plan, run_plans, unmitigated
from qembench_qem.simulator.ideal import ideal_value


@dataclass
class Rem:
    """Takes the nearest Clifford circuit as the reference. For a molecule, that is Hartree–Fock."""

    role = Role()

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return run_plans(lambda index: _plan(samples[index]), samples, device)


def _plan(sample: Sample) -> Plan:
    """Plan to run the circuit and its reference, each with half of the shots."""
    rng = np.random.default_rng(sample.seed)
    reference = next(near_clifford(gates.read(sample.circuit), fraction=0, rng=rng), None)
    if reference is None or sample.shots < 2:
        return unmitigated(sample)
    ideal_reference = ideal_value(reference, sample.observable)
    target = replace(sample, shots=sample.shots // 2)
    reference_sample = replace(target, circuit=gates.build(reference, sample.circuit.num_qubits))

    def subtract_error(values: NDArray[np.float64]) -> float:
        noisy, noisy_reference = values
        return noisy - (noisy_reference - ideal_reference)

    return Plan([target, reference_sample], subtract_error)
