"""An inaccurate calibration, such as a real device publishes, and a backend that shows one."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Backend, BackendWrapper, Calibration
from qembench_qem.circuits import gates
from qembench_qem.noise.channels import NoiseCalibration

# These three are our own model of drift and of the errors that gate benchmarks miss. They are not
# fitted to any chip.
_UNDERSTATEMENT = (1.1, 1.8)  # the range of the factor by which all gates' errors are too low
_GATE_SPREAD = 0.25  # σ of a further lognormal factor for each gate
_READOUT_SPREAD = 0.2  # σ of a lognormal factor on each qubit's readout errors

# The published errors stay just short of pure noise, which no method could invert.
_MAX_READOUT_ERROR = 0.49
_MAX_GATE_ERROR = 0.74
_RANDOM_STREAM = 3  # sets these draws apart from others that start from the task's seed

Site = tuple[str, tuple[int, ...]]
"""A gate's name and qubits."""


class StaleCalibration:
    """A `Calibration` with one depolarising rate for each native gate, which is too low on average.

    The true calibration is held only in closures, so that no attribute leads a method to it.
    """

    def __init__(self, truth: NoiseCalibration, seed: int) -> None:
        rng = np.random.default_rng([seed, _RANDOM_STREAM])
        common_factor = rng.uniform(*_UNDERSTATEMENT)
        readout_factors = rng.lognormal(0, _READOUT_SPREAD, (len(truth.readout), 1))
        self._readout = (truth.readout * readout_factors).clip(0, _MAX_READOUT_ERROR)
        self.coupling = truth.coupling

        @functools.cache
        def native_error(site: Site) -> float:
            # Each gate has its own generator, so the order of the questions does not matter.
            site_rng = np.random.default_rng([seed, int.from_bytes(gates.digest([], site)[:8])])
            gate_factor = site_rng.lognormal(0, _GATE_SPREAD)
            return min(truth.gate_error(*site) / common_factor / gate_factor, _MAX_GATE_ERROR)

        @functools.cache
        def error(site: Site) -> float:
            return 1 - math.prod(1 - native_error(native) for native in truth.native(*site))

        self._error = error

    @property
    def readout(self) -> NDArray[np.float64]:
        """The published probabilities of reading 1 from |0⟩ and 0 from |1⟩: shape (qubits, 2)."""
        return self._readout.copy()

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return the published probability of an error in any of a gate's native gates."""
        return self._error((name, tuple(qubits)))

    def pauli_errors(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """Return a gate's published error, shared equally among all Paulis but the identity."""
        error = self.gate_error(name, qubits)
        paulis = 4 ** len(qubits) - 1
        return np.append(1 - error, np.full(paulis, error / paulis))


class WithCalibration(BackendWrapper):
    """The backend that `make` returns, but showing another calibration, or none."""

    def __init__(self, make: Callable[[], Backend], calibration: Calibration | None) -> None:
        super().__init__(make())
        self.calibration = calibration
