"""Seeded shots from stim."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import stim

from qembench.decoding._code import Code
from qembench.decoding._shots import Shots, blocks, joined

Source: TypeAlias = stim.Circuit | stim.DetectorErrorModel | Code

_TEST = int.from_bytes(b"test")  # keeps these seeds apart from any that a task derives for training


class Sampler:
    """Draws labelled shots. The same seed and the same calls give the same shots."""

    def __init__(self, source: Source, *, seed: int) -> None:
        self._labels_qubits, self._width = isinstance(source, Code), _width(source)
        self._sampler = _compiled(source.model() if isinstance(source, Code) else source, seed)

    def sample(self, shots: int) -> Shots:
        """The next `shots` shots, all at once."""
        return joined(self.stream(shots)) if shots else self._draw(0)

    def stream(self, shots: int) -> Iterator[Shots]:
        """The next `shots` shots, in chunks of bounded size."""
        sizes = (
            min(block.stop, shots) - block.start for block in blocks(range(shots), self._width)
        )
        return map(self._draw, sizes)

    def _draw(self, shots: int) -> Shots:
        return _draw(self._sampler, shots, self._labels_qubits)


class Blocks:
    """An endless run of shots. Each block has a seed of its own, so any can be drawn alone."""

    def __init__(self, source: Source, seed: int) -> None:
        self._qubits, self._width, self._seed = isinstance(source, Code), _width(source), seed
        self._source = source.model() if isinstance(source, Code) else source
        self._last: tuple[range, Shots] | None = None

    def stream(self, span: range) -> Iterator[Shots]:
        for block in blocks(span, self._width):
            if not self._last or self._last[0] != block:
                seeds = np.random.SeedSequence(self._seed, spawn_key=(_TEST, block.start))
                sampler = _compiled(self._source, int(seeds.generate_state(1, "u8")[0]))
                self._last = block, _draw(sampler, len(block), self._qubits)
            yield self._last[1][max(span.start - block.start, 0) : span.stop - block.start]


def _compiled(source: stim.Circuit | stim.DetectorErrorModel, seed: int) -> Any:
    if isinstance(source, stim.Circuit):
        return source.compile_detector_sampler(seed=seed)
    return source.compile_sampler(seed=seed)


def _draw(sampler: Any, shots: int, errors: bool) -> Shots:
    if isinstance(sampler, stim.CompiledDetectorSampler):
        return Shots(*sampler.sample(shots, separate_observables=True, bit_packed=True))
    return Shots(*sampler.sample(shots, bit_packed=True, return_errors=errors))


def _width(source: Source) -> int:
    """The bits of a shot. stim keeps one for each error, but hands them over only for a code."""
    if isinstance(source, stim.Circuit):
        return max(source.num_detectors, source.num_qubits)
    if isinstance(source, Code):
        return max(source.checks.shape)
    return max(source.num_detectors, source.num_observables, source.num_errors // 16)
