"""Backends: the simulator, recording or quantum computer that stands behind a `Device`.

A task's author supplies a backend. A method never sees it, only the `Device` in front of it.
"""

from __future__ import annotations

import abc
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation._sample import Sample, Symmetry

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import PauliList

Mixture = Callable[[str, tuple[int, ...]], NDArray[np.float64]]
"""Given a native gate's name and qubits, returns the weights of the Paulis to insert after it.

The weights are float64, of shape (4 ** len(qubits),), and ordered as in
`Calibration.pauli_errors`. They may be negative, as in probabilistic error cancellation.
"""

Replay = Callable[[Sequence[Sample]], Sequence[Mapping[float, float]]]
"""Returns, for each sample, the recorded value of its observable at each noise factor."""


class Calibration(Protocol):
    """The errors that a device reports, which need not be its true errors.

    Qubits are numbered as in the samples' circuits.
    """

    @property
    def readout(self) -> NDArray[np.float64]:
        """The probabilities of reading 1 from |0⟩ and 0 from |1⟩: float64, shape (qubits, 2)."""

    @property
    def coupling(self) -> Sequence[tuple[int, int]]:
        """The pairs (a, b), with a < b, that a two-qubit gate can join without routing."""

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return the probability of any error in a standard Qiskit gate, as this device runs it."""

    def pauli_errors(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """Return the probability of each Pauli error after a gate, once its noise is twirled.

        The qubits must be coupled. The result is float64, of shape (4 ** len(qubits),). Digit i
        of an index, in base 4, stands for I, X, Y or Z on qubits[i].
        """


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """One circuit to be measured in one basis.

    The attributes from `twirls` on keep their defaults unless the backend `supports` them.

    Attributes:
        id: The id of the sample that pays for the shots.
        circuit: Bound gates, without measurements.
        paulis: Pauli strings that commute qubit by qubit, so the same shots give all their values.
        shots: How many shots to take.
        mixture: If given, every shot inserts random Paulis; see `Device.expectations`.
        twirls: If not 0, spread the shots over this many random circuits, or over one for each
            shot if there are fewer shots. In them, every layer of native two-qubit gates stands
            between random Paulis on all of the circuit's active qubits, which leave its ideal
            action as it is. A simulator may use the averaged channel.
        twirl_readout: Whether those circuits also flip random qubits before measuring them, and
            flip the outcomes back. It is set only together with `twirls`.
        decoupling: If given, fill idle time with this sequence, "xx" or "xy4", staggered between
            neighbouring qubits.
        symmetry: If given, also read its qubits in the Z basis, and take the means over the shots
            that keep it. If no shot does, take them over all shots. `paulis` hold only I and Z on
            its qubits.
    """

    id: int
    circuit: QuantumCircuit
    paulis: PauliList
    shots: int
    mixture: Mixture | None = None
    twirls: int = 0
    twirl_readout: bool = False
    decoupling: str | None = None
    symmetry: Symmetry | None = None


class Backend(Protocol):
    """The least that a backend must have. `BaseBackend` describes what it may add."""

    @property
    def calibration(self) -> Calibration | None:
        """The errors that the device reports, or None if they are not known."""

    def measure(self, requests: Sequence[Request]) -> Sequence[NDArray[np.float64]]:
        """Return, for each request, the mean of each of its Pauli strings over its shots."""


class BaseBackend(abc.ABC):
    """A base class for backends, with a default for everything but `measure`.

    Inheriting is optional. Any object with `calibration` and `measure` is a backend, and gets
    these defaults for the members that it lacks.

    Attributes:
        calibration: The errors that the device reports, or None if they are not known.
        identity: JSON values that say which device this is: its "name" and, where they differ
            from each other, its physical "qubits". A fitted model uses them to notice that it
            runs on another device. It is None for a device without a name.
        replay: None, unless the backend holds recorded values and can run nothing new. Such a
            backend defines a method `replay(samples)`. For each sample, that returns a mapping
            from noise factor to the value of the whole observable, with the factor 1 included.
            It raises `qembench.Skip` if a sample differs from the one recorded under its id.
        supports: The names of the options of a `Request` that `measure` honours, among "twirls",
            "twirl_readout", "decoupling" and "symmetry". It is never sent the others.
    """

    calibration: Calibration | None = None
    identity: Mapping[str, Any] | None = None
    replay: Replay | None = None
    supports: frozenset[str] = frozenset()

    @abc.abstractmethod
    def measure(self, requests: Sequence[Request]) -> Sequence[NDArray[np.float64]]:
        """Return, for each request, the mean of each of its Pauli strings over its shots.

        Each array is float64, of shape (len(request.paulis),).

        Raises:
            Skip: The backend cannot run one of the requests. No shots are charged.
        """

    def native(self, name: str, qubits: tuple[int, ...]) -> Sequence[tuple[str, tuple[int, ...]]]:
        """Return the names and qubits of the native gates that run a standard Qiskit gate.

        By default, every gate is native.
        """
        return [(name, qubits)]

    def spared_seconds(self) -> float:
        """Return the total time that has been saved so far by reusing earlier simulations.

        It is added to the device's time, so that a method does not look faster merely because
        another ran before it. By default nothing is reused.
        """
        return 0.0


class BackendWrapper(BaseBackend):
    """A backend that passes everything on to another, except what a subclass overrides.

    A subclass may override a method, or assign `calibration`, `identity`, `replay` or `supports`
    in its `__init__`. Members that the wrapped backend lacks have the defaults of `BaseBackend`.

    Attributes:
        wrapped: The other backend, which need not inherit from `BaseBackend`.
    """

    def __init__(self, wrapped: Backend) -> None:
        self.wrapped = wrapped

    # These are cached properties so that they are read only when needed, yet can be assigned.

    @functools.cached_property
    def calibration(self) -> Calibration | None:  # type: ignore[override]
        """The wrapped backend's calibration."""
        return self.wrapped.calibration

    @functools.cached_property
    def identity(self) -> Mapping[str, Any] | None:  # type: ignore[override]
        """The wrapped backend's identity, if it has one."""
        return getattr(self.wrapped, "identity", None)

    @functools.cached_property
    def replay(self) -> Replay | None:  # type: ignore[override]
        """The wrapped backend's `replay`, if it holds recorded values."""
        return getattr(self.wrapped, "replay", None)

    @functools.cached_property
    def supports(self) -> frozenset[str]:  # type: ignore[override]
        """The options of a request that the wrapped backend honours."""
        return frozenset(getattr(self.wrapped, "supports", ()))

    def measure(self, requests: Sequence[Request]) -> Sequence[NDArray[np.float64]]:
        """Run the requests on the wrapped backend."""
        return self.wrapped.measure(requests)

    def native(self, name: str, qubits: tuple[int, ...]) -> Sequence[tuple[str, tuple[int, ...]]]:
        """Return the native gates that run a gate on the wrapped backend."""
        native = getattr(self.wrapped, "native", None) or super().native
        return native(name, qubits)

    def spared_seconds(self) -> float:
        """Return the time that the wrapped backend has saved by reusing simulations."""
        spared_seconds = getattr(self.wrapped, "spared_seconds", None) or super().spared_seconds
        return spared_seconds()


class WithReadout:
    """A calibration that has another's gate errors, and readout errors of its own."""

    def __init__(self, calibration: Calibration, readout: NDArray[np.float64]) -> None:
        self.readout = readout
        self._calibration = calibration

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # copy and pickle look for these before __init__ has run
            raise AttributeError(name)
        return getattr(self._calibration, name)
