"""What papers enjoy and laboratories do not: exact labels, free shots and a true calibration."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from qembench import InputError, param
from qembench.mitigation import Backend, Dataset, Device, Split
from qembench_qem.circuits import observables
from qembench_qem.tasks.draws import Draw

if TYPE_CHECKING:
    from qembench_qem.noise.model import Noise

Labels = Literal["preset", "ideal", "mirror", "clifford", "none"]
Devices = Callable[[Callable[["Noise"], "Noise"]], Callable[[], Backend]]
"""Makes a task's device, with a change to its noise."""

_TRAINING_SHARE = 1 / 5
_LABEL_GIFTS = {
    "ideal": "exact labels from simulation",
    "srem": "labels whose shots are not counted",
}


@dataclass(frozen=True, kw_only=True)
class Conditions:
    conditions: Literal["paper", "lab"] = param(
        "paper", neutral=True, help="A preset for labels, budget and calibration."
    )
    budget: Literal["preset", "estimate", "total"] = param(
        "preset", neutral=True, help="Training is free, or one purse pays for everything."
    )
    calibration: Literal["preset", "exact", "stale", "none"] = param(
        "preset", neutral=True, help="What the device says of its errors."
    )
    drift: float = param(
        0.0, low=0, high=1, neutral=True, help="How much the errors grow from fit to predict."
    )

    def settled(self, given: str, paper: str, lab: str) -> Any:
        return {"paper": paper, "lab": lab}[self.conditions] if given == "preset" else given

    def conditioned(
        self,
        seed: int,
        splits: Mapping[str, Split],
        devices: Devices,
        *,
        labels: str,
        simulated: bool = True,
        **more: Any,
    ) -> Dataset:
        """A real device keeps its own calibration, which is as stale as it is."""
        from qembench_qem.noise.calibration import Republished, StaleCalibration
        from qembench_qem.noise.model import scaled

        if self.drift and not simulated:
            raise InputError("a real device drifts by itself; leave drift= out")
        budget = self.settled(self.budget, "estimate", "total")
        calibration = self.settled(self.calibration, "exact", "stale")
        backend = true = devices(lambda noise: noise)
        later = (
            devices(lambda noise: scaled(noise, 1 + self.drift, 1 + self.drift))
            if self.drift
            else None
        )
        if calibration == "none" or (calibration == "stale" and simulated):
            truth: Any = true().calibration
            stale = StaleCalibration(truth, seed) if calibration == "stale" else None
            backend = functools.partial(Republished, true, stale)

        gifts = [_LABEL_GIFTS[labels]] if labels in _LABEL_GIFTS else []
        gifts += ["the simulator's own calibration"] * (calibration == "exact" and simulated)
        floor = functools.partial(_shot_noise, splits["test"], later or true)
        splits = _sharing_the_purse(splits) if budget == "total" else splits
        return Dataset(
            train=splits["train"],
            validation=splits["validation"],
            test=splits["test"],
            backend=backend,
            drifted=later,
            budget=budget,
            assumptions=gifts,
            shot_noise=functools.cache(floor) if simulated else None,
            **more,
        )


def relabel(labels: str, draw: Draw, rng: np.random.Generator) -> Draw:
    """A training circuit in place of `draw`, which is like the test ones."""
    from qembench_qem.tasks.labels import as_clifford, as_mirror

    return {"mirror": as_mirror, "clifford": as_clifford}.get(labels, lambda d, _: d)(draw, rng)


def _sharing_the_purse(splits: Mapping[str, Split]) -> dict[str, Split]:
    """The labelled samples' shots add up to a fifth of it."""
    labelled: Sequence[str] = ("train", "validation")
    count = sum(len(splits[name].samples) for name in labelled)
    shots = int(_TRAINING_SHARE * sum(s.shots for s in splits["test"].samples) / max(count, 1))
    if count and not shots:
        raise InputError(f"a fifth of test × shots is less than a shot for each of {count} labels")
    return dict(splits) | {
        name: replace(splits[name], samples=[replace(s, shots=shots) for s in splits[name].samples])
        for name in labelled
    }


def _shot_noise(test: Split, backend: Callable[[], Backend]) -> float:
    """The mean error that dividing by the true damping would make of the shot noise."""
    from qembench_qem.simulator.pauli_paths import Paths

    device = Device(backend())
    exact = [replace(sample, shots=10**15) for sample in test.samples]
    both = device.expectations([s for pair in zip(test.samples, exact, strict=True) for s in pair])
    errors = np.abs(both[::2] - both[1::2]) / Paths(device.calibration).damping(test.samples)
    return float(np.minimum(errors, observables.units(test.samples)[1]).mean())
