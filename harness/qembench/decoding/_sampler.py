"""Samples seeded shots with stim, from a circuit, an error model or a code."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import stim

from qembench.decoding._code import Code
from qembench.decoding._shots import Shots, blocks, concatenate

Source: TypeAlias = stim.Circuit | stim.DetectorErrorModel | Code

# Keeps the seeds of test blocks apart from any seed that a task derives for training.
_TEST_SPAWN_KEY = int.from_bytes(b"test")
# stim holds a bit for each error of a model while it samples, but does not return those bits. So
# they count for less than a shot's own bits when the size of a block is chosen.
_ERRORS_PER_BIT_OF_WIDTH = 16


class Sampler:
    """Draws labelled shots. The same seed and the same calls give the same shots."""

    def __init__(self, source: Source, *, seed: int) -> None:
        self._with_errors = isinstance(source, Code)
        self._width = _bits_per_shot(source)
        self._sampler = _compile(source.model() if isinstance(source, Code) else source, seed)

    def sample(self, shots: int) -> Shots:
        """Return the next `shots` shots, all at once."""
        if shots == 0:
            return _draw(self._sampler, 0, self._with_errors)
        return concatenate(self.stream(shots))

    def stream(self, shots: int) -> Iterator[Shots]:
        """Yield the next `shots` shots, in chunks of bounded size."""
        for block in blocks(range(shots), self._width):
            yield _draw(self._sampler, min(block.stop, shots) - block.start, self._with_errors)


class BlockSampler:
    """An endless sequence of test shots, of which any span can be drawn without those before it.

    Each block of shots has its own seed. That is why a test gives the same shots however it is
    divided among workers.
    """

    def __init__(self, source: Source, seed: int) -> None:
        self._with_errors = isinstance(source, Code)
        self._width = _bits_per_shot(source)
        self._source = source.model() if isinstance(source, Code) else source
        self._seed = seed
        self._latest: tuple[range, Shots] | None = None  # the next span often starts in this block

    def stream(self, span: range) -> Iterator[Shots]:
        """Yield the shots that `span` numbers, with a chunk for each block."""
        for block in blocks(span, self._width):
            shots = self._block(block)
            yield shots[max(span.start - block.start, 0) : span.stop - block.start]

    def _block(self, block: range) -> Shots:
        if self._latest is None or self._latest[0] != block:
            seeds = np.random.SeedSequence(self._seed, spawn_key=(_TEST_SPAWN_KEY, block.start))
            sampler = _compile(self._source, int(seeds.generate_state(1, np.uint64)[0]))
            self._latest = block, _draw(sampler, len(block), self._with_errors)
        return self._latest[1]


def _compile(source: stim.Circuit | stim.DetectorErrorModel, seed: int) -> Any:
    if isinstance(source, stim.Circuit):
        return source.compile_detector_sampler(seed=seed)
    return source.compile_sampler(seed=seed)


def _draw(sampler: Any, shots: int, with_errors: bool) -> Shots:
    if isinstance(sampler, stim.CompiledDetectorSampler):
        return Shots(*sampler.sample(shots, separate_observables=True, bit_packed=True))
    return Shots(*sampler.sample(shots, bit_packed=True, return_errors=with_errors))


def _bits_per_shot(source: Source) -> int:
    """Estimate the memory that sampling one shot takes, which sets the size of a block."""
    if isinstance(source, stim.Circuit):
        return max(source.num_detectors, source.num_qubits)
    if isinstance(source, Code):
        return max(source.checks.shape)
    error_bits = source.num_errors // _ERRORS_PER_BIT_OF_WIDTH
    return max(source.num_detectors, source.num_observables, error_bits)
