"""What PEC and PEA share: a model of the noise, and the Paulis that raise it to a power."""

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
from qembench_qem.noise.channels import COMMUTATION
from qembench_qem.tables.recorded import NOT_RECORDED


@dataclass(kw_only=True)
class Modelled:
    noise: Literal["calibration", "learned"] = param(
        "calibration", help="Take the device's word, or learn a sparse Pauli–Lindblad model."
    )
    learning_share: float = param(0.15, low=1e-4, high=0.9, help="Of all shots, for that.")

    def prepare(self, samples: Sequence[Sample], problem: Problem) -> None:
        if self.noise == "learned":
            shots = int(self.learning_share * sum(sample.shots for sample in samples))
            self._learnt = lindblad.learn(samples, problem.device, shots)

    def state(self) -> dict[str, Any]:
        return {"noise": self._learnt.state() if self.noise == "learned" else None}

    def restore(self, state: Mapping[str, Any]) -> None:
        if self.noise == "learned":
            self._learnt = lindblad.LearntNoise.from_state(SavedState(state).section("noise"))

    def model(self, device: Device) -> Calibration:
        if device.recorded:
            raise Skip(NOT_RECORDED)
        if (model := self._learnt if self.noise == "learned" else device.calibration) is None:
            raise Skip("needs a calibration, or noise=learned")
        return model


def mixture(model: Calibration, power: float) -> Mixture:
    """What follows each gate with its own noise to that power: −1 cancels it, and 1 doubles it."""
    return functools.cache(functools.partial(representation, model, power))


def representation(
    model: Calibration, power: float, name: str, qubits: tuple[int, ...]
) -> NDArray[np.float64]:
    """The weights η with Σ η_P · (noisy P) = (the gate's noise) ^ `power`.

    Pauli channels are diagonal in the Pauli basis, so this is one small linear system. The
    inserted Paulis are noisy gates too, and it allows for that.
    """
    signs = COMMUTATION[1]
    inserted: NDArray[np.floating] = np.ones((1, 1))
    for qubit in qubits:
        own = [signs @ model.pauli_errors(pauli, (qubit,)) for pauli in "xyz"]
        inserted = np.kron(signs * np.column_stack([np.ones(4), *own]), inserted)
    fidelities = COMMUTATION[len(qubits)] @ model.pauli_errors(name, qubits)
    if fidelities.min() < lindblad.LEAST_FIDELITY:
        raise Skip(f"the noise of {name} on qubits {qubits} cannot be inverted")
    return np.linalg.solve(inserted, fidelities**power).astype(np.float64)
