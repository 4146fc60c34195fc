"""A part of a stack, and the device that it presents to the parts on its right."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import BaseStack, Skip
from qembench.abilities import has
from qembench.mitigation._backend import Calibration, Mixture, WithReadout
from qembench.mitigation._device import Device, ErrorSource
from qembench.mitigation._device_wrapper import DeviceWrapper
from qembench.mitigation._flags import unclipped
from qembench.mitigation._phases import checked_answers, copy_samples
from qembench.mitigation._role import Configures, PredictsTerms, Role
from qembench.mitigation._sample import Estimates, Sample
from qembench.mitigation._settings import Setting, allocate


class _PartSkipped(Skip):
    """A `Skip` that already names the part that raised it."""


@dataclass(frozen=True)
class Part:
    """A method in a stack, and what messages call it."""

    method: Any
    label: str

    @property
    def declares_role(self) -> bool:
        """Whether it has a `Role` of its own, and so was written with stacks in mind."""
        return isinstance(getattr(self.method, "role", None), Role)

    @property
    def role(self) -> Role:
        return self.method.role if self.declares_role else Role()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Add this part's label to the reason of a `Skip` from inside the block."""
        try:
            yield
        except _PartSkipped:
            raise
        except Skip as skip:
            raise _PartSkipped(f"{skip} (in its part {self.label})") from skip

    def in_front_of(self, device: Device) -> Device:
        """Return the device whose values are this part's estimates on another device."""
        if self.role.position != "hardware" or not has(self.method, Configures):
            return _MitigatedDevice(device, self)
        with self.running():
            configured = self.method.configure(device)
        return _CorrectedDevice(configured, self) if self.role.corrects else configured


class _CorrectedDevice(DeviceWrapper):
    """A device that reports only the errors that a part leaves."""

    def __init__(self, wrapped: Device, part: Part) -> None:
        super().__init__(wrapped)
        self._part = part

    @property
    def corrected(self) -> frozenset[ErrorSource]:
        return self.wrapped.corrected.union(self._part.role.corrects)

    @property
    def calibration(self) -> Calibration | None:
        calibration = self.wrapped.calibration
        if calibration is None or "readout" not in self.corrected:
            return calibration
        return WithReadout(calibration, np.zeros_like(calibration.readout))


class _MitigatedDevice(_CorrectedDevice):
    """A device that answers every call by running a part's `predict` on the wrapped device."""

    def estimates(self, samples: Sequence[Sample]) -> NDArray[np.float64] | Estimates:
        answers = self._answers(samples, None)
        return Estimates(*answers) if len(answers) > 1 else answers[0]

    def expectations(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> NDArray[np.float64]:
        return self._answers(samples, mixture)[0]

    def terms(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> list[NDArray[np.float64]]:
        """Estimate each Pauli string. They divide the shots, unless the part `PredictsTerms`."""
        if samples and has(self._part.method, PredictsTerms):
            with self._running(mixture) as device:
                return list(self._part.method.predict_terms(copy_samples(samples), device))
        by_sample = [_single_terms(sample) for sample in samples]
        singles = [single for terms in by_sample for single in terms.values()]
        estimates = iter(self.expectations(singles, mixture=mixture))
        values: list[NDArray[np.float64]] = [np.ones(len(sample.observable)) for sample in samples]
        for sample_values, terms in zip(values, by_sample, strict=True):
            sample_values[list(terms)] = [next(estimates) for _ in terms]
        return values

    def amplified(self, samples: Sequence[Sample]) -> list[dict[float, float]]:
        """Return no values, since those that were recorded have not been through the part."""
        return [{} for _ in samples]

    def _answers(self, samples: Sequence[Sample], mixture: Mixture | None) -> NDArray[np.float64]:
        """Return the part's estimates as one row, and the ends of any intervals as two more."""
        samples = list(samples)
        if not samples:
            return np.zeros((1, 0))
        # Variants of a sample share its id, which a method from before stacks may not expect.
        batches = [list(range(len(samples)))]
        if not self._part.declares_role:
            batches = _batches_of_distinct_ids(samples)
        answers = []
        with self._running(mixture) as device:
            for batch in batches:
                copies = copy_samples([samples[index] for index in batch])
                answer = self._part.method.predict(copies, device)
                answers.append(checked_answers(answer, len(batch)))
        rows = min(map(len, answers))  # intervals count only if every batch has them
        by_batch = np.hstack([answer[:rows] for answer in answers])
        return by_batch[:, np.argsort(np.concatenate(batches))]

    @contextmanager
    def _running(self, mixture: Mixture | None) -> Iterator[Device]:
        """Yield the device for the part, and hold back its clipping and its progress."""
        with self._part.running(), unclipped(), BaseStack.without_progress():
            if mixture and "gates" in self._part.role.corrects:
                raise Skip("cannot add Paulis to gates whose errors are already corrected")
            yield _WithMixture(self.wrapped, mixture) if mixture else self.wrapped


class _WithMixture(DeviceWrapper):
    """A device that inserts a later part's random Paulis into everything that it runs."""

    def __init__(self, wrapped: Device, mixture: Mixture) -> None:
        super().__init__(wrapped)
        self._mixture = mixture

    def expectations(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> NDArray[np.float64]:
        return self.wrapped.expectations(samples, mixture=self._only_mixture(mixture))

    def terms(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> list[NDArray[np.float64]]:
        return self.wrapped.terms(samples, mixture=self._only_mixture(mixture))

    def _only_mixture(self, another: Mixture | None) -> Mixture:
        if another:
            raise Skip("cannot insert two mixtures of Paulis into one circuit")
        return self._mixture


def _single_terms(sample: Sample) -> dict[int, Sample]:
    """Split a sample into one for each Pauli string but the identity, by the string's index."""
    from qiskit.quantum_info import SparsePauliOp

    paulis = sample.observable.paulis
    indices = np.flatnonzero((paulis.x | paulis.z).any(axis=1)).tolist()
    if sample.shots < len(indices):
        raise Skip(f"needs a shot for each of {len(indices)} Pauli strings, and has {sample.shots}")
    settings = [Setting([index], paulis[[index]], weight=1.0) for index in indices]
    shares = allocate(int(sample.shots), settings)
    return {
        index: replace(sample, observable=SparsePauliOp(setting.paulis), shots=shots)
        for index, setting, shots in zip(indices, settings, shares, strict=True)
    }


def _batches_of_distinct_ids(samples: Sequence[Sample]) -> list[list[int]]:
    """Return the indices of each id's first sample, then those of each id's second, and so on."""
    seen: Counter[int] = Counter()
    batches: dict[int, list[int]] = {}
    for index, sample in enumerate(samples):
        batches.setdefault(seen[sample.id], []).append(index)
        seen[sample.id] += 1
    return list(batches.values())
