"""Each sample's gates, and those of them that its observable can see."""

from collections.abc import Iterator, Sequence

from qembench.mitigation import Sample
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.indexed import Indexed


def circuits(samples: Sequence[Sample]) -> Iterator[Indexed]:
    return gates.per_circuit(Indexed.of, (sample.circuit for sample in samples))


def light_cones(samples: Sequence[Sample]) -> Iterator[Indexed]:
    for sample, circuit in zip(samples, circuits(samples), strict=True):
        yield gates.in_light_cone(circuit, observables.support(sample.observable))
