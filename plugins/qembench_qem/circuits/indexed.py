"""A sequence of gates, stored as its distinct gates and an array of indices into them."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench_qem.circuits.gate import Gate


class Indexed(Sequence[Gate]):
    """An immutable sequence of gates in which each distinct gate is stored once.

    Circuits repeat their gates, so work that is done once for each distinct gate, and then spread
    over the circuit by NumPy, is much faster than a loop over all gates.

    Attributes:
        kinds: The distinct gates.
        order: int64, shape (gates,). The index in `kinds` of each gate of the circuit.
    """

    def __init__(self, kinds: Sequence[Gate], order: NDArray[np.int64]) -> None:
        self.kinds = kinds
        self.order = order

    @staticmethod
    def of(gates: Iterable[Gate]) -> Indexed:
        """Index the gates in the order of first use, unless they are an `Indexed` already."""
        if isinstance(gates, Indexed):
            return gates
        index_of: dict[Gate, int] = defaultdict(itertools.count().__next__)
        order = np.fromiter(map(index_of.__getitem__, gates), np.int64)
        return Indexed(list(index_of), order)

    def __len__(self) -> int:
        return len(self.order)

    def __iter__(self) -> Iterator[Gate]:
        return map(self.kinds.__getitem__, self.order.tolist())

    def __getitem__(self, index: Any) -> Any:
        """Return one gate for an integer, or an `Indexed` for a slice, a mask or an array."""
        selected = self.order[index]
        if selected.ndim == 0:
            return self.kinds[selected]
        used = np.bincount(selected, minlength=len(self.kinds)) > 0
        new_indices = used.cumsum() - 1
        return Indexed(list(itertools.compress(self.kinds, used.tolist())), new_indices[selected])

    def renumbered(self) -> Indexed:
        """Return the same gates with `kinds` in the order of first use, each of them once."""
        first_use = np.full(len(self.kinds), len(self))
        np.minimum.at(first_use, self.order, np.arange(len(self)))
        used = first_use.argsort()[: np.count_nonzero(first_use < len(self))]
        distinct = Indexed.of(map(self.kinds.__getitem__, used.tolist()))
        new_indices = np.empty(len(self.kinds), np.int64)
        new_indices[used] = distinct.order
        return Indexed(distinct.kinds, new_indices[self.order])

    def extends(self, other: Indexed) -> bool:
        """Return whether this is `other` and then more gates. Both must number them alike."""
        return (
            len(other) < len(self)
            and self.kinds[: len(other.kinds)] == other.kinds
            and np.array_equal(self.order[: len(other)], other.order)
        )

    def each(self, describe: Callable[[Gate], Any], dtype: type = np.float64) -> NDArray[Any]:
        """Return `describe(gate)` for each gate, with shape (gates, ...).

        `describe` is called once for each distinct gate.
        """
        return np.array([describe(gate) for gate in self.kinds], dtype)[self.order]
