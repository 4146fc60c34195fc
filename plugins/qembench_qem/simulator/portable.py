"""A maker of simulated backends that can be pickled, and so be sent to a worker process."""

from pathlib import Path

from qiskit_aer.noise import NoiseModel

from qembench import note
from qembench.mitigation import Backend
from qembench_qem.noise.from_aer import unapplied_errors
from qembench_qem.noise.named import is_aer_model, named_noise
from qembench_qem.noise.names import noise_file
from qembench_qem.simulator.simulated import simulator


class Portable:
    """Makes a simulated backend each time that it is called.

    The simulator's caches and closures cannot be pickled. So only the arguments are, and the
    receiving process builds the simulator again.

    Attributes:
        noise: A value of `noise=`: a name, a file or an Aer noise model.
        qubits: How many qubits the device has.
        seed: Draws a realistic chip's hidden errors.
        scale: Multiplies all error rates.
    """

    def __init__(
        self, noise: str | Path | NoiseModel, qubits: int, seed: int = 0, scale: float = 1.0
    ) -> None:
        self.noise = noise
        self.qubits = qubits
        self.seed = seed
        self.scale = scale
        self._make = simulator(named_noise(noise, qubits, seed, scale))
        self._warnings = []
        if is_aer_model(noise):
            self._warnings = unapplied_errors(noise_file(noise) or noise, replaced=None)

    def __call__(self) -> Backend:
        """Make a backend, and warn the running cell of any error that it will not apply."""
        for warning in self._warnings:
            note(warning)
        return self._make()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Portable, (self.noise, self.qubits, self.seed, self.scale)
