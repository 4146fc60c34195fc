"""Aer in the place of a chip."""

from collections.abc import Collection
from typing import Any

from qiskit_aer import AerSimulator

from qembench_qem.circuits.gates import digest
from qembench_qem.hardware.snapshot import Snapshot


class Reseeding(AerSimulator):
    """Takes a new seed for every run. Runtime's local mode gives each circuit of a job the same."""

    runs = 0

    def run(self, circuits: Any, parameter_binds: Any = None, **options: Any) -> Any:
        self.runs += 1
        options["seed_simulator"] = seed_of(options.get("seed_simulator"), self.runs)
        return super().run(circuits, parameter_binds, **options)


def simulator_of(chip: Snapshot, line: Collection[int]) -> Reseeding:
    """Aer alone would misread both ways with the mean error."""
    simulator = Reseeding.from_backend(chip.only(line))
    for qubit, (up, down) in chip.readout.items():
        if qubit in line and (noise := simulator.options.noise_model):
            noise.add_readout_error([[1 - up, up], [down, 1 - down]], [qubit], warnings=False)
    return simulator


def seed_of(*parts: object) -> int:
    """Aer counts seeds up from shot to shot, so those of two runs must lie far apart."""
    return int.from_bytes(digest([], parts)[:7])
