"""Splits native gates into the layers of two-qubit gates that Pauli twirling works on.

Every gate goes into the latest layer that its successors and the barriers allow. A twirled circuit
runs each layer as its one-qubit gates, a random Pauli on every active qubit, a barrier, its
two-qubit gates, and another barrier. The last layer has no two-qubit gates, and no barriers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench_qem.circuits.gate import Gate
from qembench_qem.circuits.operations import (
    BARRIER_REST,
    BARRIER_START,
    NO_QUBIT,
    OPERATION,
    TWIRL,
    Operations,
    latest_starts,
    timeline,
)

# The order of things within a twirled layer.
_ONE_QUBIT_GATES, _PAULIS, _OPENING_BARRIER, _TWO_QUBIT_GATES, _CLOSING_BARRIER = range(5)
_STAGES = 5


class Layer(NamedTuple):
    """Two-qubit gates on different qubits, and what comes between them and the previous layer's.

    Attributes:
        before: One-qubit gates, delays, and barriers as items of their own.
        pairs: The two-qubit gates.
    """

    before: list[Gate]
    pairs: list[Gate]


def split(gates: Sequence[Gate]) -> list[Layer]:
    """Return the layers of some native gates. The last layer, and no other, has no `pairs`."""
    (kinds, operations), _ = timeline(gates, seconds=lambda gate: 0.0)
    numbers, count = _layer_numbers(operations)
    layers = [Layer([], []) for _ in range(count + 1)]
    for operation, number in zip(operations, numbers.tolist(), strict=True):
        if operation["second"] != NO_QUBIT:
            layers[number].pairs.append(kinds[operation["kind"]])
        elif operation["role"] != BARRIER_REST:
            layers[number].before.append(kinds[operation["kind"]])
    return layers


def with_twirls(
    operations: Operations, active: NDArray[np.int64], pulse_lengths: NDArray[np.int64]
) -> Operations:
    """Sort operations into layers, and add the random Paulis and the barriers of twirling.

    Args:
        operations: The circuit.
        active: The qubits that have a gate.
        pulse_lengths: The duration of an X gate on each qubit of the device.
    """
    numbers, count = _layer_numbers(operations)
    stages = np.where(operations["second"] == NO_QUBIT, _ONE_QUBIT_GATES, _TWO_QUBIT_GATES)

    # Every layer gets the same three rows of operations, each across the active qubits.
    rows = np.zeros((3, len(active)), OPERATION)
    rows["first"], rows["second"] = active, NO_QUBIT
    rows["role"] = [[TWIRL], [BARRIER_REST], [BARRIER_REST]]
    rows["role"][1:, :1] = BARRIER_START
    rows["length"][0] = pulse_lengths[active]
    row_stages = np.array([_PAULIS, _OPENING_BARRIER, _CLOSING_BARRIER])
    row_places = (_STAGES * np.arange(count + 1)[:, None] + row_stages).ravel()
    added_places = row_places[:-2].repeat(len(active))  # the last layer has no barriers

    # Joined as bytes, since NumPy joins records field by field.
    everything = np.frombuffer(operations.tobytes() + rows.tobytes() * (count + 1), OPERATION)
    places = np.concatenate([_STAGES * numbers + stages, added_places])
    return everything.take(places.argsort(kind="stable"))


def _layer_numbers(operations: Operations) -> tuple[NDArray[np.int64], int]:
    """Return each operation's layer, and how many layers have two-qubit gates."""
    # The layers are the schedule in which only two-qubit gates take any time.
    lengths = (operations["second"] != NO_QUBIT).astype(np.int64)
    numbers = latest_starts(operations, lengths)
    return numbers, int((numbers + lengths).max(initial=0))
