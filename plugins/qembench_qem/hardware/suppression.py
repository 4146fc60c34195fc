"""Twirls and decouples the circuits that are sent to a chip.

The rules are those that the simulator follows, from `circuits.layers` and `circuits.schedule`.
Runtime's own options would serve IBM's backends alone, cannot be seeded, and do not say which
random circuit gave which counts.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qembench.mitigation import Request
from qembench_qem.circuits import gates, schedule, twirling
from qembench_qem.circuits.gates import Gate
from qembench_qem.hardware.translation import Translator
from qembench_qem.noise.model import Noise
from qembench_qem.simulator.engine import Basis

_CACHED_GATES = 65_536
# `schedule` counts whole picoseconds, which a clock cycle such as 2/9 ns is not. So it is told that
# each cycle takes a nanosecond, and the nanoseconds of its delays are read as cycles.
_SCHEDULED_CYCLE = 1e-9
_X = 1  # the letter of the Pauli that flips a measured qubit


class Twirl(NamedTuple):
    """One of the random circuits that share a request's shots.

    Attributes:
        number: Its place among them, from 0.
        seed: The seed of its random Paulis.
        flips: The qubits that are flipped just before they are measured.
    """

    number: int
    seed: int
    flips: tuple[int, ...]


def draw_twirls(request: Request, basis: Basis, seed: int) -> list[tuple[Twirl, int]]:
    """Return a request's random circuits, each with its share of the shots.

    Every second circuit flips just the qubits that the one before it leaves alone. So each qubit
    is flipped in half of the circuits, and the bias of its readout cancels.
    """
    count = min(request.twirls, request.shots)
    rng = np.random.default_rng(seed)
    seeds = rng.integers(2**63, size=count).tolist()
    measured = np.array([qubit for qubit, _ in basis])
    is_flipped = np.zeros((count, len(measured)), bool)
    if request.twirl_readout:
        is_flipped[::2] = rng.random(is_flipped[::2].shape) < 0.5
        is_flipped[1::2] = ~is_flipped[: count - 1 : 2]

    shots_each, shots_over = divmod(request.shots, count)
    twirls = []
    for number in range(count):
        twirl = Twirl(number, seeds[number], tuple(measured[is_flipped[number]].tolist()))
        twirls.append((twirl, shots_each + 1 if number < shots_over else shots_each))
    return twirls


class Suppressor:
    """Adds random Paulis and decoupling pulses to native gates on a line's qubits."""

    def __init__(self, noise: Noise, line: Sequence[int], translator: Translator) -> None:
        self._noise = noise
        self._translator = translator
        self._physical = dict(enumerate(line))
        self._position = {qubit: position for position, qubit in enumerate(line)}
        self._length = functools.lru_cache(_CACHED_GATES)(self._scheduled_length)
        self._accepted = functools.lru_cache(_CACHED_GATES)(self._accepted_gates)

    @property
    def can_decouple(self) -> bool:
        """Whether the backend has delays on these qubits, and says how long its gates take."""
        return all(map(self._translator.can_schedule, self._physical.values()))

    def apply(
        self, circuit: Sequence[Gate], twirl: Twirl | None, decoupling: str | None
    ) -> list[Gate]:
        """Return the native gates of a circuit that is ready for its measurements."""
        # Bringing an angle into range adds gates, which must be there before anything is timed.
        circuit = gates.substitute(circuit, self._accepted)
        if twirl:
            rng, flips = np.random.default_rng(twirl.seed), dict.fromkeys(twirl.flips, _X)
            circuit = gates.substitute(twirling.twirl_layers(circuit, rng, flips), self._accepted)
        return self._decoupled(circuit, decoupling) if decoupling else circuit

    def _decoupled(self, circuit: Sequence[Gate], sequence: str) -> list[Gate]:
        """Write all idle time as pulses, and as delays in the backend's clock cycles."""
        clock = self._translator.clock
        assert clock is not None  # `can_decouple` has been asked.

        def on_clock(gate: Gate) -> Sequence[Gate]:
            if not gates.is_delay(gate.name):
                return self._accepted(gate)
            cycles = round(gates.duration(gate.name)[0])
            # A wait that is too short for a delay happens anyway, before the next shared gate.
            return [gates.delay(cycles, "dt", gate.qubits[0])] if cycles >= clock.shortest else []

        grid = clock.grid * _SCHEDULED_CYCLE
        timed = schedule.decoupled(circuit, sequence, self._length, self._noise.coupling, grid=grid)
        return gates.substitute(timed, on_clock)

    def _accepted_gates(self, gate: Gate) -> list[Gate]:
        """Return the native gates that run a gate, with each angle in the backend's range."""
        accepted = []
        for native in gates.moved(self._noise.native(gate), self._physical):
            rewritten = self._translator.with_angle_in_range(native) or [native]
            accepted += gates.substitute(gates.moved(rewritten, self._position), self._noise.native)
        return accepted

    def _scheduled_length(self, gate: Gate) -> float:
        """Return the clock cycles that a gate or a delay takes, as a time for `schedule`."""
        translator = self._translator
        assert translator.clock is not None
        steps = translator.steps(gates.moved(self._accepted(gate), self._physical))
        return round(translator.duration(steps) / translator.clock.dt) * _SCHEDULED_CYCLE
