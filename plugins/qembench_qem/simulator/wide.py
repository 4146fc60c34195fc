"""The simulated backend for circuits that are too wide for a density matrix."""

import functools
import itertools
import math
import time
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.mitigation import Mixture, Request, report_truncation
from qembench_qem.circuits import barriers, gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.observables import strings
from qembench_qem.noise.channels import Channels
from qembench_qem.simulator.backward import BackwardCircuit, String, backward
from qembench_qem.simulator.base import NoisyBackend
from qembench_qem.simulator.engine import Suppression, basis_of
from qembench_qem.simulator.light_cone import MAX_LIVE_QUBITS
from qembench_qem.simulator.propagation import Effort, Truncated, string_value
from qembench_qem.simulator.shots import circuit_key

# The estimate of a truncation error is typically several times the true one. So the tolerance keeps
# the true one well below the shot noise of 100,000 shots, and it is lowered for more shots.
_TOLERANCE = 0.003
_TOLERANCE_RATIO = 4
_WORK = 3 * 10**7  # for one Pauli string; under a second
_MAX_ERROR = 0.05  # A circuit whose estimated error stays above this is out of reach.
_MAX_CACHED_VALUES = 10**6
_MEAN_DECIMALS = 12  # Means are rounded, so that every processor draws the same shots.

Cache = dict[Hashable, tuple[Truncated, float]]
"""The means of Pauli strings that have been simulated, each with the seconds that it took."""


class WideBackend(NoisyBackend):
    """Gives each Pauli string its mean, by carrying it back through the circuit, and shot noise.

    The strings of one request are sampled independently, though real shots would correlate them.

    Args:
        channels: The noise.
        cache: Is shared with the other backends that have this noise.
        exact: Whether to refuse a circuit rather than truncate.
    """

    def __init__(self, channels: Channels, cache: Cache, *, exact: bool) -> None:
        super().__init__(channels)
        self._cache = cache
        self._exact = exact
        self._spared_seconds = 0.0

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Return, for each request, the mean of each of its Pauli strings over sampled shots."""
        values: list[NDArray[np.float64]] = []
        for _, stretch in itertools.groupby(requests, _experiment):
            values.extend(self._measure_one_circuit(list(stretch)))
        return values

    def spared_seconds(self) -> float:
        """Return the time that the simulations which were taken from the cache first took."""
        return self._spared_seconds

    def _measure_one_circuit(self, requests: Sequence[Request]) -> Iterator[NDArray[np.float64]]:
        """Yield the means of requests that differ only in their Pauli strings and their shots."""
        first = requests[0]
        width = first.circuit.num_qubits
        if width > self.noise.width:
            raise Skip(f"needs {width} qubits, and the device has {self.noise.width}")
        bases = [basis_of(request.paulis) for request in requests]
        measured = sorted({qubit for basis in bases for qubit, _ in basis})
        routed = self.noise.route(gates.indexed(first.circuit))
        means = self._means(routed, requests, measured)
        gamma = 1.0
        if first.mixture:
            gamma = self._gamma(gates.in_light_cone(routed, measured), first.mixture)
        key = circuit_key(routed, width)
        for request, basis, exact_means in zip(requests, bases, means, strict=True):
            # Each shot gives +γ or −γ.
            chances = (1 + np.round(exact_means / gamma, _MEAN_DECIMALS).clip(-1, 1)) / 2
            positive = self.streams.rng(request, key, basis).binomial(request.shots, chances)
            yield gamma * (2.0 * positive / request.shots - 1)

    def _means(
        self, routed: Sequence[Gate], requests: Sequence[Request], measured: Sequence[int]
    ) -> Iterator[NDArray[np.float64]]:
        """Yield the means of each request's strings without shot noise, from the cache if known."""
        first = requests[0]
        listed = barriers.listed(routed) if barriers.any_attached(routed) else routed
        digest = gates.digest(listed, (*Suppression.of(first), bool(first.twirl_readout)))
        cache: Cache = {} if first.mixture else self._cache  # A mixture has no digest.

        @functools.cache
        def circuit() -> BackwardCircuit:
            readout = dict(zip(measured, self.readout(first)[measured], strict=True))
            return backward(self.blocks(routed, first, measured), self.noise.width, readout)

        def mean(string: String, effort: Effort) -> float:
            if (digest, string, effort) in cache:
                result, seconds = cache[digest, string, effort]
                self._spared_seconds += seconds
            else:
                if not (self._cache or first.mixture):
                    # The very first simulation also loads the kernels and builds the gates'
                    # matrices. That must not count in the time of every method that reuses it.
                    string_value(circuit(), string, effort)
                    circuit.cache_clear()
                start = time.perf_counter()
                result = string_value(circuit(), string, effort)
                if len(cache) < _MAX_CACHED_VALUES:
                    cache[digest, string, effort] = result, time.perf_counter() - start
            self._require_within_reach(result, routed)
            report_truncation(result.error)
            return result.value

        for request in requests:
            effort = self._effort(request.shots)
            yield np.array([mean(string, effort) for string in strings(request.paulis)])

    def _effort(self, shots: int) -> Effort:
        """Choose a tolerance below the shot noise. It falls in steps, to let results be shared."""
        if self._exact:
            return Effort(tolerance=0.0, work=_WORK, acceptable=0.0)
        steps = max(math.ceil(math.log(_TOLERANCE * math.sqrt(shots), _TOLERANCE_RATIO)), 0)
        scale = _TOLERANCE_RATIO**-steps
        return Effort(tolerance=_TOLERANCE * scale, work=_WORK, acceptable=_MAX_ERROR * scale)

    def _require_within_reach(self, result: Truncated, routed: Sequence[Gate]) -> None:
        """Raise `Skip` if a value is too inexact to stand for the device's."""
        if result.error <= (0 if self._exact else _MAX_ERROR):
            return
        failure = (
            "engine=cone does not truncate, so try engine=pauli"
            if self._exact
            else f"Pauli propagation leaves an estimated error of {result.error:.2g}"
        )
        raise Skip(
            f"a circuit on {len(gates.active(routed))} qubits is too large to simulate: {failure}. "
            f"Any circuit of up to {MAX_LIVE_QUBITS} qubits can be simulated, and a wider one if "
            "it is shallow or nearly Clifford, and each Pauli string acts on few qubits"
        )

    def _gamma(self, circuit: Sequence[Gate], mixture: Mixture) -> float:
        """Return the product, over the native gates, of the sum of a mixture's absolute weights."""

        @functools.cache
        def norm(name: str, qubits: tuple[int, ...]) -> float:
            return float(np.abs(mixture(name, qubits)).sum())

        natives = (native for gate in circuit for native in self.noise.native(gate))
        return math.prod(norm(native.name, native.qubits) for native in natives)


def _experiment(request: Request) -> tuple[object, ...]:
    """Return what requests must have in common to share one noisy circuit."""
    return id(request.circuit), request.mixture, Suppression.of(request), request.twirl_readout
