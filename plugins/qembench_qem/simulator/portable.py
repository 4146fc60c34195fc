"""A simulated device that can be sent to a worker, which its caches and closures cannot."""

from pathlib import Path

from qiskit_aer.noise import NoiseModel

from qembench.mitigation import Backend
from qembench_qem.noise.named import named_noise
from qembench_qem.simulator.simulated import simulator


class Portable:
    def __init__(self, noise: str | Path | NoiseModel, qubits: int) -> None:
        self.noise, self.qubits = noise, qubits
        self._make = simulator(named_noise(noise, qubits))

    def __call__(self) -> Backend:
        return self._make()

    def __reduce__(self) -> tuple[type, tuple[object, int]]:
        return Portable, (self.noise, self.qubits)
