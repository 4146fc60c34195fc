"""The GNM paper's task: a molecule's energy along its dissociation curve."""

from dataclasses import dataclass, replace
from typing import Literal

from qembench import param
from qembench.mitigation import Dataset


@dataclass(frozen=True, kw_only=True)
class Molecule:
    name: Literal["h4", "bh"] = param("h4", label=True)
    backend: Literal["melbourne", "guadalupe"] = param("melbourne", label=True)
    labels: Literal["ideal", "srem"] = param("ideal", label=True, help="Of the training snippets.")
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

    def load(self, seed: int) -> Dataset:
        from qembench_qem.devices.models import named_noise
        from qembench_qem.devices.simulated import simulator
        from qembench_qem.tasks.molecule.chemistry import solve
        from qembench_qem.tasks.molecule.curve import Curve

        geometries = [solve(self.name, stretch) for stretch in self.stretch]
        noise = named_noise(self.backend, len(geometries[0].irreps))
        curve = Curve(
            backend=simulator(noise),
            coupling=noise.coupling,
            shots=self.shots,
            snippets=self.snippets,
            threshold=self.threshold,
            srem=self.labels == "srem",
        )
        return replace(curve.dataset(geometries, seed), curve=("stretch", self.stretch))
