"""The simulated device for circuits that are too wide for a density matrix."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Mixture, Request
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.observables import strings
from qembench_qem.noise.channels import Channels, NoiseCalibration
from qembench_qem.simulator.engine import basis_of
from qembench_qem.simulator.light_cone import Cone, Matrix, remembered
from qembench_qem.simulator.shots import Streams


class WideBackend:
    """Each Pauli string gets its exact mean and binomial shot noise.

    Strings of one setting are sampled independently, though real shots would correlate them.
    """

    def __init__(self, channels: Channels, matrix: Callable[[Gate], Matrix]) -> None:
        self.calibration = NoiseCalibration(channels)
        self.native, self.identity = self.calibration.native, channels.noise.identity
        self._channels, self._noise, self._matrix = channels, channels.noise, matrix
        self._mixed = functools.lru_cache(1)(self._mixed_matrices)
        self._streams = Streams()

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        values = []
        for _, run in itertools.groupby(requests, lambda r: (id(r.circuit), r.mixture)):
            alike = list(run)
            bases, mixture = [basis_of(request.paulis) for request in alike], alike[0].mixture
            circuit = self._noise.route(gates.indexed(alike[0].circuit))
            name = gates.digest(circuit, alike[0].circuit.num_qubits)
            circuit = gates.in_light_cone(circuit, (qubit for basis in bases for qubit, _ in basis))
            cone = Cone(circuit, self._mixed(mixture) if mixture else self._matrix)
            gamma = self._gamma(circuit, mixture) if mixture else 1.0
            for request, basis in zip(alike, bases, strict=True):
                readout = self._noise.readout
                means = np.array([cone.value(s, readout=readout) for s in strings(request.paulis)])
                rng = self._streams.rng(request, name, basis)
                ones = rng.binomial(request.shots, np.clip((1 + means / gamma) / 2, 0, 1))
                values.append(gamma * (2 * ones / request.shots - 1))
        return values

    def _mixed_matrices(self, mixture: Mixture) -> Callable[[Gate], Matrix]:
        return remembered(lambda gate: self._channels.noisy(gate, mixture))

    def _gamma(self, circuit: Sequence[Gate], mixture: Mixture) -> float:
        norm = functools.cache(lambda name, qubits: float(np.abs(mixture(name, qubits)).sum()))
        return math.prod(norm(*part[:2]) for gate in circuit for part in self._noise.native(gate))
