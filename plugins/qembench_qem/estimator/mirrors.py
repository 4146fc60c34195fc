"""Training data from a user's own circuits, with labels that need no simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from qembench.mitigation import Backend, Dataset, Sample, Split
from qembench_qem.circuits import gates
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.labels import as_mirror

_VALIDATION_SHARE = 0.2
_LENGTHS = 0.7, 1.3  # of a copy, as shares of its circuit's


@dataclass(frozen=True)
class Mirrors:
    """The task of an estimator that fits itself. Its `copies` may be none."""

    kind: ClassVar[str] = "mitigation"
    copies: int
    shots: int
    sources: tuple[Sequence[Sample], Callable[[], Backend]] = field(init=False, repr=False)

    def load(self, seed: int) -> Dataset:
        (samples, backend), rng = self.sources, np.random.default_rng(seed)
        rows: Any = np.resize(rng.permutation(len(samples)), self.copies)
        pairs = [self._copy(samples[row], rng) for row in rows.tolist()]
        held = max(round(_VALIDATION_SHARE * len(pairs)), 1)
        validation, train = (
            Split([sample for sample, _ in part], np.array([label for _, label in part]))
            for part in (pairs[:held], pairs[held:])
        )
        test = Split(samples, np.full(len(samples), np.nan))
        return Dataset(train=train, validation=validation, test=test, backend=backend)

    def _copy(self, sample: Sample, rng: np.random.Generator) -> tuple[Sample, float]:
        """A stretch from anywhere in the circuit, after its inverse, from a random state."""
        circuit = gates.read(sample.circuit)
        start, length = (
            rng.integers(len(circuit) or 1),
            round(len(circuit) * rng.uniform(*_LENGTHS) / 2),
        )
        stretch = (circuit * 2)[start : start + length]
        draw = as_mirror(Draw([stretch * 2], sample.observable), rng)
        copy = Sample(
            id=int(rng.integers(2**63)),
            circuit=gates.build(draw.gates, sample.circuit.num_qubits),
            observable=sample.observable,
            shots=self.shots,
        )
        return copy, draw.ideal or 0.0
