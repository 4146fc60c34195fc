"""The task `color-memory`: a memory experiment on the triangular colour code."""

from dataclasses import dataclass
from typing import Literal

from qembench import InputError, param
from qembench.decoding import Dataset, Sweep
from qembench_qec.circuits.si1000 import with_si1000
from qembench_qec.circuits.superdense import superdense_memory
from qembench_qec.files.dem import MAX_DETECTORS, check_limit
from qembench_qec.tasks.basis import Detectors
from qembench_qec.tasks.memory import (
    Sampling,
    circuit_name,
    detectors_param,
    max_errors_param,
    memory_dataset,
    precision_param,
    sampling_param,
    shots_param,
)


@dataclass(frozen=True, kw_only=True)
class ColorMemory:
    """Stores one logical qubit, with the superdense cycle and superconducting-inspired noise."""

    d: int = param(3, low=3, high=41, label=True, help="The code distance, which must be odd.")
    rounds: int | None = param(None, low=1, high=1000, help="The rounds of checks; by default, d.")
    p: float = param(0.002, low=0, high=0.1, label=True, help="The strength of the SI1000 noise.")
    basis: Literal["X", "Z"] = param("X", help="The basis of the stored qubit.")
    detectors: Detectors = detectors_param()
    shots: int = shots_param(20_000)
    max_errors: int | None = max_errors_param()
    sampling: Sampling = sampling_param()
    precision: float = precision_param()

    def __post_init__(self) -> None:
        if self.d % 2 == 0:
            raise InputError(f"d must be odd, not {self.d}")

    def load(self, seed: int) -> Dataset:
        rounds = self.rounds or self.d
        # Building a large circuit is slow, so its size is checked first.
        detectors = 3 * (self.d**2 - 1) // 4 * rounds
        check_limit(circuit_name(self.d, rounds), detectors, "detectors", MAX_DETECTORS)
        return memory_dataset(
            with_si1000(superdense_memory(self.d, rounds, self.basis), self.p),
            Sweep(series=f"color-memory[basis={self.basis}]", distance=self.d, p=self.p),
            rounds=rounds,
            detectors=self.detectors,
            shots=self.shots,
            seed=seed,
            max_errors=self.max_errors,
            sampling=self.sampling,
            precision=self.precision,
        )
