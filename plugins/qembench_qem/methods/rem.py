"""Reference-state error mitigation: subtract the error seen on a state whose value is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Device, Sample
from qembench_qem.circuits import gates
from qembench_qem.methods.shared.near_clifford import near_clifford
from qembench_qem.methods.shared.variants import Plan, carry_out, unmitigated
from qembench_qem.simulator.ideal import ideal_value


@dataclass
class Rem:
    """The reference is the nearest Clifford circuit. For a molecule, that is Hartree–Fock."""

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return carry_out(lambda index: _plan(samples[index]), samples, device)


def _plan(sample: Sample) -> Plan:
    rng = np.random.default_rng(sample.id)
    reference = next(near_clifford(gates.read(sample.circuit), fraction=0, rng=rng), None)
    if reference is None or sample.shots < 2:
        return unmitigated(sample)
    known = ideal_value(reference, sample.observable)
    half = replace(sample, shots=sample.shots // 2)
    return Plan(
        [half, replace(half, circuit=gates.build(reference, sample.circuit.num_qubits))],
        lambda values: values[0] - (values[1] - known),
    )
