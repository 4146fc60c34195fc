"""Calibrations that are not the truth: what a device publishes, when it is stale or silent."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Backend, BackendWrapper, Calibration
from qembench_qem.circuits import gates
from qembench_qem.noise.channels import NoiseCalibration

_FACTORS, _GATE_SPREAD, _READOUT_SPREAD = (1.1, 1.8), 0.25, 0.2

Site = tuple[str, tuple[int, ...]]


class StaleCalibration:
    """One depolarising rate for each native gate: its true error over F·f."""

    def __init__(self, truth: NoiseCalibration, seed: int) -> None:
        rng = np.random.default_rng([seed, 3])
        overall = rng.uniform(*_FACTORS)
        misreads = rng.lognormal(0, _READOUT_SPREAD, (len(truth.readout), 1))
        self._readout, self.coupling = (truth.readout * misreads).clip(0, 0.49), truth.coupling

        @functools.cache
        def rate(site: Site) -> float:
            own = np.random.default_rng([seed, int.from_bytes(gates.digest([], site)[:8])])
            return min(truth.gate_error(*site) / overall / own.lognormal(0, _GATE_SPREAD), 0.74)

        self._error = functools.cache(
            lambda site: 1 - math.prod(1 - rate(part) for part in truth.native(*site))
        )

    @property
    def readout(self) -> NDArray[np.float64]:
        return self._readout.copy()

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        return self._error((name, tuple(qubits)))

    def pauli_errors(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        error, others = self.gate_error(name, qubits), 4 ** len(qubits) - 1
        return np.append(1 - error, np.full(others, error / others))


class Republished(BackendWrapper):
    """The device that `make` gives, with another calibration."""

    def __init__(self, make: Callable[[], Backend], calibration: Calibration | None) -> None:
        super().__init__(make())
        self.calibration = calibration
