"""Bit-packed shots with their labels, and the blocks in which they are streamed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Each block of sampled shots has its own seed, so changing these changes every test's shots.
_FIRST_BLOCK_SHOTS = 256
_LARGEST_BLOCK_SHOTS = 2**14
_BLOCK_BITS = 2**23


def packed_width(bits: int) -> int:
    """Return the number of bytes that hold this many bits."""
    return (bits + 7) // 8


def pack(bits: ArrayLike) -> NDArray[np.uint8]:
    """Pack zeros and ones of shape (shots, n) into uint8 of shape (shots, ceil(n / 8))."""
    return np.packbits(np.asarray(bits, dtype=bool), axis=1, bitorder="little")


def unpack(packed: NDArray[np.uint8], count: int) -> NDArray[np.bool_]:
    """Unpack the first `count` bits of each row, as bool of shape (shots, count)."""
    return np.unpackbits(packed, axis=1, count=count, bitorder="little").view(bool)


@dataclass(frozen=True, eq=False)
class Shots:
    """Shots with their labels. Indexing with a slice or an array of indices gives a copy.

    Attributes:
        detections: The detection events: uint8, shape (shots, ceil(detectors / 8)).
        observables: The observable flips: uint8, shape (shots, ceil(observables / 8)).
        errors: Where the task has a `Code`, the errors of its data qubits, in its column order:
            uint8, shape (shots, ceil(2 * qubits / 8)).
    """

    detections: NDArray[np.uint8]
    observables: NDArray[np.uint8]
    errors: NDArray[np.uint8] | None = None

    def __post_init__(self) -> None:
        for name, labels in (("observables", self.observables), ("errors", self.errors)):
            if labels is not None and len(labels) != len(self):
                raise ValueError(f"{len(self)} shots of detections, but {len(labels)} of {name}")

    def __len__(self) -> int:
        return len(self.detections)

    def __getitem__(self, index: slice | NDArray[Any]) -> Shots:
        # A view would lead, through its `base`, to the shots that were left out.
        errors = None if self.errors is None else self.errors[index].copy()
        return Shots(self.detections[index].copy(), self.observables[index].copy(), errors)


def concatenate(chunks: Iterable[Shots]) -> Shots:
    """Join chunks of shots, in order."""
    parts = list(chunks)
    errors = [part.errors for part in parts if part.errors is not None]
    return Shots(
        np.concatenate([part.detections for part in parts]),
        np.concatenate([part.observables for part in parts]),
        np.concatenate(errors) if errors else None,
    )


def blocks(span: range, width: int) -> Iterator[range]:
    """Yield the blocks of shot numbers that cover `span`, for shots of `width` bits.

    The boundaries do not depend on `span`, so a shot always lies in the same block. Blocks start
    small, so that a short test is cheap, and double up to a size that still takes little memory.
    """
    fitting = max(_BLOCK_BITS // max(width, 1), _FIRST_BLOCK_SHOTS)
    largest = min(_power_of_two_up_to(fitting), _LARGEST_BLOCK_SHOTS)
    position = span.start
    while position < span.stop:
        size = min(_power_of_two_up_to(max(position, _FIRST_BLOCK_SHOTS)), largest)
        start = position - position % size
        position = start + size
        yield range(start, position)


def _power_of_two_up_to(number: int) -> int:
    return 1 << (number.bit_length() - 1)
