"""The superdense cycle of "New circuits and an open source decoder for the color code".

Each hexagon of the colour code holds two check qubits side by side, which are prepared as a Bell
pair. Measuring the left one gives the hexagon's X check, and the right one its Z check. A qubit is
named by its position on a square grid, as the complex number x + yi.
"""

from collections.abc import Iterable, Sequence
from typing import Literal

import stim

_Pair = tuple[complex, complex]

# The direction from a left check qubit to its data qubit in each of three layers. Those of a right
# check qubit are the mirror images.
_DATA_DIRECTIONS = (1j, -1 + 0j, -1j)


def superdense_memory(d: int, rounds: int, basis: Literal["X", "Z"]) -> stim.Circuit:
    """Build a noiseless memory experiment.

    A detector's fourth coordinate is its colour, from 0 to 2, plus 3 for a Z check.
    """
    layout = _Layout(d)
    writer = _CircuitWriter(layout)
    basis_checks = layout.x_checks if basis == "X" else layout.z_checks

    writer.gate(f"R{basis}", layout.data)
    for time in range(rounds):
        _measure_checks(writer, layout)
        if time == 0:  # only the checks of the prepared basis have a known outcome
            for check in basis_checks:
                writer.detector(check, time, [writer.record(check)])
        else:
            checks = layout.x_checks + layout.z_checks
            for check in checks:
                previous = writer.record(check, earlier_by=len(checks))
                writer.detector(check, time, [writer.record(check), previous])
        if time < rounds - 1:
            writer.circuit.append("TICK")

    writer.measure(f"M{basis}", layout.data)
    for check, (left, right) in zip(basis_checks, layout.bell_pairs, strict=True):
        qubits = check, *layout.data_beside[left], *layout.data_beside[right]
        writer.detector(check, rounds, [writer.record(qubit) for qubit in qubits])
    writer.circuit.append("OBSERVABLE_INCLUDE", [writer.record(q) for q in layout.data], 0)
    return writer.circuit.with_inlined_feedback()


class _Layout:
    """The qubits of a triangular patch of distance d.

    Attributes:
        index: Each qubit's index in the circuit.
        bell_pairs: Each hexagon's X check qubit and Z check qubit.
        layers: For each of three layers, the pairs of a check qubit and a data qubit that interact.
        data_beside: Each check qubit's data qubits, which are half of its hexagon's.
    """

    def __init__(self, d: int) -> None:
        qubits = [
            complex(x, y)
            for x in range(2 * d - 1)
            for y in range(min(3 * x + 1, 3 * (2 * d - 2 - x) + 2) // 2 + 1)
        ]
        self.index = {qubit: index for index, qubit in enumerate(qubits)}
        self.x_checks = [q for q in qubits if q.real % 2 and (q.real // 2 + q.imag) % 2 == 0]
        self.z_checks = [q + 1 for q in self.x_checks]
        self.bell_pairs = list(zip(self.x_checks, self.z_checks, strict=True))
        self.data_beside: dict[complex, list[complex]] = {
            check: [] for check in self.x_checks + self.z_checks
        }
        self.data = [qubit for qubit in qubits if qubit not in self.data_beside]

        self.layers: list[list[_Pair]] = []
        for step in _DATA_DIRECTIONS:
            pairs = [(check, check + step) for check in self.x_checks]
            pairs += [(check, check - step.conjugate()) for check in self.z_checks]
            layer = [(check, data) for check, data in pairs if data in self.index]
            self.layers.append(layer)
            for check, data in layer:
                self.data_beside[check].append(data)


class _CircuitWriter:
    """Appends to a stim circuit by qubit position, and tracks each qubit's latest measurement."""

    def __init__(self, layout: _Layout) -> None:
        self.circuit = stim.Circuit()
        self._index = layout.index
        self._z_checks = set(layout.z_checks)
        self._measurements = 0
        self._latest_measurement: dict[complex, int] = {}
        for qubit, index in layout.index.items():
            self.circuit.append("QUBIT_COORDS", [index], [qubit.real, qubit.imag])

    def gate(self, name: str, qubits: Iterable[complex]) -> None:
        self.circuit.append(name, [self._index[qubit] for qubit in qubits])

    def cnot_layer(self, pairs: Iterable[_Pair]) -> None:
        self.gate("CX", [qubit for pair in pairs for qubit in pair])
        self.circuit.append("TICK")

    def measure(self, name: str, qubits: Sequence[complex]) -> None:
        self.gate(name, qubits)
        for qubit in qubits:
            self._latest_measurement[qubit] = self._measurements
            self._measurements += 1

    def record(self, qubit: complex, earlier_by: int = 0) -> stim.GateTarget:
        """Return the target of a qubit's latest measurement, or of one that many before it."""
        return stim.target_rec(self._latest_measurement[qubit] - self._measurements - earlier_by)

    def flip_if_measured_one(self, check: complex, qubits: Iterable[complex]) -> None:
        targets = [t for qubit in qubits for t in (self.record(check), self._index[qubit])]
        self.circuit.append("CX", targets)

    def detector(self, check: complex, time: int, targets: list[stim.GateTarget]) -> None:
        colour_and_basis = check.imag % 3 + (3 if check in self._z_checks else 0)
        self.circuit.append("DETECTOR", targets, [check.real, check.imag, time, colour_and_basis])


def _measure_checks(writer: _CircuitWriter, layout: _Layout) -> None:
    """Write one round, which measures every hexagon's X check and Z check at once."""
    writer.gate("RX", layout.x_checks)
    writer.gate("R", layout.z_checks)
    writer.circuit.append("TICK")
    writer.cnot_layer(layout.bell_pairs)
    for layer in layout.layers:  # collect the Z parity
        writer.cnot_layer((data, check) for check, data in layer)
    for layer in layout.layers:  # collect the X parity
        writer.cnot_layer(layer)
    writer.cnot_layer(layout.bell_pairs)
    writer.measure("MX", layout.x_checks)
    writer.measure("M", layout.z_checks)
    for check in layout.z_checks:  # an outcome of 1 leaves X errors on the data beside it
        writer.flip_if_measured_one(check, layout.data_beside[check])
