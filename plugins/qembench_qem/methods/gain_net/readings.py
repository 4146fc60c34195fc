"""What gain-net knows of each sample: one noisy value, and facts about its circuit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Device, Sample
from qembench_qem import gates, observables
from qembench_qem.methods.shared.features import Vocabulary
from qembench_qem.paths import Paths

_WAVES = (np.cos, np.sin, lambda theta: np.cos(2 * theta))


class Readings(NamedTuple):
    """Values are measured from the fully mixed state's, in units of the largest possible."""

    noisy: NDArray[np.float64]
    shot_noise: NDArray[np.float64]
    losses: NDArray[np.float64]
    """Shape (samples, 5): −log of the expected damping by gates, its spread over Pauli paths, −log
    of the damping by readout, and the one- and two-qubit gates in the light cone, in hundreds."""
    observable: NDArray[np.float64]
    circuit: NDArray[np.float64]
    centre: NDArray[np.float64]
    reach: NDArray[np.float64]


def take_readings(
    samples: Sequence[Sample], device: Device, vocabulary: Vocabulary, *, paths: bool
) -> Readings:
    centres, reach = observables.units(samples)
    reach = reach.clip(1e-12)
    noisy = (device.expectations(samples) - centres) / reach
    walker, losses, variances, circuits = Paths(device.calibration), [], [], []
    described = gates.per_circuit(
        lambda circuit: (circuit, vocabulary.gate_features(circuit, _WAVES)),
        (sample.circuit for sample in samples),
    )
    for sample, centre, (_, moments), own in zip(
        samples, centres, described, walker.of(samples), strict=True
    ):
        by_gates, by_readout = own.gates * paths, own.readout * paths
        losses.append([
            _mean_loss(by_gates), by_gates.std(), _mean_loss(by_readout),
            *own.sizes / 100,
        ])  # fmt: skip
        variances.append((np.sum(sample.observable.coeffs.real**2) - centre**2) / sample.shots)
        circuits.append([sample.circuit.num_qubits, *moments])
    measured = np.array([vocabulary.observable_features(sample.observable) for sample in samples])
    shot_noise = np.sqrt(np.abs(variances) * (1 - noisy**2).clip(0.05)) / reach
    return Readings(
        noisy,
        shot_noise.clip(1e-6),
        np.array(losses),
        measured / reach[:, None],
        np.array(circuits),
        centres,
        reach,
    )


def _mean_loss(losses: NDArray[np.float64]) -> float:
    return float(np.log(len(losses)) - np.logaddexp.reduce(-losses))
