"""How a simulated device runs a gate, and what goes wrong when it does."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import Chi, Kraus, SuperOp, pauli_basis
from qiskit_aer.noise import QuantumError, depolarizing_error, pauli_error

from qembench_qem.circuits.gates import Gate, is_delay
from qembench_qem.circuits.routing import Router


@dataclass(frozen=True, kw_only=True, eq=False)
class Noise:
    """A noise model in Aer's terms, which every engine reads.

    Attributes:
        error: What follows a native gate, given its name and qubits.
        readout: Shape (qubits, 2): the chance of reading 1 from |0⟩, and 0 from |1⟩.
        native: The native gates that run a gate on coupled qubits. Gates are translated one by
            one, so nothing ever cancels between them.
        links: The coupled pairs, lower qubit first; or None if all are coupled.
        identity: What a fitted model calls the device.
    """

    error: Callable[[str, tuple[int, ...]], QuantumError | None]
    readout: NDArray[np.float64]
    native: Callable[[Gate], Sequence[Gate]] = lambda gate: [gate]
    links: Sequence[tuple[int, int]] | None = None
    identity: Mapping[str, Any] | None = None

    @property
    def width(self) -> int:
        return len(self.readout)

    @property
    def coupling(self) -> list[tuple[int, int]]:
        return list(
            itertools.combinations(range(self.width), 2) if self.links is None else self.links
        )

    def route(self, gates: Sequence[Gate]) -> Sequence[Gate]:
        return gates if self.links is None else self._router(gates)

    @functools.cached_property
    def _router(self) -> Router:
        return Router(self.coupling)


def altered(noise: Noise, change: Callable[[QuantumError], QuantumError]) -> Noise:
    @functools.cache
    def error(name: str, qubits: tuple[int, ...]) -> QuantumError | None:
        own = noise.error(name, qubits)
        return None if own is None else change(own)

    return replace(noise, error=error)


def scaled(noise: Noise, gates: float, readout: float) -> Noise:
    """With errors that many times as large. Up to 2, a gate's strikes never, once or twice."""

    @functools.cache
    def channel(key: int) -> QuantumError:
        once = SuperOp(errors[key].to_quantumchannel())
        other = once.power(2 if gates > 1 else 0)
        return QuantumError(Kraus(once + abs(gates - 1) * (other - once)))

    def change(error: QuantumError) -> QuantumError:
        return channel(id(errors.setdefault(id(error), error)))

    errors: dict[int, QuantumError] = {}
    return replace(noise if gates == 1 else altered(noise, change), readout=noise.readout * readout)


def twirled(error: QuantumError) -> QuantumError:
    """The Pauli channel that random Paulis around an error turn it into."""
    chances = np.diag(Chi(error.to_quantumchannel()).data).real.clip(0)
    labels = pauli_basis(error.num_qubits).to_labels()
    return pauli_error(list(zip(labels, chances / chances.sum(), strict=True)))


def incoherent(width: int, *, readout: float = 0.0, scale: float = 1.0) -> Noise:
    """Depolarising noise and then bit flips, at Sycamore's rates."""
    flip = pauli_error([("X", 4.37e-4 * scale), ("I", 1 - 4.37e-4 * scale)])
    one = depolarizing_error(0.0016 * scale, 1).compose(flip)
    two = depolarizing_error(0.0062 * scale, 2).compose(flip.tensor(flip))
    # Twirling changes nothing here but merges equal terms. Aer drops any below 1e-10.
    name = ("mixed" if readout else "incoherent") + f" ×{scale:g}" * (scale != 1)
    return _uniform(name, width, twirled(one), twirled(two), readout)


def twirled_damping(width: int, t1: float) -> Noise:
    """Pauli-twirled amplitude and phase damping over 18 ns or 48 ns. Times are in µs."""

    def idle(duration: float) -> QuantumError:
        x = -np.expm1(-duration / t1) / 4
        z = -np.expm1(-duration / (t1 * 15.6 / 23.2357)) / 2 - x
        return pauli_error([("X", x), ("Y", x), ("Z", z), ("I", 1 - 2 * x - z)])

    return _uniform(
        f"damping, T1 {t1:g} µs", width, idle(0.018), idle(0.048).tensor(idle(0.048)), 0.0
    )


def _uniform(title: str, width: int, one: QuantumError, two: QuantumError, readout: float) -> Noise:
    """Every gate is native, all qubits are coupled, and all are equally bad."""
    return Noise(
        error=lambda name, qubits: None if is_delay(name) else (one, two)[len(qubits) - 1],
        readout=np.full((width, 2), readout),
        identity={"name": title},
    )
