"""A circuit of native gates as one array of records, which compiled code can schedule.

Times are whole picoseconds, so that operations which should meet do so exactly.
"""

import itertools
from collections.abc import Callable, Sequence, Sized
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, cached_njit
from qembench_qem.circuits import barriers
from qembench_qem.circuits.gate import BARRIER, Gate, is_delay
from qembench_qem.circuits.indexed import Indexed

PICOSECOND = 1e-12
_MAX_SECONDS = 1  # of one delay, so that the times in the longest circuit fit in 64 bits
NO_QUBIT = -1
"""Stands for the second qubit of an operation on one qubit."""

# The roles of operations. A barrier has one for each of its qubits: a BARRIER_START, and then
# BARRIER_REST. A TWIRL is a random Pauli, and the two pulses are those of dynamical decoupling.
# A CHECKPOINT does nothing, but the simulator applies all of its qubit's errors up to then.
GATE, WAIT, BARRIER_START, BARRIER_REST, TWIRL, X_PULSE, Y_PULSE, CHECKPOINT = range(8)

OPERATION = np.dtype(
    [(field, np.int64) for field in ("role", "kind", "first", "second", "length", "start")]
)
"""A role, the index of a gate, the lower qubit, the higher or `NO_QUBIT`, and two times."""

Operations = NDArray[Any]
"""A one-dimensional array of `OPERATION`s."""


class Timeline(NamedTuple):
    """A circuit's operations, in an order in which they can run.

    Attributes:
        kinds: The gates, delays and barriers that the operations' field "kind" refers to.
    """

    kinds: Sequence[Gate]
    operations: Operations

    def active(self) -> NDArray[np.int64]:
        """Return the qubits that have a gate, in rising order."""
        gates = (gate for gate in self.kinds if gate.name != BARRIER and not is_delay(gate.name))
        return np.array(sorted({qubit for gate in gates for qubit in gate.qubits}), np.int64)


def timeline(
    gates: Sequence[Gate],
    seconds: Callable[[Gate], float],
    gate_parts: Callable[[Gate], Sequence[Gate]] = lambda gate: (gate,),
    *,
    mark_delays: bool = False,
) -> tuple[Timeline, NDArray[np.int64]]:
    """Convert gates to operations, whose start times are not yet set.

    Args:
        gates: The circuit, with its barriers attached.
        seconds: Returns the duration of a gate or a delay.
        gate_parts: Returns the gates that stand for a gate.
        mark_delays: Whether each delay's `WAIT` is followed by a `GATE` that takes no time, for
            whatever else happens after a delay.

    Returns:
        The timeline, and for each operation the position in `gates` that it comes from.
    """
    circuit = Indexed.of(gates)
    parts_by_gate = [
        gate_parts(gate) if type(gate) is Gate else _with_barriers(gate, gate_parts)
        for gate in circuit.kinds
    ]
    parts = Indexed.of(itertools.chain.from_iterable(parts_by_gate))
    rows = [_rows(part, kind, seconds, mark_delays) for kind, part in enumerate(parts.kinds)]

    # Each gate stands for some parts, and each part for some rows.
    part_indices, part_sources = _runs(_bounds(parts_by_gate), circuit.order)
    row_indices, row_sources = _runs(_bounds(rows), parts.order[part_indices])
    table = np.array(list(itertools.chain.from_iterable(rows)), OPERATION)
    return Timeline(parts.kinds, table.take(row_indices)), part_sources[row_sources]


def _with_barriers(gate: Gate, gate_parts: Callable[[Gate], Sequence[Gate]]) -> list[Gate]:
    """Return a gate's parts, with its barriers listed around them."""
    return [
        part
        for listed in barriers.listed([gate])
        for part in ((listed,) if listed.name == BARRIER else gate_parts(listed))
    ]


def _bounds(runs: Sequence[Sized]) -> NDArray[np.int64]:
    """Return where each run starts once they are joined, and where the last one ends."""
    return np.array([0, *itertools.accumulate(map(len, runs))])


def _rows(
    gate: Gate, kind: int, seconds: Callable[[Gate], float], mark_delays: bool
) -> list[tuple[int, ...]]:
    """Return the operations of one gate, delay or barrier."""
    name, qubits, _ = gate
    if name == BARRIER:
        return [
            (BARRIER_REST if place else BARRIER_START, kind, qubit, NO_QUBIT, 0, 0)
            for place, qubit in enumerate(qubits)
        ]
    duration = seconds(gate)
    if duration > _MAX_SECONDS:
        raise Skip(f"cannot schedule {name}, which takes longer than {_MAX_SECONDS} s")
    length = round(duration / PICOSECOND)
    if len(qubits) == 2:
        return [(GATE, kind, min(qubits), max(qubits), length, 0)]
    if not is_delay(name):
        return [(GATE, kind, qubits[0], NO_QUBIT, length, 0)]
    wait = (WAIT, kind, qubits[0], NO_QUBIT, length, 0)
    return [wait, (GATE, kind, qubits[0], NO_QUBIT, 0, 0)] if mark_delays else [wait]


@cached_njit
def _runs(
    bounds: NDArray[np.int64], order: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Join `range(bounds[k], bounds[k + 1])` for each k in `order`.

    Returns:
        Those numbers, and for each the position in `order` that it comes from.
    """
    total = 0
    for run in order:
        total += bounds[run + 1] - bounds[run]
    numbers, sources = np.empty(total, np.int64), np.empty(total, np.int64)
    count = 0
    for position, run in enumerate(order):
        for number in range(bounds[run], bounds[run + 1]):
            numbers[count], sources[count] = number, position
            count += 1
    return numbers, sources


@cached_njit
def latest_starts(operations: Operations, lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return when each operation starts if all run as late as possible, from the time 0 on.

    `lengths` holds their durations, in any unit. A barrier's operations all get the same time.
    """
    width = 0
    for operation in operations:
        width = max(width, operation["first"] + 1, operation["second"] + 1)

    # Go backwards, with times counted down from the circuit's end.
    next_start = np.zeros(width, np.int64)  # of each qubit's following operation
    starts = np.empty(len(operations), np.int64)
    earliest = 0
    stop = len(operations)
    while stop:
        begin = stop - 1
        while operations[begin]["role"] == BARRIER_REST:
            begin -= 1
        end = 0
        for index in range(begin, stop):
            for qubit in (operations[index]["first"], operations[index]["second"]):
                if qubit != NO_QUBIT:
                    end = min(end, next_start[qubit])
        for index in range(begin, stop):
            starts[index] = end - lengths[index]
            earliest = min(earliest, starts[index])
            for qubit in (operations[index]["first"], operations[index]["second"]):
                if qubit != NO_QUBIT:
                    next_start[qubit] = starts[index]
        stop = begin

    for index in range(len(starts)):
        starts[index] -= earliest
    return starts
