"""Schedules native gates as late as possible, and fills idle time with dynamical decoupling.

An idle window is the time on one qubit between two of its gates or barriers, delays included. A
sequence of n pulses divides it into n equal parts. Each pulse ends in the middle of its part, or,
on a neighbouring qubit, at the end of it. That cancels each qubit's detuning, and also the ZZ
coupling of neighbours whose windows coincide.

A window gets no pulses if it is shorter than twice their total length, or if its qubit has had no
gate yet.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
import rustworkx
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qem.circuits import barriers
from qembench_qem.circuits.gate import Gate, delay
from qembench_qem.circuits.operations import (
    BARRIER_START,
    CHECKPOINT,
    GATE,
    NO_QUBIT,
    PICOSECOND,
    TWIRL,
    WAIT,
    X_PULSE,
    Y_PULSE,
    Operations,
    latest_starts,
    timeline,
)

SEQUENCES = {"xx": (X_PULSE, X_PULSE), "xy4": (X_PULSE, Y_PULSE, X_PULSE, Y_PULSE)}
"""The pulses of each decoupling sequence."""

PULSE_GATES = {X_PULSE: ("x",), Y_PULSE: ("z", "x")}
"""The gates of each pulse. Z only changes the phase of later pulses, and takes no time."""

_PICOSECONDS_PER_NANOSECOND = 1000


class Pulses(NamedTuple):
    """How a device times its decoupling pulses.

    Attributes:
        lengths: The duration of an X gate on each qubit, in picoseconds.
        colours: A 0 or a 1 for each qubit, which differs between neighbours wherever it can.
        grid: Pulses start at multiples of this many picoseconds.
    """

    lengths: NDArray[np.int64]
    colours: NDArray[np.int64]
    grid: int

    @classmethod
    def of(
        cls,
        qubits: Sequence[int],
        seconds: Callable[[Gate], float],
        links: Iterable[tuple[int, int]],
        grid: float = 0.0,
    ) -> Self:
        """Time the pulses of some qubits. The other arguments are those of `decoupled`."""
        lengths = np.zeros(1 + max(qubits, default=0), np.int64)
        for qubit in qubits:
            lengths[qubit] = round(seconds(Gate("x", (qubit,))) / PICOSECOND)
        graph = rustworkx.PyGraph()
        graph.add_nodes_from(range(len(lengths)))
        graph.extend_from_edge_list(list(links))
        colour_of = rustworkx.two_color(graph) or rustworkx.graph_greedy_color(graph)
        colours = np.array([colour_of[qubit] % 2 for qubit in range(len(lengths))], np.int64)
        return cls(lengths, colours, max(round(grid / PICOSECOND), 1))


def decoupled(
    gates: Sequence[Gate],
    sequence: str,
    seconds: Callable[[Gate], float],
    links: Iterable[tuple[int, int]],
    *,
    grid: float = 0.0,
) -> list[Gate]:
    """Return the circuit with all of its idle time written out as delays and pulses.

    Args:
        gates: Native gates, with their barriers attached.
        sequence: A key of `SEQUENCES`.
        seconds: Returns the duration of a native gate or a delay, or of an X gate.
        links: The pairs of neighbouring qubits.
        grid: If not 0, pulses start at multiples of this many seconds.
    """
    circuit, _ = timeline(gates, seconds)
    active = circuit.active()
    pulses = Pulses.of(active.tolist(), seconds, links, grid)
    operations = scheduled(circuit.operations, active, sequence, pulses)

    listed = []
    for role, kind, qubit, _, length, _ in operations.tolist():
        if role in (GATE, BARRIER_START):
            listed.append(circuit.kinds[kind])
        elif role == WAIT:
            listed.append(delay(length / _PICOSECONDS_PER_NANOSECOND, "ns", qubit))
        elif role in PULSE_GATES:
            listed += [Gate(name, (qubit,)) for name in PULSE_GATES[role]]
    return barriers.attached(listed)


def scheduled(
    operations: Operations,
    active: NDArray[np.int64],
    sequence: str | None,
    pulses: Pulses,
) -> Operations:
    """Return the operations by start time, with waits and pulses whenever an active qubit idles.

    Each active qubit ends with a `CHECKPOINT`, where it is measured.

    Args:
        operations: The circuit.
        active: The qubits that have a gate.
        sequence: A key of `SEQUENCES`, or None for no pulses.
        pulses: Their timing.
    """
    starts = latest_starts(operations, operations["length"].copy())
    roles = np.array(SEQUENCES[sequence] if sequence else (), np.int64)
    filled = _filled(operations, starts, active, roles, pulses)
    return filled.take(filled["start"].argsort(kind="stable"))


@cached_njit
def _filled(
    operations: Operations,
    starts: NDArray[np.int64],
    active: NDArray[np.int64],
    sequence: NDArray[np.int64],
    pulses: Pulses,
) -> Operations:
    """Put the windows of the active qubits in place of the delays, and set every start time."""
    width = len(pulses.lengths)
    is_active, has_begun = np.zeros(width, np.bool_), np.zeros(width, np.bool_)
    for qubit in active:
        is_active[qubit] = True
    idle_since = np.zeros(width, np.int64)
    most_windows = 2 * len(operations) + width
    filled = np.empty(len(operations) + most_windows * (2 * len(sequence) + 2), operations.dtype)
    count, end = 0, 0

    for index, operation in enumerate(operations):
        start, role = starts[index], operation["role"]
        end = max(end, start + operation["length"])
        if role == WAIT:
            continue
        for qubit in (operation["first"], operation["second"]):
            if 0 <= qubit < width and is_active[qubit]:
                if start > idle_since[qubit]:
                    wanted = sequence if has_begun[qubit] else sequence[:0]
                    window = qubit, idle_since[qubit], start
                    count = _add_window(filled, count, window, wanted, pulses)
                idle_since[qubit] = start + operation["length"]
                has_begun[qubit] |= role in (GATE, TWIRL)
        filled[count] = operation
        filled[count]["start"] = start
        count += 1

    # All qubits are measured together.
    for qubit in active:
        count = _add_window(filled, count, (qubit, idle_since[qubit], end), sequence, pulses)
        _write(filled, count, np.int64(CHECKPOINT), qubit, end, end)
        count += 1
    return filled[:count]


@cached_njit
def _add_window(
    filled: Operations,
    count: int,
    window: tuple[int, int, int],
    sequence: NDArray[np.int64],
    pulses: Pulses,
) -> int:
    """Write a window's waits and pulses from `filled[count]` on, and return the new count.

    `window` is its qubit, its start and its end. `sequence` holds the roles of the pulses.
    """
    qubit, start, end = window
    pulse_length = pulses.lengths[qubit]
    halves = 2 * len(sequence)  # of the parts into which the pulses divide the window
    pulse_count = len(sequence) if 0 < halves * pulse_length <= end - start else 0
    now = start
    for step in range(2 * pulse_count + 1):  # a wait, and then a pulse and a wait in turn
        if step % 2:
            role, until = sequence[step // 2], now + pulse_length
        elif step < 2 * pulse_count:
            pulse_end = start + (end - start) * (step + 1 + pulses.colours[qubit]) // halves
            pulse_start = (pulse_end - pulse_length) // pulses.grid * pulses.grid
            role, until = WAIT, max(pulse_start, now)
        else:
            role, until = WAIT, end
        if until > now:
            _write(filled, count, role, qubit, now, until)
            count += 1
        now = until
    return count


@cached_njit
def _write(filled: Operations, index: int, role: int, qubit: int, start: int, end: int) -> None:
    """Set `filled[index]` to an operation on one qubit that stands for no gate."""
    operation = filled[index]
    operation["role"], operation["kind"] = role, 0
    operation["first"], operation["second"] = qubit, NO_QUBIT
    operation["start"], operation["length"] = start, end - start
