"""The parameters that put a generated task under a paper's conditions or a laboratory's.

Papers usually assume exact training labels, free training shots and an exact calibration. A
laboratory has none of the three. Simulator modules are imported where they are used, so that a
run that is answered from stored results needs none of them.
"""

import functools
import math
from collections.abc import Callable, Mapping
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
Devices = Callable[[Callable[["Noise"], "Noise"], int], Callable[[], Backend]]
"""Given a change to a task's noise model and the seed, returns the maker of its backend."""

_LABELLED_SPLITS = ("train", "validation")
_TRAINING_SHARE = 1 / 5  # of a total shot budget, which the labelled samples' shots add up to
_NOISELESS_SHOTS = 10**15  # so many that their shot noise is negligible
_LABEL_ASSUMPTIONS = {
    "ideal": "exact labels from simulation",
    "srem": "labels whose shots are not counted",
}


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """A base class of generated tasks, which gives them these parameters and applies them."""

    conditions: Literal["paper", "lab"] = param(
        "paper", neutral=True, help="The preset for the labels, the budget and the calibration."
    )
    budget: Literal["preset", "estimate", "total"] = param(
        "preset",
        neutral=True,
        help="With estimate, training shots are free. With total, they count against the total "
        "shot budget.",
    )
    calibration: Literal["preset", "exact", "stale", "none"] = param(
        "preset", neutral=True, help="How accurately the device reports its errors to methods."
    )
    drift: float = param(
        0.0,
        low=0,
        high=1,
        neutral=True,
        help="The fraction by which the device's errors grow between fit and predict.",
    )

    def settled(self, given: str, paper: str, lab: str) -> Any:
        """Return a parameter's value: `given`, unless that is "preset"."""
        if given != "preset":
            return given
        return paper if self.conditions == "paper" else lab

    def conditioned(
        self,
        seed: int,
        splits: Mapping[str, Split],
        devices: Devices,
        *,
        labels: str,
        simulated: bool = True,
        **fields: Any,
    ) -> Dataset:
        """Assemble a task's data set under these conditions.

        Args:
            seed: Draws the errors of a stale calibration, and a realistic chip's hidden ones.
            splits: The "train", "validation" and "test" splits.
            devices: Makes the task's backend, with a change to its noise.
            labels: The kind of the training labels, for the board's list of assumptions.
            simulated: False for a real device, which shows its own calibration, stale as it is.
            fields: Further fields of the `Dataset`.
        """
        from qembench_qem.noise.calibration import StaleCalibration, WithCalibration
        from qembench_qem.noise.model import scaled

        if self.drift and not simulated:
            raise InputError("a real device drifts by itself; leave drift= out")
        budget = self.settled(self.budget, "estimate", "total")
        calibration = self.settled(self.calibration, "exact", "stale")

        true_backend = devices(lambda noise: noise, seed)
        drifted = None
        if self.drift:
            drifted = devices(lambda noise: scaled(noise, 1 + self.drift, 1 + self.drift), seed)
        backend = true_backend
        if calibration == "none":
            backend = functools.partial(WithCalibration, true_backend, None)
        elif calibration == "stale" and simulated:
            truth: Any = true_backend().calibration
            backend = functools.partial(
                WithCalibration, true_backend, StaleCalibration(truth, seed)
            )

        assumptions = []
        if labels in _LABEL_ASSUMPTIONS:
            assumptions.append(_LABEL_ASSUMPTIONS[labels])
        if calibration == "exact" and simulated:
            assumptions.append(calibration_assumption(true_backend()))
        shot_noise = functools.partial(_shot_noise, splits["test"], drifted or true_backend)
        if budget == "total":
            splits = _with_training_share(splits)
        return Dataset(
            train=splits["train"],
            validation=splits["validation"],
            test=splits["test"],
            backend=backend,
            drifted=drifted,
            budget=budget,
            assumptions=assumptions,
            shot_noise=functools.cache(shot_noise) if simulated else None,
            **fields,
        )


def calibration_assumption(backend: Backend) -> str:
    """Say what a simulated backend's calibration gives methods that a laboratory's would not."""
    calibration: Any = backend.calibration
    if calibration.is_partial:
        return "exact readout errors, and the exact total error of each gate alone"
    return "the simulator's own calibration"


def relabel(labels: str, draw: Draw, rng: np.random.Generator) -> Draw:
    """Turn a circuit like the test ones into a training circuit with this kind of label."""
    from qembench_qem.tasks.labels import as_clifford, as_mirror

    if labels == "mirror":
        return as_mirror(draw, rng)
    if labels == "clifford":
        return as_clifford(draw, rng)
    return draw


def _with_training_share(splits: Mapping[str, Split]) -> dict[str, Split]:
    """Set the labelled samples' shots so that they add up to a fifth of the total shot budget."""
    total_shot_budget = sum(sample.shots for sample in splits["test"].samples)
    count = sum(len(splits[name].samples) for name in _LABELLED_SPLITS)
    shots = int(_TRAINING_SHARE * total_shot_budget / max(count, 1))
    if count and not shots:
        raise InputError(f"a fifth of test × shots is less than a shot for each of {count} labels")
    return dict(splits) | {
        name: replace(splits[name], samples=[replace(s, shots=shots) for s in splits[name].samples])
        for name in _LABELLED_SPLITS
    }


def _shot_noise(test: Split, backend: Callable[[], Backend]) -> float:
    """Return the mean error of shot noise, divided by the damping from gate and readout errors."""
    from qembench_qem.simulator.pauli_paths import Paths
    from qembench_qem.simulator.wide import WideBackend

    simulator = backend()
    if isinstance(simulator, WideBackend):
        # It would work far harder for noiseless values. So each sample is measured a second time,
        # and the difference of the two has √2 times the noise of one.
        copies, noise_ratio = test.samples, math.sqrt(2)
    else:
        copies, noise_ratio = [replace(s, shots=_NOISELESS_SHOTS) for s in test.samples], 1.0

    # Each sample stands next to its copy, so that the two share one simulation.
    device = Device(simulator)
    pairs = zip(test.samples, copies, strict=True)
    values = device.expectations([sample for pair in pairs for sample in pair])
    noise = np.abs(values[::2] - values[1::2]) / noise_ratio
    errors = noise / Paths(device.calibration).damping(test.samples)
    return float(np.minimum(errors, observables.units(test.samples)[1]).mean())
