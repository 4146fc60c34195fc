"""The estimator's random numbers, which decide the circuits that it asks for."""

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Self

import numpy as np

from qembench_qem.circuits import barriers, gates
from qembench_qem.circuits.placement import Use
from qembench_qem.estimator.connection import Connection
from qembench_qem.hardware.local import seed_of


class Seeds:
    """Gives each call of an estimator its random generators.

    On a paid backend, a call's draws depend only on the ledger's seed, on what the call asks for,
    and on how often that has been answered. So a call that is repeated after a failure finds its
    stored counts whatever came between, and one that is repeated after a success gets fresh shots.
    A simulator stores nothing, and all its calls draw from one generator.
    """

    def __init__(self, connection: Connection, seed: int | None) -> None:
        self._connection = connection
        self._shared_rng = np.random.default_rng(seed)
        self._times_answered: Counter[bytes] = Counter()

    def rng(self, purpose: str, call: bytes = b"") -> np.random.Generator:
        """Return the generator for one purpose, in the call that `call_digest` has named."""
        if not self._connection.is_paid:
            return self._shared_rng
        seed = str(self._connection.ledger_seed())
        return np.random.default_rng(seed_of(seed, purpose, call, self._times_answered[call]))

    def preview(self) -> Self:
        """Return a copy that gives the same draws as this one will, without using them up."""
        preview = copy.copy(self)
        preview._shared_rng = copy.deepcopy(self._shared_rng)
        return preview

    def count_answer(self, call: bytes) -> None:
        """Record that a call has succeeded, so that the next one like it draws anew."""
        if self._connection.is_paid:
            self._times_answered[call] += 1


def call_digest(uses: Sequence[Use], *settings: object) -> bytes:
    """Name a call by its circuits and observables, and by settings such as its shots."""
    circuits = {
        program: gates.digest(barriers.listed(program.gates), program.width)
        for program in dict(uses)
    }
    content = [
        (circuits[program], observable.paulis.to_labels(), observable.coeffs.tobytes())
        for program, observable in uses
    ]
    return gates.digest([], (content, settings))
