"""A backend that runs circuits somewhere, and works from their counts."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Request
from qembench_qem.hardware.builder import Counts, Order, OrderBook
from qembench_qem.noise.channels import Channels, NoiseCalibration

Run = Callable[[Sequence[Order], OrderBook], Mapping[str, Counts]]
"""Gives the counts of each order, by its key. A rehearsal leaves out those that it lacks."""

_MADE_UP = 0.5


class Outcomes(NamedTuple):
    """What a request's shots gave: each Pauli's value on each outcome, and how often that came."""

    values: NDArray[np.float64]
    counts: NDArray[np.int64]

    @property
    def means(self) -> NDArray[np.float64]:
        return self.values @ self.counts / self.counts.sum()


class CountingBackend:
    def __init__(
        self, run: Run, channels: Channels, line: Sequence[int], width: int, max_shots: int
    ) -> None:
        """`line` has the physical qubit that each of the noise's is, on a chip of `width`."""
        self.calibration = NoiseCalibration(channels)
        self.native, self.identity = self.calibration.native, channels.noise.identity
        self._run, self._book = run, OrderBook(channels.noise, line, width, max_shots)

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        return [each.means for each in self.outcomes(requests)]

    def outcomes(self, requests: Sequence[Request]) -> list[Outcomes]:
        orders = self._book.orders(requests)
        counts = self._run([order for own in orders for order in own], self._book)
        return [_outcomes(*pair, counts) for pair in zip(requests, orders, strict=True)]


def _outcomes(request: Request, orders: Sequence[Order], counts: Mapping[str, Counts]) -> Outcomes:
    """A bit string has the first qubit last."""
    if any(order.key not in counts for order in orders):
        return Outcomes(np.full((len(request.paulis), 1), _MADE_UP), np.ones(1, np.int64))
    seen = [(text, n, order.weight) for order in orders for text, n in counts[order.key].items()]
    texts, numbers, weights = zip(*seen, strict=True)
    bits = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), -1)[:, ::-1] & 1
    measured = request.paulis.x | request.paulis.z
    signs = 1.0 - 2.0 * (measured[:, measured.any(axis=0)].astype(int) @ bits.T % 2)
    return Outcomes(signs * weights, np.array(numbers))
