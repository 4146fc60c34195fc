"""The task `surface-memory`: a memory experiment on the rotated surface code."""

import functools
from dataclasses import dataclass
from typing import Literal

import stim

from qembench import param
from qembench.decoding import Dataset, Sweep
from qembench_qec.circuits.si1000 import with_si1000
from qembench_qec.files.dem import check_size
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


@dataclass(frozen=True)
class SurfaceMemory:
    """Stores one logical qubit, in the circuit that `stim.Circuit.generated` makes."""

    d: int = param(3, low=2, high=101, label=True, help="The code distance.")
    rounds: int | None = param(None, low=1, high=10**6, help="The rounds of checks; by default, d.")
    p: float = param(0.005, low=0, high=0.5, label=True, help="The strength of the noise.")
    basis: Literal["X", "Z"] = param("Z", help="The basis of the stored qubit.")
    shots: int = shots_param(100_000)
    max_errors: int | None = max_errors_param()
    noise: Literal["uniform", "si1000"] = param(
        "uniform",
        neutral=True,
        help="uniform sets all four of stim's noise parameters to p. si1000 is "
        "superconducting-inspired noise.",
    )
    detectors: Detectors = detectors_param()
    sampling: Sampling = sampling_param()
    precision: float = precision_param()

    def load(self, seed: int) -> Dataset:
        rounds = self.rounds or self.d
        settings = f"basis={self.basis}"
        if self.noise != "uniform":
            settings += f",noise={self.noise}"
        return memory_dataset(
            self._circuit(rounds),
            Sweep(series=f"surface-memory[{settings}]", distance=self.d, p=self.p),
            rounds=rounds,
            detectors=self.detectors,
            shots=self.shots,
            seed=seed,
            max_errors=self.max_errors,
            sampling=self.sampling,
            precision=self.precision,
        )

    def _circuit(self, rounds: int) -> stim.Circuit:
        name = f"surface_code:rotated_memory_{self.basis.lower()}"
        generate = functools.partial(stim.Circuit.generated, name, distance=self.d, rounds=rounds)
        if self.noise == "uniform":
            return generate(
                after_clifford_depolarization=self.p,
                before_round_data_depolarization=self.p,
                before_measure_flip_probability=self.p,
                after_reset_flip_probability=self.p,
            )
        noiseless = generate()
        check_size(noiseless, circuit_name(self.d, rounds))  # before it is unrolled
        # Dropping the last reset lets the data qubits be measured together with the checks, so that
        # they get no extra idle noise.
        before, _, after = str(noiseless.flattened()).rpartition("\nMR ")
        return with_si1000(stim.Circuit(f"{before}\nM {after}"), self.p)
