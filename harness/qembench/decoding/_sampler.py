"""Seeded shots from stim."""

from collections.abc import Iterator

import stim

from qembench.decoding._code import Code
from qembench.decoding._shots import Shots, chunk_sizes, joined


class Sampler:
    """Draws labelled shots. The same seed and the same calls give the same shots."""

    def __init__(self, source: stim.Circuit | stim.DetectorErrorModel | Code, *, seed: int) -> None:
        self._labels_qubits = isinstance(source, Code)
        self._sampler: stim.CompiledDetectorSampler | stim.CompiledDemSampler
        if isinstance(source, stim.Circuit):
            self._sampler = source.compile_detector_sampler(seed=seed)
            self._width = max(source.num_detectors, source.num_qubits)
        else:
            model = source.model() if isinstance(source, Code) else source
            self._sampler = model.compile_sampler(seed=seed)
            # stim keeps a bit per error and shot, but hands them over only for a code.
            errors = model.num_errors // (1 if self._labels_qubits else 16)
            self._width = max(model.num_detectors, model.num_observables, errors)

    def sample(self, shots: int) -> Shots:
        """The next `shots` shots, all at once."""
        return joined(self.stream(shots)) if shots else self._draw(0)

    def stream(self, shots: int) -> Iterator[Shots]:
        """The next `shots` shots, in chunks of bounded size."""
        return map(self._draw, chunk_sizes(shots, self._width))

    def _draw(self, shots: int) -> Shots:
        if isinstance(self._sampler, stim.CompiledDetectorSampler):
            return Shots(*self._sampler.sample(shots, separate_observables=True, bit_packed=True))
        errors = self._labels_qubits
        return Shots(*self._sampler.sample(shots, bit_packed=True, return_errors=errors))
