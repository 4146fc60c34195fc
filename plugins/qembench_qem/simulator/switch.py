"""One device whose noise differs from sample to sample."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Backend, Request


class SwitchedBackend:
    """Sends each sample to the backend that `choice` gives for its id, or else to the first."""

    def __init__(
        self, backends: Sequence[Callable[[], Backend]], choice: Mapping[int, int]
    ) -> None:
        self._backends, self._choice = [make() for make in backends], choice
        self.calibration = self._backends[0].calibration
        self.native = getattr(self._backends[0], "native", None)
        self.identity = getattr(self._backends[0], "identity", None)

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        runs = itertools.groupby(requests, lambda request: self._choice.get(request.id, 0))
        return [
            values for index, run in runs for values in self._backends[index].measure(list(run))
        ]
