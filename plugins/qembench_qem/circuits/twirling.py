"""Draws Pauli-twirled circuits: random circuits that have the ideal result of a given one.

The random Paulis are not undone after each gate. They are carried along as a Pauli frame, so each
twirl costs one Pauli on a qubit and not two. Letters 0, 1, 2 and 3 stand for I, X, Y and Z, and the
product of two letters is their exclusive or, up to a phase.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from qembench_qem.circuits import barriers, layers
from qembench_qem.circuits.gate import BARRIER
from qembench_qem.circuits.gates import Gate, active, is_delay
from qembench_qem.circuits.transfer import transfer_matrix

_AXES = {"rx": 1, "ry": 2, "rz": 3, "p": 3, "u1": 3}  # the letter about which each rotation turns
_TOLERANCE = 1e-12  # for rounding errors in a transfer matrix

_Letters = tuple[int, ...]
"""A Pauli on a gate's qubits."""


def twirl_layers(
    circuit: Sequence[Gate], rng: np.random.Generator, final: Mapping[int, int]
) -> list[Gate]:
    """Twirl each layer of two-qubit gates on all active qubits, between barriers.

    Args:
        circuit: Native gates.
        rng: Draws the Paulis. The draws do not depend on the one-qubit gates of active qubits.
        final: Letters by qubit. Without noise, the result is the circuit and then these Paulis.
    """
    qubits = tuple(sorted(active(circuit)))
    frame = _Frame(rng)
    for before, pairs in layers.split(circuit):
        frame.run(before)
        if pairs:
            for gate in pairs:
                frame.randomise_for(gate)
            frame.randomise(sorted(set(qubits) - active(pairs)))
            frame.run([Gate(BARRIER, qubits), *pairs, Gate(BARRIER, qubits)])
    return frame.finish(final)


def twirl_gates(
    circuit: Sequence[Gate], rng: np.random.Generator, final: Mapping[int, int]
) -> list[Gate]:
    """Twirl each two-qubit gate on its own qubits. The arguments are those of `twirl_layers`."""
    frame = _Frame(rng)
    for gate in barriers.listed(circuit):
        if len(gate.qubits) == 2 and gate.name != BARRIER:
            frame.randomise_for(gate)
        frame.run([gate])
    return frame.finish(final)


class _Frame:
    """A circuit under construction, and the Pauli by which its state differs from the ideal one."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._gates: list[Gate] = []
        self._letters: dict[int, int] = defaultdict(int)

    def randomise(self, qubits: Sequence[int]) -> None:
        """Change the frame of these qubits to any Pauli, at random."""
        self._change(qubits, self._rng.integers(4, size=len(qubits)).tolist())

    def randomise_for(self, gate: Gate) -> None:
        """Change the frame to a random one of the Paulis that a gate maps to Paulis.

        For a Clifford gate those are all 16, and for rzz they are the 8 that commute with it.
        """
        paulis = list(_images(gate))
        self._change(gate.qubits, paulis[self._rng.integers(len(paulis))])

    def run(self, gates: Iterable[Gate]) -> None:
        """Append gates, and carry the frame through them."""
        for gate in gates:
            if gate.name in _AXES:
                if self._letters[gate.qubits[0]] not in (0, _AXES[gate.name]):
                    gate = gate._replace(params=(-gate.params[0],))  # the frame reverses the axis
            elif gate.name != BARRIER and not is_delay(gate.name):
                self._carry_through(gate)
            self._gates.append(gate)

    def finish(self, final: Mapping[int, int]) -> list[Gate]:
        """Change the frame to these letters, and to I elsewhere, and return the circuit."""
        qubits = sorted({*self._letters, *final})
        self._change(qubits, [final.get(qubit, 0) for qubit in qubits])
        return barriers.attached(self._gates)

    def _carry_through(self, gate: Gate) -> None:
        """Replace the frame by its image. If that is no Pauli, undo the frame before the gate."""
        image = _images(gate).get(tuple(self._letters[qubit] for qubit in gate.qubits))
        if image is None:
            self._change(gate.qubits, [0] * len(gate.qubits))
        else:
            self._letters.update(zip(gate.qubits, image, strict=True))

    def _change(self, qubits: Iterable[int], letters: Iterable[int]) -> None:
        """Append the Pauli gates that give these qubits these letters."""
        for qubit, letter in zip(qubits, letters, strict=True):
            difference = self._letters[qubit] ^ letter
            if difference:
                self._gates.append(Gate("ixyz"[difference], (qubit,)))
            self._letters[qubit] = letter


@functools.lru_cache(maxsize=4096)
def _images(gate: Gate) -> dict[_Letters, _Letters]:
    """Return U P U†, without its sign, for each Pauli P that the gate U maps to a Pauli."""

    def letters(index: int) -> _Letters:
        return tuple(index // 4**digit % 4 for digit in range(len(gate.qubits)))

    exact = np.argwhere(np.abs(transfer_matrix(gate).T) > 1 - _TOLERANCE).tolist()
    return {letters(pauli): letters(image) for pauli, image in exact}
