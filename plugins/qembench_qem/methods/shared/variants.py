"""Runs methods that build variants of each circuit, and then combine the variants' values.

Zero-noise extrapolation and Clifford data regression are two such methods.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, count, progress
from qembench.mitigation import Device, Sample, flag
from qembench_qem.circuits.observables import centre, clip
from qembench_qem.tables.recorded import NOT_RECORDED

_SAMPLES_PER_CALL = 100  # This makes few jobs on hardware, and holds few circuits in memory.
_MIN_STANDARD_ERRORS = 3  # A smaller signal could be shot noise alone.


class Plan(NamedTuple):
    """How to estimate one sample.

    Attributes:
        variants: The samples to run.
        combine: Returns the estimate from their values, which have shape (variants,).
    """

    variants: Sequence[Sample]
    combine: Callable[[NDArray[np.float64]], float]


def total_shots(samples: Sequence[Sample]) -> int:
    """Return the samples' budgets together. Those that may share their shots count once."""
    by_seed: dict[int, int] = {}
    for sample in samples:
        by_seed[sample.seed] = max(sample.shots, by_seed.get(sample.seed, 0))
    return sum(by_seed.values())


def is_weak(signal: float, shots: int) -> bool:
    """Return whether the mean of a Pauli string, or its decay factor, is lost in shot noise."""
    return signal < _MIN_STANDARD_ERRORS / shots**0.5


def relative_signal(sample: Sample, value: float) -> float:
    """Return how far a value is from the observable's centre, in units of one shot's spread."""
    paulis = sample.observable.paulis
    spread = np.linalg.norm(sample.observable.coeffs[(paulis.x | paulis.z).any(axis=1)])
    return float(abs(value - centre(sample.observable)) / spread) if spread else np.inf


def unmitigated(sample: Sample) -> Plan:
    """Return the plan that only runs the sample, and flag it as a fallback."""
    flag(sample, "fallback")
    return Plan([sample], lambda values: values[0])


def run_plans(
    plan_for: Callable[[int], Plan], samples: Sequence[Sample], device: Device
) -> NDArray[np.float64]:
    """Return each sample's estimate, clipped to the range of its observable.

    Args:
        plan_for: Returns the plan for the sample with the given index.
    """
    estimates = []
    for batch in batches(samples, device):
        plans = [plan_for(index) for index in batch]
        values = device.expectations([variant for plan in plans for variant in plan.variants])
        ends = np.cumsum([len(plan.variants) for plan in plans])
        for plan, plan_values in zip(plans, np.split(values, ends[:-1]), strict=True):
            estimates.append(plan.combine(plan_values))
    return clip(estimates, samples)


def batches(samples: Sequence[Sample], device: Device) -> Iterator[range]:
    """Yield the indices of the samples whose variants are run together, and report progress."""
    if device.recorded:
        raise Skip(NOT_RECORDED)
    count("fallbacks", 0)  # The row shows this count even if it stays at zero.
    for start in range(0, len(samples), _SAMPLES_PER_CALL):
        stop = min(start + _SAMPLES_PER_CALL, len(samples))
        yield range(start, stop)
        progress(stop / len(samples))
