"""The shape that ZNE, CDR and their kin share: build circuits, run them, combine their values."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, count, progress
from qembench.mitigation import Device, Sample
from qembench_qem.circuits.observables import clip
from qembench_qem.tables.recorded import NOT_RECORDED

_SAMPLES_PER_CALL = 100  # few jobs on hardware, and few circuits in memory
_rehearsals: list[None] = []


class Plan(NamedTuple):
    variants: Sequence[Sample]
    combine: Callable[[NDArray[np.float64]], float]


def fell_back() -> None:
    count("fallbacks", not _rehearsals)


@contextmanager
def rehearsing() -> Iterator[None]:
    """Inside it, estimates are only trials, so the row does not count their fallbacks."""
    _rehearsals.append(None)
    try:
        yield
    finally:
        _rehearsals.pop()


def unmitigated(sample: Sample) -> Plan:
    """The plan for a sample that a method can do nothing with. The row counts it."""
    fell_back()
    return Plan([sample], lambda values: values[0])


def carry_out(
    plan: Callable[[int], Plan], samples: Sequence[Sample], device: Device
) -> NDArray[np.float64]:
    """`plan` takes a sample's index."""
    if device.recorded:
        raise Skip(NOT_RECORDED)
    count("fallbacks", 0)
    estimates = []
    for start in range(0, len(samples), _SAMPLES_PER_CALL):
        plans = [plan(index) for index in range(len(samples))[start : start + _SAMPLES_PER_CALL]]
        values = device.expectations([variant for each in plans for variant in each.variants])
        ends = np.cumsum([len(each.variants) for each in plans])
        estimates += [p.combine(own) for p, own in zip(plans, np.split(values, ends), strict=False)]
        progress(len(estimates) / len(samples))
    return clip(estimates, samples)
