"""Follows a schedule, and finds where detuning, ZZ and crosstalk strike.

The coherent errors are those of H = Σ δ·Z/2 + Σ ζ·|11⟩⟨11|, over the qubits and the links. All its
terms commute, so their angles are summed until a gate comes that does not commute with Z. Each
qubit's Z counts with a sign:

- +1 while it waits or runs a diagonal gate, such as CZ;
- −1 while it waits after an odd number of decoupling pulses;
- 0 while it is driven, since a pulse averages Z away and a cross-resonance gate echoes it.

A link's own gate is calibrated with its ZZ, so that link adds nothing while the gate runs.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.operations import (
    BARRIER_REST,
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
)
from qembench_qem.noise.channels import COMMUTATION, Channels
from qembench_qem.noise.model import Background

_NO_LINK = -1
_MAX_ZZ_PER_PIECE = 0.5  # in radians: about 1.5 µs on a chip with cross-resonance gates
_MAX_PIECES = 1000


class Chip(NamedTuple):
    """A noise model's `Background`, as the arrays that the kernel reads. Rates are per picosecond.

    Attributes:
        neighbours: For each qubit, its neighbours and then `NO_QUBIT`s: shape (qubits, degree).
        links: The index of the link to each of those neighbours.
        crosstalk: The matrix of each link's crosstalk, as `terms_of` gives it: (links, 3, 16, 16).
        pulses: The matrices of the noisy X and Y pulses, shape (qubits, 2, 4, 4).
        twirl_errors: The mean error of a random Pauli, shape (qubits, 4, 4).
    """

    relaxation: NDArray[np.float64]
    dephasing: NDArray[np.float64]
    detuning: NDArray[np.float64]
    zz: NDArray[np.float64]
    neighbours: NDArray[np.int64]
    links: NDArray[np.int64]
    crosstalk: NDArray[np.float64]
    pulses: NDArray[np.float64]
    twirl_errors: NDArray[np.float64]
    always_twirled: bool

    @classmethod
    def of(cls, channels: Channels, pulse_lengths: NDArray[np.int64]) -> Self:
        """Describe a noise model. One without a background has only the errors of its pulses."""
        noise = channels.noise
        pairs = noise.coupling if noise.background else []
        background = noise.background or Background.none(noise.width)
        rates = background.scaled(PICOSECOND)
        crosstalk = np.zeros((len(pairs), 3, 16, 16))
        crosstalk[:, 0] = np.exp(background.crosstalk @ (COMMUTATION[2] - 1))[:, None] * np.eye(16)

        # A random Pauli's error is twirled. For I and Z, it includes waiting for others' pulses.
        paulis = np.array([_noisy_paulis(channels, qubit) for qubit in range(noise.width)])
        fidelities = paulis.diagonal(axis1=2, axis2=3) * COMMUTATION[1]  # by qubit and Pauli
        decay_rates = np.column_stack([rates.dephasing, rates.dephasing, rates.relaxation])
        fidelities[:, [0, 3], 1:] *= np.exp(-pulse_lengths[:, None] * decay_rates)[:, None]

        neighbours, links = _neighbours(pairs, noise.width)
        return cls(
            relaxation=rates.relaxation,
            dephasing=rates.dephasing,
            detuning=rates.detuning,
            zz=rates.zz,
            neighbours=neighbours,
            links=links,
            crosstalk=crosstalk,
            pulses=paulis[:, 1:3].copy(),
            twirl_errors=fidelities.mean(axis=1)[:, None] * np.eye(4),
            always_twirled=background.twirled,
        )


def _noisy_paulis(channels: Channels, qubit: int) -> list[NDArray[np.float64]]:
    """Return the matrices of I, X, Y and Z as pulses, among which Y is Z and then X."""
    x, z = (channels.noisy(Gate(name, (qubit,))) for name in "xz")
    return [np.eye(4), x, x @ z, z]


def _neighbours(
    pairs: Sequence[tuple[int, int]], width: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return `Chip.neighbours` and `Chip.links`."""
    degree = np.bincount(np.array(pairs, np.int64).ravel()).max(initial=0)
    neighbours, links = np.full((width, degree), NO_QUBIT), np.full((width, degree), _NO_LINK)
    for link, pair in enumerate(pairs):
        for qubit, other in (pair, pair[::-1]):
            place = np.argmin(neighbours[qubit])  # the first that is free
            neighbours[qubit, place], links[qubit, place] = other, link
    return neighbours, links


def with_long_waits_cut(operations: Operations, chip: Chip) -> Operations:
    """Cut long waits into pieces with checkpoints, so that decay and ZZ take turns in them.

    The two do not commute: a qubit that has decayed no longer shifts its neighbours. This is not
    for twirled or decoupled circuits, in which a window's angles must be summed as a whole.
    """
    fastest = np.abs(chip.zz).max(initial=0)
    angles = fastest * operations["length"] * (operations["role"] == WAIT)
    is_long = angles > _MAX_ZZ_PER_PIECE
    if chip.always_twirled or not is_long.any():
        return operations
    pieces = np.ceil(angles / _MAX_ZZ_PER_PIECE).clip(1, _MAX_PIECES).astype(np.int64)

    # A wait of n pieces becomes 2n − 1 operations, of which every second one is a checkpoint.
    counts = 2 * pieces - 1
    cut, pieces = operations.repeat(counts), pieces.repeat(counts)
    place = np.arange(len(cut)) - (counts.cumsum() - counts).repeat(counts)
    begin, end = (cut["length"] * ((place + side) // 2) // pieces for side in (1, 2))
    cut["start"] += begin
    cut["length"] = end - begin
    cut["role"][place % 2 == 1] = CHECKPOINT
    return cut.take(cut["start"].argsort(kind="stable"))


@cached_njit
def crowded_gates(operations: Operations, neighbours: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Mark each two-qubit gate that overlaps in time with one on a neighbouring qubit."""
    crowded = np.zeros(len(operations), np.bool_)
    latest, busy_until = np.zeros(len(neighbours), np.int64), np.zeros(len(neighbours), np.int64)
    for index, operation in enumerate(operations):
        if operation["second"] == NO_QUBIT:
            continue
        pair = operation["first"], operation["second"]
        for qubit in pair:
            for other in neighbours[qubit]:
                if other != NO_QUBIT and busy_until[other] > operation["start"]:
                    crowded[index] = crowded[latest[other]] = True
        for qubit in pair:
            latest[qubit], busy_until[qubit] = index, operation["start"] + operation["length"]
    return crowded


@cached_njit
def coherent_angles(
    operations: Operations, is_diagonal: NDArray[np.bool_], active: NDArray[np.int64], chip: Chip
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the angles of the RZ and RZZ gates that come just before each driven operation.

    Returns:
        For each operation and each of its two qubits, the angle of that qubit's RZ, shape
        (operations, 2); and that of its RZZ with each neighbour, shape (operations, 2, degree).
    """
    width, degree = chip.neighbours.shape
    rz, rzz = np.zeros((len(operations), 2)), np.zeros((len(operations), 2, degree))
    is_active = np.zeros(width, np.bool_)
    for qubit in active:
        is_active[qubit] = True
    sign, sign_while_waiting = np.ones(width), np.ones(width)
    z_sum, zz_sum = np.zeros(width), np.zeros(len(chip.zz))
    summed_until = np.zeros(len(chip.zz), np.int64)

    for index, operation in enumerate(operations):
        role, start, length = operation["role"], operation["start"], operation["length"]
        if role in (BARRIER_START, BARRIER_REST):
            continue
        is_driven = role in (TWIRL, CHECKPOINT) or (
            role == GATE and not is_diagonal[operation["kind"]]
        )
        for side, qubit in enumerate((operation["first"], operation["second"])):
            if qubit == NO_QUBIT:
                continue

            # Bring the sums of the qubit's links up to date. ζ·|11⟩⟨11| is ζ·(1 − Z − Z + ZZ)/4.
            for place in range(degree):
                other, link = chip.neighbours[qubit, place], chip.links[qubit, place]
                if other == NO_QUBIT or not is_active[other]:
                    continue
                angle = chip.zz[link] * max(start - summed_until[link], 0) / 2
                zz_sum[link] += angle * sign[qubit] * sign[other]
                z_sum[qubit] -= angle * sign[qubit]
                z_sum[other] -= angle * sign[other]
                is_own_link = other in (operation["first"], operation["second"])
                summed_until[link] = max(summed_until[link], start + length * is_own_link)
                if is_driven:
                    rzz[index, side, place], zz_sum[link] = zz_sum[link], 0.0
            if is_driven:
                rz[index, side], z_sum[qubit] = z_sum[qubit], 0.0

            # Give the qubit its sign for the duration of the operation.
            is_pulse = role in (X_PULSE, Y_PULSE)
            if is_pulse:
                sign_while_waiting[qubit] *= -1
            sign[qubit] = 0.0 if is_driven or is_pulse else sign_while_waiting[qubit]
            z_sum[qubit] += chip.detuning[qubit] * length * sign[qubit]
    return rz, rzz
