"""Names each request, so that its shot noise is reproducible and is shared among methods."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from qembench.mitigation import Request
from qembench_qem.circuits.gates import Gate, digest
from qembench_qem.simulator.engine import Basis


def circuit_key(gates: Sequence[Gate], width: int) -> bytes:
    """Return the digest of a routed circuit that seeds its simulated shots on every processor."""
    return digest(gates, width, rounded=True)


class Streams:
    """Names a request by what it asks for, and by how often this backend has been asked that.

    Each method gets a fresh backend. So equal requests get equal shots in every method, while a
    request that one method repeats gets fresh shots.
    """

    def __init__(self) -> None:
        self._times_asked: Counter[bytes] = Counter()

    def key(self, request: Request, circuit: bytes, basis: Basis) -> bytes:
        """Count a request and return its name, given its circuit's digest and its basis.

        Counts that were paid for on hardware are stored under this name, so it must never change.
        """
        content: tuple[object, ...]
        content = (int(request.id), circuit, basis, request.shots, bool(request.mixture))
        if request.twirls or request.decoupling:
            content += (int(request.twirls), bool(request.twirl_readout), request.decoupling)
        question = digest([], content)
        self._times_asked[question] += 1
        return digest([], (question, self._times_asked[question]))

    def rng(self, request: Request, circuit: bytes, basis: Basis) -> np.random.Generator:
        """Count a request, and return the generator of its shot noise."""
        key = self.key(request, circuit, basis)
        return np.random.Generator(np.random.PCG64(np.frombuffer(key[::-1], "<u4")))
