"""The task `molecule`, from the GNM paper: a molecule's energy along its dissociation curve.

Methods train on snippets, which are circuits of up to three of an ansatz's excitations, and
estimate the energy of the whole ansatz. docs/gnm.md lists the choices made here.
"""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from qembench import note, param
from qembench.mitigation import Dataset
from qembench_qem.tasks.conditions import Conditions
from qembench_qem.tasks.placed import noise_inputs, noise_param, noise_scale_param

if TYPE_CHECKING:
    from qembench_qem.noise.model import Noise

# The scale of each chip's gate errors at which H4's noisy energy at 1 Å is the authors'.
_AUTHORS_GATE_NOISE = {"melbourne": 0.12, "guadalupe": 0.08}


@dataclass(frozen=True, kw_only=True)
class Molecule(Conditions):
    """One test energy for each bond length, in millihartree, with a fit for each."""

    name: Literal["h4", "bh"] = param(
        "h4", label=True, help="A chain of four hydrogen atoms, or boron hydride."
    )
    backend: Literal["melbourne", "guadalupe"] = param(
        "melbourne",
        label=True,
        help="The fake backend whose noise is simulated, unless noise is given.",
    )
    labels: Literal["preset", "ideal", "srem", "mirror", "clifford", "none"] = param(
        "preset",
        label=True,
        help="ideal and srem (sequential reference-state error mitigation) label snippets of the "
        "ansatz. mirror and clifford label circuits like the whole ansatz.",
    )
    excitations: Literal["fermion", "qubit"] = param(
        "fermion",
        neutral=True,
        help="Qubit excitations, which the paper uses, leave out the Jordan–Wigner strings.",
    )
    gate_noise: float | None = param(
        None,
        low=0,
        high=2,
        neutral=True,
        help="A factor on the chip's gate errors. By default it is 1, or for qubit excitations "
        "the factor that gives the paper's unmitigated error.",
    )
    stretch: tuple[float, ...] = param(
        (1.0, 1.2, 1.4, 1.6, 1.8, 2.0),  # a paired test needs six points to find a difference
        smoke=(1.0, 1.5),
        low=0.5,
        high=3,
        help="The bond lengths, as multiples of 1 Å (H4) or 1.23 Å (BH).",
    )
    snippets: int = param(
        20,
        smoke=2,
        paper=10_000,
        low=2,
        help="The largest number of training snippets of each length, for each bond length.",
    )
    threshold: float = param(
        0.1,
        low=0,
        help="A double excitation joins the ansatz if it lowers the energy by more than this, "
        "in millihartree.",
    )
    shots: int = param(1_000_000, low=10_000, high=10**12, help="The shot budget for each energy.")
    noise: str | Path | None = noise_param(None)
    noise_scale: float = noise_scale_param()

    def __post_init__(self) -> None:
        object.__setattr__(self, "labels", self.settled(self.labels, "ideal", "mirror"))

    def inputs(self) -> list[Path]:
        """List the files on whose contents the results depend."""
        return noise_inputs(self.noise)

    def load(self, seed: int) -> Dataset:
        """Solve the molecule at each geometry, and build its circuits and labels."""
        from qembench_qem.simulator.simulated import simulator
        from qembench_qem.tasks.molecule.chemistry import solve
        from qembench_qem.tasks.molecule.curve import Curve

        geometries = [solve(self.name, stretch) for stretch in self.stretch]
        noise = self._noise(geometries[0].num_qubits, seed)
        # Cached, so that SREM's labels and the methods share their simulations.
        simulator_of: Any = functools.cache(simulator)
        curve = Curve(
            backend=simulator_of(noise),
            coupling=noise.coupling,
            shots=self.shots,
            snippets=self.snippets,
            threshold=self.threshold,
            labels=self.labels,
            fermionic=self.excitations == "fermion",
        )
        splits, metrics = curve.data(geometries, seed)
        return self.conditioned(
            seed,
            splits,
            lambda change_noise, seed: simulator_of(change_noise(noise)),
            labels=self.labels,
            metrics=metrics,
            fit_per_group=True,
            curve=("stretch", self.stretch),
        )

    def _noise(self, width: int, seed: int) -> "Noise":
        """Return the chip's noise on its best line or, for qubit excitations, its best patch."""
        from qembench_qem.circuits.topology import best_patch
        from qembench_qem.noise.model import scaled
        from qembench_qem.noise.named import chip_of, named_noise

        name = self.noise or self.backend
        qubits: Any = width
        default_scale: float = 1
        if self.excitations == "qubit" and (chip := chip_of(name)):
            qubits = best_patch(chip, width)
        if self.excitations == "qubit" and self.noise is None:
            default_scale = _AUTHORS_GATE_NOISE[self.backend]
            if self.gate_noise is None:
                note(
                    f"Gate errors are {default_scale:g} of the chip's, "
                    "which gives the authors' raw error."
                )
        gate_scale = default_scale if self.gate_noise is None else self.gate_noise
        return scaled(named_noise(name, qubits, seed, self.noise_scale), gate_scale, 1)
