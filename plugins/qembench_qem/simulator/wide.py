"""The simulated backend for circuits that are too wide for a density matrix."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Mixture, Request
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.observables import strings
from qembench_qem.noise.channels import Channels
from qembench_qem.simulator.base import NoisyBackend
from qembench_qem.simulator.engine import basis_of
from qembench_qem.simulator.light_cone import Cone, Matrix, cached_matrices


class WideBackend(NoisyBackend):
    """Gives each Pauli string its exact mean, from its light cone, and binomial shot noise.

    The strings of one request are sampled independently, though real shots would correlate them.

    Args:
        channels: The noise.
        matrix: Returns a noisy gate's transfer matrix, as `cached_matrices` does.
    """

    def __init__(self, channels: Channels, matrix: Callable[[Gate], Matrix]) -> None:
        super().__init__(channels)
        self._matrix = matrix
        self._matrix_with = functools.lru_cache(maxsize=1)(self._matrices_with_mixture)

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Return, for each request, the mean of each of its Pauli strings over sampled shots."""
        values: list[NDArray[np.float64]] = []
        for _, stretch in itertools.groupby(requests, lambda r: (id(r.circuit), r.mixture)):
            values.extend(self._measure_one_circuit(list(stretch)))
        return values

    def _measure_one_circuit(self, requests: Sequence[Request]) -> Iterator[NDArray[np.float64]]:
        """Yield the means of requests that share their circuit and their mixture."""
        circuit, mixture = requests[0].circuit, requests[0].mixture
        bases = [basis_of(request.paulis) for request in requests]
        routed = self.noise.route(gates.indexed(circuit))
        digest = gates.digest(routed, circuit.num_qubits)
        relevant = gates.in_light_cone(routed, (qubit for basis in bases for qubit, _ in basis))
        cone = Cone(relevant, self._matrix_with(mixture) if mixture else self._matrix)
        gamma = self._gamma(relevant, mixture) if mixture else 1.0
        for request, basis in zip(requests, bases, strict=True):
            means = np.array(
                [cone.value(s, readout=self.noise.readout) for s in strings(request.paulis)]
            )
            # Each shot gives +γ or −γ.
            rng = self.streams.rng(request, digest, basis)
            positive = rng.binomial(request.shots, np.clip((1 + means / gamma) / 2, 0, 1))
            yield gamma * (2.0 * positive / request.shots - 1)

    def _matrices_with_mixture(self, mixture: Mixture) -> Callable[[Gate], Matrix]:
        return cached_matrices(lambda gate: self.channels.noisy(gate, mixture))

    def _gamma(self, circuit: Sequence[Gate], mixture: Mixture) -> float:
        """Return the product, over the native gates, of the sum of a mixture's absolute weights."""

        @functools.cache
        def norm(name: str, qubits: tuple[int, ...]) -> float:
            return float(np.abs(mixture(name, qubits)).sum())

        natives = (native for gate in circuit for native in self.noise.native(gate))
        return math.prod(norm(native.name, native.qubits) for native in natives)
