"""A device whose noise differs from sample to sample."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Backend, BackendWrapper, Request


class SwitchedBackend(BackendWrapper):
    """Runs each sample on one of several backends, and otherwise presents itself as the first.

    Args:
        backends: Functions that make the backends.
        choice: The index of the backend for each sample id. Any other id goes to the first.
    """

    def __init__(
        self, backends: Sequence[Callable[[], Backend]], choice: Mapping[int, int]
    ) -> None:
        self._backends = [BackendWrapper(make()) for make in backends]
        self._choice = choice
        super().__init__(self._backends[0])

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Run each stretch of consecutive requests on the backend that their samples belong to."""
        values: list[NDArray[np.float64]] = []
        for index, stretch in itertools.groupby(requests, lambda r: self._choice.get(r.id, 0)):
            values.extend(self._backends[index].measure(list(stretch)))
        return values

    def spared_seconds(self) -> float:
        """Return the time that all the backends together have saved by reusing simulations."""
        return sum(backend.spared_seconds() for backend in self._backends)
