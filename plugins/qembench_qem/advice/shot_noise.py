"""Simulates each distinct circuit once, and then gives it new shot noise as often as is wanted."""

import itertools
import math
import time
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.mitigation import BackendWrapper, BaseBackend, Request, collecting_truncation
from qembench_qem.circuits import gates
from qembench_qem.estimator.sharing import circuit_and_options
from qembench_qem.hardware.builder import MAX_DRAWN_CIRCUITS

PAIRS = 8
"""An estimate is repeated in this many pairs. The two of a pair have opposite shot noise."""

# A request's means and their covariance are measured on this many simulated runs.
_RUNS = 64
# A simulation is of no use if its estimated truncation error is larger. That estimate is typically
# several times the true error.
_MAX_TRUNCATION_ERROR = 0.02


class OutOfReach(Exception):
    """A circuit is too hard to simulate."""


class OutOfTime(Exception):
    """The time for simulating has run out."""


class Moments(NamedTuple):
    """The distribution of what a request's Pauli strings read.

    Attributes:
        means: Shape (strings,).
        deviations: Shape (strings, rank). A square root of the covariance of a single shot.
        drawn_share: The share of the shots for which a mixture draws a circuit of their own.
    """

    means: NDArray[np.float64]
    deviations: NDArray[np.float64]
    drawn_share: float


class Simulations:
    """The moments of every request that has been made of one simulated device.

    Args:
        shots: Of each simulated run. The means have the shot noise of 64 times as many.

    Attributes:
        deadline: The `time.process_time` after which nothing new is simulated.
    """

    def __init__(self, backend: BaseBackend, shots: int) -> None:
        self.backend = backend
        self.deadline = math.inf
        self._shots = shots
        self._moments: dict[Hashable, Moments] = {}

    def moments(self, requests: Sequence[Request]) -> list[Moments]:
        """Return each request's moments, which are the same for any number of shots.

        Raises:
            OutOfReach: The simulator refuses a circuit, or truncates too much of it.
            OutOfTime: The deadline has passed, and a circuit is new.
        """
        moments = []
        for _, repeats in itertools.groupby(requests, _identity):
            first, *others = repeats
            key = self._key(first)
            if key not in self._moments:
                self._moments[key] = self._simulate(first)
            moments += [self._moments[key]] * (1 + len(others))
        return moments

    def _key(self, request: Request) -> Hashable:
        weights: tuple[bytes, ...] = ()
        if request.mixture:  # Each call of a method makes a new function, so compare its values.
            kinds = gates.indexed(request.circuit).kinds
            sites = dict.fromkeys((gate.name, gate.qubits) for gate in kinds)
            natives = (native for site in sites for native in self.backend.native(*site))
            weights = tuple(request.mixture(*native).tobytes() for native in natives)
        strings = request.paulis.x.tobytes(), request.paulis.z.tobytes()
        # The simulator averages over all twirls, however many are asked for.
        averaged = replace(request, mixture=None, twirls=min(request.twirls, 1))
        return circuit_and_options(averaged), strings, weights

    def _simulate(self, request: Request) -> Moments:
        """Ask the simulator for the request many times in one call, which takes one simulation."""
        if time.process_time() > self.deadline:
            raise OutOfTime
        try:
            with collecting_truncation() as errors:
                runs = np.array(self.backend.measure([replace(request, shots=self._shots)] * _RUNS))
        except Skip as skip:
            raise OutOfReach(str(skip)) from None
        if max(errors, default=0) > _MAX_TRUNCATION_ERROR:
            raise OutOfReach(f"its simulation leaves an estimated error of {max(errors):.2g}")
        means = runs.mean(axis=0)
        residuals = (runs - means) * np.sqrt(self._shots / (_RUNS - 1))
        if not request.mixture and not request.symmetry:  # Then each string's variance is known.
            measured = np.linalg.norm(residuals, axis=0)
            residuals *= np.sqrt((1 - means**2).clip(0)) / np.where(measured > 0, measured, 1)
        triangular = np.linalg.qr(residuals).R  # RᵀR is the covariance.
        return Moments(means, triangular.T, self._drawn_share(request))

    def _drawn_share(self, request: Request) -> float:
        if not request.mixture:
            return 0.0
        unchanged = 1.0
        for gate, count in Counter(gates.read(request.circuit)).items():
            for native in self.backend.native(gate.name, gate.qubits):
                weights = np.abs(request.mixture(*native))
                unchanged *= (weights[0] / weights.sum()) ** count
        return 1 - unchanged


def _identity(request: Request) -> Hashable:
    """Return what is equal for requests that are copies of each other, and is quick to find."""
    strings = request.paulis.x.tobytes(), request.paulis.z.tobytes()
    options = request.twirls, request.twirl_readout, request.decoupling, request.symmetry
    return id(request.circuit), strings, request.mixture, options


class Repeat(BackendWrapper):
    """The device in one repeat of an estimate: exact means, plus normally distributed shot noise.

    The noise of the repeats is balanced. Over all of them, each value's noise has exactly the
    right mean and variance, and neighbouring values are exactly uncorrelated. So a few repeats
    give a method's bias and spread as well as hundreds of random ones would.

    Args:
        number: Which repeat this is, from 0 to 2 · `PAIRS` − 1.
        seed: Equal for all repeats of one estimate.

    Attributes:
        batches: The requests of each call so far.
    """

    def __init__(self, simulations: Simulations, number: int, seed: int) -> None:
        super().__init__(simulations.backend)
        self.batches: list[Sequence[Request]] = []
        self._simulations = simulations
        self._normals = _balanced_normals(number, seed)

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Return, for each request, the mean of each of its Pauli strings."""
        values = []
        moments = self._simulations.moments(requests)
        drawn = sum(r.shots * m.drawn_share for r, m in zip(requests, moments, strict=True))
        if drawn > MAX_DRAWN_CIRCUITS:
            raise Skip(f"needs more than the {MAX_DRAWN_CIRCUITS:,} circuits that a backend gets")
        for request, (means, deviations, _) in zip(requests, moments, strict=True):
            normals = np.fromiter(self._normals, np.float64, count=deviations.shape[1])
            noisy = means + deviations @ normals / np.sqrt(request.shots)
            values.append(noisy if request.mixture else noisy.clip(-1, 1))
        self.batches.append(requests)
        return values


def _balanced_normals(number: int, seed: int) -> Iterator[float]:
    """Yield one repeat's row of one random orthogonal matrix after another, with unit variance."""
    rng = np.random.default_rng(seed)
    pair, is_second = divmod(number, 2)
    while True:
        orthogonal, triangular = np.linalg.qr(rng.standard_normal((PAIRS, PAIRS)))
        row = orthogonal[pair] * np.sign(np.diag(triangular)) * np.sqrt(PAIRS)
        yield from -row if is_second else row
