"""Probabilistic error cancellation of each native gate's calibrated Pauli channel."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, param
from qembench.mitigation import Calibration, Device, Sample
from qembench_qem.devices.channels import COMMUTATION
from qembench_qem.methods.readout import corrected
from qembench_qem.observables import clip


@dataclass
class Pec:
    """Every shot is a circuit of its own, which gives the least variance for the budget."""

    strength: float = param(
        1.0, low=0, high=1, help="The share of the noise to cancel. Less trades variance for bias."
    )
    readout: bool = param(True, help="Also invert readout error.")

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if device.calibration is None:
            raise Skip("needs to run new circuits on a calibrated device; this data is recorded")
        mixture = functools.cache(functools.partial(self.representation, device.calibration))
        measured = corrected(samples, device) if self.readout else samples
        return clip(device.expectations(measured, mixture=mixture), samples)

    def representation(
        self, calibration: Calibration, name: str, qubits: tuple[int, ...]
    ) -> NDArray[np.float64]:
        """The weights η with Σ η_P · (noisy P) · (noisy gate) = ideal gate.

        Pauli channels are diagonal in the Pauli basis, so this is one small linear system. The
        correcting Paulis are noisy gates too, and it allows for that.
        """
        signs = COMMUTATION[1]
        corrections: NDArray[np.floating] = np.ones((1, 1))
        for qubit in qubits:
            own = [signs @ calibration.pauli_errors(pauli, (qubit,)) for pauli in "xyz"]
            corrections = np.kron(signs * np.column_stack([np.ones(4), *own]), corrections)
        fidelities = COMMUTATION[len(qubits)] @ calibration.pauli_errors(name, qubits)
        if fidelities.min() < 1e-6:
            raise Skip(f"the noise of {name} on qubits {qubits} cannot be inverted")
        return np.linalg.solve(corrections, fidelities**-self.strength).astype(np.float64)
