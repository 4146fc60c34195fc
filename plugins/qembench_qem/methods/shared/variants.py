"""Runs methods that build variants of each circuit, and then combine the variants' values.

Zero-noise extrapolation and Clifford data regression are two such methods.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, count, progress
from qembench.mitigation import Device, Sample
from qembench_qem.circuits.observables import clip
from qembench_qem.tables.recorded import NOT_RECORDED

_SAMPLES_PER_CALL = 100  # This makes few jobs on hardware, and holds few circuits in memory.
_counts_fallbacks = ContextVar("counts_fallbacks", default=True)


class Plan(NamedTuple):
    """How to estimate one sample.

    Attributes:
        variants: The samples to run.
        combine: Returns the estimate from their values, which have shape (variants,).
    """

    variants: Sequence[Sample]
    combine: Callable[[NDArray[np.float64]], float]


def count_fallback() -> None:
    """Count, in the result row, a sample for which a method had to use a simpler estimate."""
    count("fallbacks", 1 if _counts_fallbacks.get() else 0)


@contextmanager
def uncounted_fallbacks() -> Iterator[None]:
    """Do not count the fallbacks inside this block, whose estimates are only trials."""
    token = _counts_fallbacks.set(False)
    try:
        yield
    finally:
        _counts_fallbacks.reset(token)


def unmitigated(sample: Sample) -> Plan:
    """Return the plan that only runs the sample, and count it as a fallback."""
    count_fallback()
    return Plan([sample], lambda values: values[0])


def run_plans(
    plan_for: Callable[[int], Plan], samples: Sequence[Sample], device: Device
) -> NDArray[np.float64]:
    """Return each sample's estimate, clipped to the range of its observable.

    Args:
        plan_for: Returns the plan for the sample with the given index.
    """
    if device.recorded:
        raise Skip(NOT_RECORDED)
    count("fallbacks", 0)  # The row shows this count even if it stays at zero.
    estimates = []
    for start in range(0, len(samples), _SAMPLES_PER_CALL):
        stop = min(start + _SAMPLES_PER_CALL, len(samples))
        plans = [plan_for(index) for index in range(start, stop)]
        values = device.expectations([variant for plan in plans for variant in plan.variants])
        ends = np.cumsum([len(plan.variants) for plan in plans])
        for plan, plan_values in zip(plans, np.split(values, ends[:-1]), strict=True):
            estimates.append(plan.combine(plan_values))
        progress(len(estimates) / len(samples))
    return clip(estimates, samples)
