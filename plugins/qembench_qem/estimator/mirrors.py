"""Training data from a user's own circuits, with labels that need no simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

import numpy as np

from qembench.mitigation import Backend, Dataset, Sample, Split
from qembench_qem.circuits import gates
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.labels import as_mirror

_VALIDATION_SHARE = 0.2
_SHORTEST, _LONGEST = 0.7, 1.3  # The length of a copy, as a share of its circuit's length.


class _MirrorCopy(NamedTuple):
    """A mirrored circuit with its observable, and the ideal value that it is known to have."""

    sample: Sample
    ideal: float


@dataclass(frozen=True)
class Mirrors:
    """The task on which an estimator fits its method: mirror copies of the user's circuits.

    The harness names a task, and derives its seeds, from its class and its `__init__` fields. The
    circuits and the backend are no part of that, so `of` sets them afterwards.

    Attributes:
        copies: How many labelled circuits to make. It is 0 for a method that does not learn.
        shots: Of each copy.
    """

    kind: ClassVar[str] = "mitigation"
    copies: int
    shots: int
    samples: Sequence[Sample] = field(init=False, repr=False)
    backend: Callable[[], Backend] = field(init=False, repr=False)

    @classmethod
    def of(
        cls, samples: Sequence[Sample], backend: Callable[[], Backend], copies: int, shots: int
    ) -> Self:
        """Make the task for these samples, which are also its test samples."""
        task = cls(copies, shots)
        object.__setattr__(task, "samples", samples)
        object.__setattr__(task, "backend", backend)
        return task

    def load(self, seed: int) -> Dataset:
        """Copy the samples in turn, in a random order, and set some copies aside for validation."""
        rng = np.random.default_rng(seed)
        originals = np.resize(rng.permutation(len(self.samples)), self.copies)
        copies = [self._mirror_copy(self.samples[index], rng) for index in originals.tolist()]
        validation_size = max(round(_VALIDATION_SHARE * len(copies)), 1)
        return Dataset(
            train=_split(copies[validation_size:]),
            validation=_split(copies[:validation_size]),
            test=Split(self.samples, np.full(len(self.samples), np.nan)),
            backend=self.backend,
        )

    def _mirror_copy(self, sample: Sample, rng: np.random.Generator) -> _MirrorCopy:
        """Run a section from anywhere in the circuit after its inverse, from a random state."""
        circuit = gates.read(sample.circuit)
        start = rng.integers(len(circuit) or 1)
        length = round(len(circuit) * rng.uniform(_SHORTEST, _LONGEST) / 2)
        section = (circuit + circuit)[start : start + length]  # It may wrap around the end.
        # `as_mirror` replaces the first half of a circuit by the inverse of the second.
        draw = as_mirror(
            Draw([section + section], sample.observable, symmetry=sample.symmetry), rng
        )
        mirror = Sample(
            id=int(rng.integers(2**63)),
            circuit=gates.build(draw.gates, sample.circuit.num_qubits),
            observable=sample.observable,
            shots=self.shots,
            symmetry=draw.symmetry,
        )
        return _MirrorCopy(mirror, draw.ideal or 0.0)


def _split(copies: Sequence[_MirrorCopy]) -> Split:
    return Split([copy.sample for copy in copies], np.array([copy.ideal for copy in copies]))
