"""A memory experiment on the rotated surface code, as stim generates it."""

import functools
from dataclasses import dataclass
from typing import Literal

import stim

from qembench import param
from qembench.decoding import Dataset, Sweep
from qembench_qec.circuits.si1000 import with_si1000
from qembench_qec.files.dem import check_size
from qembench_qec.tasks.basis import Detectors
from qembench_qec.tasks.memory import detectors_param, max_errors_param, memory, shots_param


@dataclass(frozen=True)
class SurfaceMemory:
    d: int = param(3, help="Code distance.", low=2, high=101, label=True)
    rounds: int | None = param(None, help="Rounds of checks; d if none.", low=1, high=10**6)
    p: float = param(0.005, help="The strength of the noise.", low=0, high=0.5, label=True)
    basis: Literal["X", "Z"] = param("Z", help="The basis of the stored qubit.")
    shots: int = shots_param(100_000)
    max_errors: int | None = max_errors_param()
    noise: Literal["uniform", "si1000"] = param(
        "uniform", help="uniform has all four of stim's noise parameters at p.", neutral=True
    )
    detectors: Detectors = detectors_param()

    def load(self, seed: int) -> Dataset:
        rounds, noise = self.rounds or self.d, ",noise=si1000" * (self.noise == "si1000")
        return memory(
            self._circuit(rounds),
            Sweep(series=f"surface-memory[basis={self.basis}{noise}]", distance=self.d, p=self.p),
            rounds=rounds,
            detectors=self.detectors,
            test=self.shots,
            seed=seed,
            max_errors=self.max_errors,
        )

    def _circuit(self, rounds: int) -> stim.Circuit:
        name = f"surface_code:rotated_memory_{self.basis.lower()}"
        generated = functools.partial(stim.Circuit.generated, name, distance=self.d, rounds=rounds)
        if self.noise == "uniform":
            return generated(
                after_clifford_depolarization=self.p,
                before_round_data_depolarization=self.p,
                before_measure_flip_probability=self.p,
                after_reset_flip_probability=self.p,
            )
        check_size(plain := generated(), f"the circuit with d={self.d} and rounds={rounds}")
        # Without the last reset, the data are measured with the checks, and wait no longer.
        before, _, after = str(plain.flattened()).rpartition("\nMR ")
        return with_si1000(stim.Circuit(f"{before}\nM {after}"), self.p)
