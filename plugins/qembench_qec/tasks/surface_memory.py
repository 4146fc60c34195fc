"""A memory experiment on the rotated surface code, as stim generates it."""

from dataclasses import dataclass
from typing import Literal

import stim

from qembench import param
from qembench.decoding import Dataset, Sweep
from qembench_qec.files.models import check_size, model_of


@dataclass(frozen=True)
class SurfaceMemory:
    d: int = param(3, help="Code distance.", low=2, high=101, label=True)
    rounds: int | None = param(None, help="Rounds of checks; d if none.", low=1, high=10**6)
    p: float = param(0.005, help="All four noise parameters.", low=0, high=0.5, label=True)
    basis: Literal["X", "Z"] = param("Z", help="The basis of the stored qubit.")
    shots: int = param(100_000, help="Test shots.", low=1, smoke=1000, paper=1_000_000)
    max_errors: int | None = param(None, help="Stop a decoder after this many errors.", low=1)

    def load(self, seed: int) -> Dataset:
        rounds = self.rounds or self.d
        circuit = stim.Circuit.generated(
            f"surface_code:rotated_memory_{self.basis.lower()}",
            distance=self.d,
            rounds=rounds,
            after_clifford_depolarization=self.p,
            before_round_data_depolarization=self.p,
            before_measure_flip_probability=self.p,
            after_reset_flip_probability=self.p,
        )
        name = f"the circuit with d={self.d} and rounds={rounds}"
        check_size(circuit, name)
        return Dataset(
            model=model_of(circuit, name),
            circuit=circuit,
            rounds=rounds,
            test=self.shots,
            seed=seed,
            max_errors=self.max_errors,
            sweep=Sweep(series=f"surface-memory[basis={self.basis}]", distance=self.d, p=self.p),
        )
