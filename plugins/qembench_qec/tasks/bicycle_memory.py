"""A memory experiment on a bivariate bicycle code."""

from dataclasses import dataclass
from typing import Literal

from qembench import param
from qembench.decoding import Dataset, Sweep
from qembench_qec.circuits.bicycle import CODES, bicycle_memory
from qembench_qec.circuits.si1000 import with_si1000
from qembench_qec.tasks.basis import Detectors
from qembench_qec.tasks.memory import detectors_param, max_errors_param, memory, shots_param


@dataclass(frozen=True, kw_only=True)
class BicycleMemory:
    code: Literal[72, 90, 144] = param(72, help="Data qubits; 144 is the gross code.", label=True)
    rounds: int | None = param(
        None, help="Rounds of checks; the distance if none.", low=1, high=1000
    )
    p: float = param(0.003, help="The strength of the noise.", low=0, high=0.5, label=True)
    noise: Literal["uniform", "si1000"] = param("uniform", help="uniform is the paper's.")
    basis: Literal["X", "Z"] = param("Z", help="The basis of the stored qubits.")
    detectors: Detectors = detectors_param()
    shots: int = shots_param(2000, smoke=20)
    max_errors: int | None = max_errors_param()

    def load(self, seed: int) -> Dataset:
        distance, uniform = CODES[self.code][-1], self.noise == "uniform"
        rounds = self.rounds or distance
        circuit = bicycle_memory(self.code, rounds, self.basis, self.p if uniform else None)
        series = f"bicycle-memory[code={self.code},noise={self.noise},basis={self.basis}]"
        return memory(
            circuit if uniform else with_si1000(circuit, self.p),
            Sweep(series=series, distance=distance, p=self.p),
            rounds=rounds,
            detectors=self.detectors,
            test=self.shots,
            seed=seed,
            max_errors=self.max_errors,
        )
