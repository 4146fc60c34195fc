"""The task `bicycle-memory`: a memory experiment on a bivariate bicycle code."""

from dataclasses import dataclass
from typing import Literal

from qembench import param
from qembench.decoding import Dataset, Sweep
from qembench_qec.circuits.bicycle import CODES, bicycle_memory
from qembench_qec.circuits.si1000 import with_si1000
from qembench_qec.tasks.basis import Detectors
from qembench_qec.tasks.memory import (
    Sampling,
    detectors_param,
    max_errors_param,
    memory_dataset,
    precision_param,
    sampling_param,
    shots_param,
)


@dataclass(frozen=True, kw_only=True)
class BicycleMemory:
    """Stores all logical qubits of the [[72,12,6]], [[90,8,10]] or [[144,12,12]] code."""

    code: Literal[72, 90, 144] = param(
        72, label=True, help="The number of data qubits; 144 is the gross code."
    )
    rounds: int | None = param(
        None, low=1, high=1000, help="The rounds of checks; by default, the distance."
    )
    p: float = param(0.003, low=0, high=0.5, label=True, help="The strength of the noise.")
    noise: Literal["uniform", "si1000"] = param(
        "uniform", help="The paper's uniform noise, or the superconducting-inspired SI1000 noise."
    )
    basis: Literal["X", "Z"] = param("Z", help="The basis of the stored qubits.")
    detectors: Detectors = detectors_param()
    shots: int = shots_param(2000, smoke=20)
    max_errors: int | None = max_errors_param()
    sampling: Sampling = sampling_param()
    precision: float = precision_param()

    def load(self, seed: int) -> Dataset:
        distance = CODES[self.code].distance
        rounds = self.rounds or distance
        if self.noise == "uniform":
            circuit = bicycle_memory(self.code, rounds, self.basis, self.p)
        else:
            circuit = with_si1000(bicycle_memory(self.code, rounds, self.basis, None), self.p)
        series = f"bicycle-memory[code={self.code},noise={self.noise},basis={self.basis}]"
        return memory_dataset(
            circuit,
            Sweep(series=series, distance=distance, p=self.p),
            rounds=rounds,
            detectors=self.detectors,
            shots=self.shots,
            seed=seed,
            max_errors=self.max_errors,
            sampling=self.sampling,
            precision=self.precision,
        )
