"""Reads the samples' circuits, either whole or cut to the light cones of their observables."""

from collections.abc import Iterator, Sequence

from qembench.mitigation import Sample
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.indexed import Indexed


def circuits(samples: Sequence[Sample]) -> Iterator[Indexed]:
    """Yield all the gates of each sample."""
    return gates.per_circuit(Indexed.of, (sample.circuit for sample in samples))


def light_cones(samples: Sequence[Sample]) -> Iterator[Indexed]:
    """Yield the gates of each sample that can affect its observable."""
    for sample, circuit in zip(samples, circuits(samples), strict=True):
        yield gates.in_light_cone(circuit, observables.support(sample.observable))
