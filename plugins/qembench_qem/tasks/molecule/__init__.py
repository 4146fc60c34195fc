"""The GNM paper's task: a molecule's energy along its dissociation curve."""

import functools
from dataclasses import dataclass
from typing import Any, Literal

from qembench import note, param
from qembench.mitigation import Dataset
from qembench_qem.tasks.conditions import Conditions

_AUTHORS_NOISE = {"melbourne": 0.12, "guadalupe": 0.08}  # set by their H4 energies at 1 Å


@dataclass(frozen=True, kw_only=True)
class Molecule(Conditions):
    name: Literal["h4", "bh"] = param("h4", label=True)
    backend: Literal["melbourne", "guadalupe"] = param("melbourne", label=True)
    labels: Literal["preset", "ideal", "srem", "mirror", "clifford", "none"] = param(
        "preset",
        label=True,
        help="ideal and srem are of snippets; the others, of the whole ansatz.",
    )
    excitations: Literal["fermion", "qubit"] = param(
        "fermion", neutral=True, help="qubit has no Jordan–Wigner strings, as in the paper."
    )
    gate_noise: float | None = param(
        None, low=0, high=2, neutral=True, help="Scales gate errors. By default, as in the docs."
    )
    stretch: tuple[float, ...] = param(
        (1.0, 1.2, 1.4, 1.6, 1.8, 2.0),  # six is the fewest on which a paired test can tell
        smoke=(1.0, 1.5),
        low=0.5,
        high=3,
        help="Bond lengths, as multiples of 1 Å (H4) or 1.23 Å (BH).",
    )
    snippets: int = param(
        20, smoke=2, paper=10_000, low=2, help="The most of each length, per geometry."
    )
    threshold: float = param(0.1, low=0, help="The least gain of a double excitation, in mEh.")
    shots: int = param(1_000_000, low=10_000, high=10**12, help="The budget per energy.")

    def __post_init__(self) -> None:
        object.__setattr__(self, "labels", self.settled(self.labels, "ideal", "mirror"))

    def load(self, seed: int) -> Dataset:
        from qembench_qem.noise.chip import best_patch
        from qembench_qem.noise.model import scaled
        from qembench_qem.noise.named import chip_of, named_noise
        from qembench_qem.simulator.simulated import simulator
        from qembench_qem.tasks.molecule.chemistry import solve
        from qembench_qem.tasks.molecule.curve import Curve

        geometries = [solve(self.name, stretch) for stretch in self.stretch]
        width, fermionic = len(geometries[0].irreps), self.excitations == "fermion"
        qubits = width if fermionic else best_patch(chip_of(self.backend), width)
        level = self.gate_noise
        if level is None and not fermionic:
            level = _AUTHORS_NOISE[self.backend]
            note(f"Gate errors are {level:g} of the chip's, which gives the authors' raw error.")
        noise = scaled(named_noise(self.backend, qubits), 1 if level is None else level, 1)
        devices: Any = functools.cache(simulator)  # so that SREM and the methods share simulations
        curve = Curve(
            backend=devices(noise),
            coupling=noise.coupling,
            shots=self.shots,
            snippets=self.snippets,
            threshold=self.threshold,
            labels=self.labels,
            fermionic=fermionic,
        )
        splits, metrics = curve.data(geometries, seed)
        return self.conditioned(
            seed,
            splits,
            lambda change: devices(change(noise)),
            labels=self.labels,
            metrics=metrics,
            fit_per_group=True,
            curve=("stretch", self.stretch),
        )
