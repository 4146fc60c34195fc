"""A run of gates, held by its distinct ones."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Gate = Any  # a `gates.Gate`, though any hashable thing would do


class Indexed(Sequence[_Gate]):
    """Gates as a list of the different ones, and each step's place in it.

    Circuits repeat their gates, so what is done once for each of `kinds` is done much sooner.
    """

    def __init__(self, kinds: Sequence[_Gate], order: NDArray[np.int64]) -> None:
        self.kinds, self.order = kinds, order

    @staticmethod
    def of(gates: Iterable[_Gate]) -> Indexed:
        if isinstance(gates, Indexed):
            return gates
        places: dict[_Gate, int] = defaultdict(itertools.count().__next__)
        order = np.fromiter(map(places.__getitem__, gates), np.int64)
        return Indexed(list(places), order)

    @staticmethod
    def joined(runs: Sequence[Sequence[_Gate]], order: NDArray[np.int64]) -> Indexed:
        """These runs of gates, in that order."""
        every, sizes = Indexed.of(itertools.chain(*runs)), np.array([*map(len, runs)], np.int64)
        own = sizes[order]
        shifts = (sizes.cumsum() - sizes)[order] - (own.cumsum() - own)
        return every[shifts.repeat(own) + np.arange(own.sum())]

    def __len__(self) -> int:
        return len(self.order)

    def __iter__(self) -> Iterator[_Gate]:
        return map(self.kinds.__getitem__, self.order.tolist())

    def __getitem__(self, index: Any) -> Any:
        """A slice or an array gives gates again."""
        if not (own := self.order[index]).ndim:
            return self.kinds[own]
        used = np.bincount(own, minlength=len(self.kinds)) > 0
        return Indexed([*itertools.compress(self.kinds, used)], (used.cumsum() - 1)[own])

    def extends(self, other: Indexed) -> bool:
        """Whether it has all of the other's gates and then more. Both must number them alike."""
        return (
            len(other) < len(self)
            and self.kinds[: len(other.kinds)] == other.kinds
            and np.array_equal(self.order[: len(other)], other.order)
        )

    def each(self, describe: Callable[[_Gate], Any], dtype: type = np.float64) -> NDArray[Any]:
        """What `describe` says of each step."""
        return np.array([describe(gate) for gate in self.kinds], dtype)[self.order]
