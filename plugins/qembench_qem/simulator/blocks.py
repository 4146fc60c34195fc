"""Turns a routed circuit into fused transfer matrices that hold all of its noise.

Under a plain model, each gate has a matrix of its own. A realistic chip, twirling and decoupling
need the whole circuit: it is split into layers and scheduled, and `steps` adds the errors
that depend on the time.

Twirling is simulated by its average over all random circuits. Each of those runs in a frame of
random Paulis from its first layer on, so every later error is replaced by its Pauli twirl.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Mixture
from qembench_qem.circuits import gates, layers, schedule
from qembench_qem.circuits.gates import ROTATIONS, STANDARD, Gate
from qembench_qem.circuits.operations import GATE, TWIRL, Timeline, timeline
from qembench_qem.noise.channels import Channels
from qembench_qem.noise.model import Noise
from qembench_qem.simulator.background import Chip, with_long_waits_cut
from qembench_qem.simulator.engine import Suppression
from qembench_qem.simulator.evolver import Evolver
from qembench_qem.simulator.fusion import Blocks
from qembench_qem.simulator.steps import GateTable, fused_schedule
from qembench_qem.simulator.terms import terms_of

_CACHED_GATES = 4096
# These commute with Z on each of their qubits, so detuning and ZZ go on while they run.
_DIAGONAL = frozenset({"id", "z", "s", "sdg", "t", "tdg", "rz", "p", "u1", "cz", "cp", "rzz"})
_TWIRLED, _MIXED = 1, 2  # the bits of a gate's variant
_VARIANTS = 4


def is_plain(noise: Noise, suppression: Suppression) -> bool:
    """Say whether each gate has its own noise, whatever the other gates do."""
    return noise.background is None and not suppression.twirled


class NoisyCircuits:
    """Makes the `Blocks` of circuits under one noise model and one mixture.

    Attributes:
        evolver: Has the matrices of the gates of plain circuits.
    """

    def __init__(self, channels: Channels, mixture: Mixture | None = None) -> None:
        self.evolver = Evolver.of_pauli_values(lambda gate: channels.noisy(gate, mixture))
        self._channels = channels
        self._noise = channels.noise
        self._mixture = mixture
        self._terms = functools.lru_cache(_CACHED_GATES)(self._compute_terms)
        self._seconds = functools.cache(self._compute_seconds)
        self._template = functools.cache(self._compute_template)

    def is_plain(self, suppression: Suppression) -> bool:
        """Say whether each gate has its own noise, whatever the other gates do."""
        return is_plain(self._noise, suppression)

    def blocks(
        self, circuit: Sequence[Gate], width: int, suppression: Suppression, measured: Iterable[int]
    ) -> Blocks:
        """Return a routed circuit on `width` qubits, with its noise but for readout errors.

        The mixture follows only the gates in the light cone of the `measured` qubits.
        """
        if self.is_plain(suppression):
            relevant = gates.in_light_cone(circuit, measured) if self._mixture else circuit
            return self.evolver.blocks(relevant, width)

        (kinds, operations), sources = timeline(
            circuit,
            lambda gate: self._seconds(gate.name, gate.qubits),
            self._parts,
            mark_delays=self._mixture is not None or self._noise.background is None,
        )
        active = Timeline(kinds, operations).active()

        # From here on, an operation's kind also says which variant of its gate it runs.
        operations["kind"] *= _VARIANTS
        if self._mixture:
            in_cone = np.array(gates.light_cone(circuit, measured), bool)
            operations["kind"] += _MIXED * in_cone[sources]
        if suppression.twirled and len(active):
            operations = layers.with_twirls(operations, active, self._pulses.lengths)
            operations["kind"][np.argmax(operations["role"] == TWIRL) :] += _TWIRLED
        operations = schedule.scheduled(operations, active, suppression.decoupling, self._pulses)
        if suppression == Suppression():
            operations = with_long_waits_cut(operations, self._chip)

        table = self._table(kinds, operations["kind"][operations["role"] == GATE])
        return fused_schedule(operations, table, active, self._chip, width)

    def _table(self, kinds: Sequence[Gate], used: NDArray[np.int64]) -> GateTable:
        """Look up the matrices of the variants of gates that a circuit uses."""
        size = _VARIANTS * len(kinds)
        rows, angles, is_diagonal = np.zeros(size, np.int64), np.zeros(size), np.zeros(size, bool)
        terms: tuple[list[NDArray[np.float64]], ...] = [], []  # on one qubit, and on two
        for kind in np.bincount(used).nonzero()[0].tolist():
            name, qubits, params = kinds[kind // _VARIANTS]
            if name in ROTATIONS:  # one entry serves all angles
                angles[kind], params = params[0], ()
            same_size = terms[len(qubits) - 1]
            rows[kind], is_diagonal[kind] = len(same_size), name in _DIAGONAL
            same_size.append(self._terms(name, qubits, params, kind % _VARIANTS))
        one_qubit, two_qubit = np.array(terms[0]), np.array(terms[1])
        return GateTable(
            one_qubit.reshape(-1, 3, 4, 4),
            two_qubit.reshape(-1, 3, 16, 16),
            rows,
            angles,
            is_diagonal,
        )

    def _compute_terms(
        self, name: str, qubits: tuple[int, ...], params: tuple[float, ...], variant: int
    ) -> NDArray[np.float64]:
        mixture = self._mixture if variant & _MIXED else None
        twirled = bool(variant & _TWIRLED)
        return terms_of(
            lambda gate: self._channels.noisy(gate, mixture, twirled), Gate(name, qubits, params), 1
        )

    def _compute_seconds(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return the duration of a one-qubit gate or a native gate, which no angle changes."""
        background = self._noise.background
        if background is None:
            return 0.0
        natives = self._noise.native(gates.example(name, qubits))
        return sum(background.seconds(native.name, native.qubits) for native in natives)

    def _parts(self, gate: Gate) -> Sequence[Gate]:
        """Return a two-qubit gate's native gates. A gate on one qubit stays whole."""
        if len(gate.qubits) == 1:
            return (gate,)
        return self._template(gate.name, gate.qubits)(gate.params)

    def _compute_template(
        self, name: str, qubits: tuple[int, ...]
    ) -> Callable[[Sequence[float]], Sequence[Gate]]:
        """Return a function from a gate's angles to its native gates, faster than `Noise.native`.

        The native gates are the same for all angles, and their own angles are linear in those.
        """
        count = len(STANDARD[name].params)
        at_zero = self._noise.native(Gate(name, qubits, (0.0,) * count))
        if not count:
            return lambda params: at_zero

        def angles_at(params: Sequence[float]) -> list[float]:
            natives = self._noise.native(Gate(name, qubits, tuple(params)))
            return [angle for native in natives for angle in native.params]

        offsets = np.array(angles_at([0.0] * count))
        slopes = np.array([angles_at(unit) for unit in np.eye(count).tolist()]) - offsets

        def natives(params: Sequence[float]) -> list[Gate]:
            angles = iter((offsets + np.dot(params, slopes)).tolist())
            return [
                Gate(g.name, g.qubits, tuple(itertools.islice(angles, len(g.params))))
                if g.params
                else g
                for g in at_zero
            ]

        return natives

    @functools.cached_property
    def _pulses(self) -> schedule.Pulses:
        return schedule.Pulses.of(
            range(self._noise.width),
            lambda gate: self._seconds(gate.name, gate.qubits),
            self._noise.links or (),
        )

    @functools.cached_property
    def _chip(self) -> Chip:
        return Chip.of(self._channels, self._pulses.lengths)
