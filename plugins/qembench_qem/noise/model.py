"""The type of a noise model, ways to transform one, and the models that treat all qubits alike."""

import functools
import itertools
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import Chi, Kraus, SuperOp, pauli_basis
from qiskit_aer.noise import QuantumError, depolarizing_error, pauli_error

from qembench import InputError
from qembench_qem.circuits.gates import Gate, is_delay
from qembench_qem.circuits.routing import Router
from qembench_qem.noise.names import MAX_NOISE_SCALE

# The rates of `incoherent`, which are those of Google's Sycamore chip.
_ONE_QUBIT_DEPOLARISING = 0.0016
_TWO_QUBIT_DEPOLARISING = 0.0062
_BIT_FLIP = 4.37e-4

# The times of `twirled_damping`, in µs, for the tasks of the NNAS paper; see docs/nnas.md.
_ONE_QUBIT_GATE_TIME = 0.018
_TWO_QUBIT_GATE_TIME = 0.048
_REFERENCE_T1 = 23.2357
_REFERENCE_T2 = 15.6

_MAX_SCALED_READOUT_ERROR = 0.5  # at which a reading says nothing


@dataclass(frozen=True, kw_only=True, eq=False)
class Background:
    """The errors that depend on when gates run. Rates are per second, and frequencies in rad/s.

    Attributes:
        seconds: Returns the duration of a native gate or a delay, given its name and qubits.
        relaxation: Each qubit's 1/T1.
        dephasing: Each qubit's 1/T2.
        detuning: The frequency at which each qubit turns about Z while its neighbours are in |0⟩.
        zz: For each of `Noise.links`, how much one qubit's frequency rises if the other is in |1⟩.
        crosstalk: For each link, the further Pauli errors of its gate while a neighbouring qubit
            is in a two-qubit gate too: shape (links, 16), with the lower qubit as the lower digit.
            Each Pauli happens a Poisson number of times, with this mean.
        twirled: Whether these errors are always Pauli-twirled.
    """

    seconds: Callable[[str, tuple[int, ...]], float]
    relaxation: NDArray[np.float64]
    dephasing: NDArray[np.float64]
    detuning: NDArray[np.float64]
    zz: NDArray[np.float64]
    crosstalk: NDArray[np.float64]
    twirled: bool = False

    @classmethod
    def none(cls, width: int) -> Self:
        """Return the background of so many unlinked qubits, whose gates take no time."""
        zeros = np.zeros(width)
        return cls(
            seconds=lambda name, qubits: 0.0,
            relaxation=zeros,
            dephasing=zeros,
            detuning=zeros,
            zz=np.zeros(0),
            crosstalk=np.zeros((0, 16)),
        )

    def scaled(self, factor: float) -> Self:
        """Return the errors with all rates and frequencies multiplied by a factor."""
        return replace(
            self,
            relaxation=factor * self.relaxation,
            dephasing=factor * self.dephasing,
            detuning=factor * self.detuning,
            zz=factor * self.zz,
            crosstalk=factor * self.crosstalk,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Noise:
    """How a simulated device runs each gate, and what goes wrong. Every engine reads this.

    Attributes:
        error: Returns the Aer error that follows a native gate, given its name and qubits.
        readout: The probabilities of reading 1 from |0⟩ and 0 from |1⟩: float64, shape (qubits, 2).
        native: Returns the native gates that run a gate on coupled qubits. Gates are translated
            one by one, so nothing ever cancels between them.
        links: The coupled pairs, lower qubit first; or None if all pairs are coupled.
        identity: The device's "name", and maybe its physical "qubits", for fitted models to record.
        background: If given, circuits are scheduled, and suffer these errors too.
        published: The model that methods see as the calibration, if that is not this one.
    """

    error: Callable[[str, tuple[int, ...]], QuantumError | None]
    readout: NDArray[np.float64]
    native: Callable[[Gate], Sequence[Gate]] = lambda gate: [gate]
    links: Sequence[tuple[int, int]] | None = None
    identity: Mapping[str, Any] | None = None
    background: Background | None = None
    published: "Noise | None" = None

    @property
    def width(self) -> int:
        """The number of qubits."""
        return len(self.readout)

    @property
    def coupling(self) -> list[tuple[int, int]]:
        """The coupled pairs, lower qubit first."""
        if self.links is None:
            return list(itertools.combinations(range(self.width), 2))
        return list(self.links)

    def route(self, gates: Sequence[Gate]) -> Sequence[Gate]:
        """Add swaps around gates on uncoupled qubits. If none is needed, return `gates` itself."""
        return gates if self.links is None else self._router(gates)

    @functools.cached_property
    def _router(self) -> Router:
        return Router(self.coupling)


def altered(noise: Noise, change: Callable[[QuantumError], QuantumError]) -> Noise:
    """Return the model with `change` applied to the error of every gate that has one."""

    @functools.cache
    def error(name: str, qubits: tuple[int, ...]) -> QuantumError | None:
        original = noise.error(name, qubits)
        return None if original is None else change(original)

    return replace(
        noise, error=error, published=noise.published and altered(noise.published, change)
    )


def scaled(noise: Noise, gates: float, readout: float) -> Noise:
    """Return the model with its gate errors and its readout errors multiplied by these factors.

    A whole number applies each error channel so many times, and any other factor mixes the whole
    numbers on either side of it. The background's rates count as gate errors.
    """
    # Many gates share one error. The original is stored too, so that its id is not reused.
    by_id: dict[int, tuple[QuantumError, QuantumError]] = {}

    def scale(error: QuantumError) -> QuantumError:
        if id(error) not in by_id:
            once = SuperOp(error.to_quantumchannel())
            fewer = once.power(math.floor(gates))
            mixed = fewer + gates % 1 * (fewer.compose(once) - fewer)
            by_id[id(error)] = error, QuantumError(Kraus(mixed))
        return by_id[id(error)][1]

    largest_readout = np.maximum(noise.readout, _MAX_SCALED_READOUT_ERROR)
    return replace(
        noise if gates == 1 else altered(noise, scale),
        readout=np.minimum(noise.readout * readout, largest_readout),
        background=noise.background and noise.background.scaled(gates),
        published=noise.published and scaled(noise.published, gates, readout),
    )


def rescaled(noise: Noise, factor: float) -> Noise:
    """Return another device, whose gate and readout errors are `factor` times this one's."""
    if factor == 1:
        return noise
    if not (isinstance(factor, numbers.Real) and 0 <= factor <= MAX_NOISE_SCALE):
        raise InputError(
            f"noise_scale must be a number from 0 to {MAX_NOISE_SCALE}, not {factor!r}"
        )
    identity = noise.identity and {
        **noise.identity,
        "name": f"{noise.identity['name']} ×{factor:g}",
    }
    return replace(scaled(noise, factor, factor), identity=identity)


def all_twirled(noise: Noise) -> Noise:
    """Return the model with every error Pauli-twirled, at no cost."""
    background = noise.background and replace(noise.background, twirled=True)
    return replace(altered(noise, twirled), background=background)


def twirled(error: QuantumError) -> QuantumError:
    """Return the Pauli channel that an error becomes when random Paulis are put around it."""
    weights = np.diag(Chi(error.to_quantumchannel()).data).real.clip(0)
    labels = pauli_basis(error.num_qubits).to_labels()
    return pauli_error(list(zip(labels, weights / weights.sum(), strict=True)))


def incoherent(width: int, *, readout: float = 0.0, scale: float = 1.0) -> Noise:
    """Return depolarising noise and then bit flips after every gate.

    Args:
        width: The number of qubits.
        readout: The probability that a measured bit is flipped.
        scale: Multiplies the gates' error rates.
    """
    flip = pauli_error([("X", _BIT_FLIP * scale), ("I", 1 - _BIT_FLIP * scale)])
    one_qubit = depolarizing_error(_ONE_QUBIT_DEPOLARISING * scale, 1).compose(flip)
    two_qubit = depolarizing_error(_TWO_QUBIT_DEPOLARISING * scale, 2).compose(flip.tensor(flip))
    name = "mixed" if readout else "incoherent"
    if scale != 1:
        name += f" ×{scale:g}"
    # Twirling changes nothing here, but it merges equal terms. Aer drops any below 1e-10.
    return _uniform(name, width, twirled(one_qubit), twirled(two_qubit), readout)


def twirled_damping(width: int, t1: float) -> Noise:
    """Return Pauli-twirled amplitude and phase damping for the duration of every gate.

    `t1` is in µs, and T2 is in proportion to it.
    """
    t2 = t1 * _REFERENCE_T2 / _REFERENCE_T1

    def decay(duration: float) -> QuantumError:
        x = -np.expm1(-duration / t1) / 4  # and as much for Y
        z = -np.expm1(-duration / t2) / 2 - x
        return pauli_error([("X", x), ("Y", x), ("Z", z), ("I", 1 - 2 * x - z)])

    one_qubit = decay(_ONE_QUBIT_GATE_TIME)
    two_qubit = decay(_TWO_QUBIT_GATE_TIME).tensor(decay(_TWO_QUBIT_GATE_TIME))
    return _uniform(f"damping, T1 {t1:g} µs", width, one_qubit, two_qubit, readout=0.0)


def _uniform(
    title: str, width: int, one_qubit: QuantumError, two_qubit: QuantumError, readout: float
) -> Noise:
    """Return a model in which every gate is native, and all qubits are coupled and alike."""

    def error(name: str, qubits: tuple[int, ...]) -> QuantumError | None:
        if is_delay(name):
            return None
        return one_qubit if len(qubits) == 1 else two_qubit

    return Noise(error=error, readout=np.full((width, 2), readout), identity={"name": title})
