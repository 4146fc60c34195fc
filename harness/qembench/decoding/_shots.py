"""Labelled shots, bit-packed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_FIRST_BLOCK = 256
_LARGEST_BLOCK = 2**14
_BLOCK_BITS = 2**23


def pack(bits: ArrayLike) -> NDArray[np.uint8]:
    """From shape (shots, n), of zeros and ones, to uint8 of shape (shots, ceil(n / 8))."""
    return np.packbits(np.asarray(bits, dtype=bool), axis=1, bitorder="little")


def unpack(packed: NDArray[np.uint8], count: int) -> NDArray[np.bool_]:
    """The first `count` bits of each row, as bool of shape (shots, count)."""
    return np.unpackbits(packed, axis=1, count=count, bitorder="little").view(bool)


@dataclass(frozen=True, eq=False)
class Shots:
    """Shots with their labels. Indexing with a slice or an array of indices gives a copy.

    Attributes:
        detections: uint8, shape (shots, ceil(detectors / 8)).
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


def joined(chunks: Iterable[Shots]) -> Shots:
    parts = list(chunks)
    errors = [part.errors for part in parts if part.errors is not None]
    return Shots(
        np.concatenate([part.detections for part in parts]),
        np.concatenate([part.observables for part in parts]),
        np.concatenate(errors) if errors else None,
    )


def blocks(span: range, width: int) -> Iterator[range]:
    """The blocks that hold these shots. They lie alike for any span.

    They start small, for a short test, and double up to a size at which shots of `width` bits
    still take little memory.
    """
    fitting = max(_BLOCK_BITS // max(width, 1), _FIRST_BLOCK)
    largest, position = min(1 << fitting.bit_length() - 1, _LARGEST_BLOCK), span.start
    while position < span.stop:
        size = min(1 << max(position, _FIRST_BLOCK).bit_length() - 1, largest)
        start = position - position % size
        yield range(start, position := start + size)
