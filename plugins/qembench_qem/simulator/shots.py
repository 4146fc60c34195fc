"""Where shot noise comes from."""

from collections import Counter

import numpy as np

from qembench.mitigation import Request
from qembench_qem.circuits.gates import digest
from qembench_qem.simulator.engine import Basis


class Streams:
    """Names a request by what it asks, and by how often this cell has asked it before.

    So equal requests get equal shots in every method, and a repeated one gets fresh shots.
    """

    def __init__(self) -> None:
        self._asked: Counter[bytes] = Counter()

    def key(self, request: Request, circuit: bytes, basis: Basis) -> bytes:
        what = digest([], (int(request.id), circuit, basis, request.shots, bool(request.mixture)))
        self._asked[what] += 1
        return digest([], (what, self._asked[what]))

    def rng(self, request: Request, circuit: bytes, basis: Basis) -> np.random.Generator:
        key = self.key(request, circuit, basis)
        return np.random.Generator(np.random.PCG64(np.frombuffer(key[::-1], "<u4")))
