"""Cancels or amplifies each gate's noise with random Pauli gates, given a model of that noise.

Probabilistic error cancellation and probabilistic error amplification both work this way.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, param
from qembench.mitigation import Calibration, Device, Mixture, Problem, Sample
from qembench.state import SavedState
from qembench_qem.methods.shared import lindblad
from qembench_qem.methods.shared.variants import total_shots
from qembench_qem.noise.channels import COMMUTATION
from qembench_qem.tables.recorded import NOT_RECORDED


@dataclass(kw_only=True)
class NoiseModelMethod:
    """A base class of methods that need a noise model: the calibration, or one that they learn."""

    noise: Literal["calibration", "learned"] = param(
        "calibration", help="Use the device's calibration, or learn a sparse Pauli–Lindblad model."
    )
    learning_share: float = param(
        0.15, low=1e-4, high=0.9, help="The share of all shots that is spent on learning the noise."
    )

    def prepare(self, samples: Sequence[Sample], problem: Problem) -> None:
        """With `noise=learned`, learn the noise of the gates in these samples."""
        if self.noise == "learned":
            shots = int(self.learning_share * total_shots(samples))
            self._learned_noise = lindblad.learn(samples, problem.device, shots)

    def state(self) -> dict[str, Any]:
        return {"noise": self._learned_noise.state() if self.noise == "learned" else None}

    def restore(self, state: Mapping[str, Any]) -> None:
        if self.noise == "learned":
            saved = SavedState(state).section("noise")
            self._learned_noise = lindblad.LearnedNoise.from_state(saved)

    def noise_model(self, device: Device) -> Calibration:
        """Return the model to use on this device, or raise `Skip` if the method cannot run."""
        if device.recorded:
            raise Skip(NOT_RECORDED)
        if self.noise == "learned":
            return self._learned_noise
        if device.calibration is None:
            raise Skip("needs a calibration, or noise=learned")
        return device.calibration


def mixture(model: Calibration, power: float) -> Mixture:
    """Return the mixture of Paulis that follows each gate with its own noise to this power.

    The power −1 cancels the noise, and the power 1 doubles it.
    """
    return functools.cache(functools.partial(representation, model, power))


def representation(
    model: Calibration, power: float, name: str, qubits: tuple[int, ...]
) -> NDArray[np.float64]:
    """Return the quasi-probabilities η with Σ η_P · (noisy P) = (the gate's noise) ^ `power`.

    Pauli channels are diagonal in the Pauli basis, so this is one small linear system. It allows
    for the inserted Paulis being noisy gates too. The result has shape (4 ** len(qubits),).
    """
    # Column P of this matrix is the diagonal of the channel of a noisy P.
    signs = COMMUTATION[1]
    noisy_paulis: NDArray[np.floating] = np.ones((1, 1))
    for qubit in qubits:
        pauli_fidelities = [signs @ model.pauli_errors(pauli, (qubit,)) for pauli in "xyz"]
        on_qubit = signs * np.column_stack([np.ones(4), *pauli_fidelities])
        noisy_paulis = np.kron(on_qubit, noisy_paulis)

    fidelities = COMMUTATION[len(qubits)] @ model.pauli_errors(name, qubits)
    if fidelities.min() < lindblad.MIN_FIDELITY:
        raise Skip(f"the noise of {name} on qubits {qubits} cannot be inverted")
    return np.linalg.solve(noisy_paulis, fidelities**power).astype(np.float64)
