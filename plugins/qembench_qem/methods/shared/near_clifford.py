"""Draws near-Clifford training circuits as mitiq does, but in any gate set.

Only angles change, so a training circuit has the gates, and thus the noise, of the circuit that it
stands for. Angles are counted in Clifford steps: quarter turns for most gates, and half turns for
those that are Clifford gates only there.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from mitiq.cdr.clifford_utils import angle_to_proximities
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qem.circuits.gates import HALF_TURN_GATES, Gate
from qembench_qem.circuits.indexed import Indexed

Select = Literal["uniform", "gaussian"]
Replace = Literal["closest", "uniform", "gaussian", "pauli"]

_PHASE_ANGLES = {"t": np.pi / 4, "tdg": -np.pi / 4}
_MAX_ANGLES = 4  # of one gate
_CLIFFORD_ANGLES = 4  # 0, 1, 2 or 3 steps
_TOLERANCE = 1e-6  # in steps

# The changes to one gate are coded as a number with a digit for each of its angles. The digit is 0
# to keep the angle, and otherwise one more than its new number of steps.
_BASE = _CLIFFORD_ANGLES + 1
_CODES_PER_GATE = _BASE**_MAX_ANGLES


def near_clifford(
    gates: Sequence[Gate],
    *,
    fraction: float,
    select: Select = "uniform",
    replace: Replace = "closest",
    sigma: float = 0.5,
    rng: np.random.Generator,
) -> Iterator[Indexed]:
    """Yield copies of a circuit with some angles moved to Clifford angles, without end.

    A Clifford circuit yields nothing: its only copy is itself, which no method may simulate.

    Args:
        fraction: The share of the non-Clifford angles to keep. At least one is always moved.
        select: How to choose the angles to move. "gaussian" prefers those near a Clifford angle.
        replace: Where to move them. "pauli" is not in mitiq: it takes the closest half turn, which
            maps each Pauli string to itself up to a sign.
        sigma: The width of both Gaussian choices.
    """
    circuit = Indexed.of(gates)
    kinds = [_with_explicit_angle(gate) for gate in circuit.kinds]

    # Find the non-Clifford angles: the position of each one's gate, and its slot in that gate.
    steps_by_kind = np.zeros((len(kinds), _MAX_ANGLES))
    for row, gate in zip(steps_by_kind, kinds, strict=True):
        row[: len(gate.params)] = np.divide(gate.params, _clifford_step(gate))
    is_non_clifford = np.abs(steps_by_kind - np.rint(steps_by_kind)) > _TOLERANCE
    positions, slots = np.nonzero(is_non_clifford[circuit.order])
    angle_count = len(positions)
    if not angle_count:
        return
    steps = steps_by_kind[circuit.order[positions], slots]

    # Find each angle's probability of being moved, and where it may go.
    proximity_by_kind = np.zeros((*steps_by_kind.shape, _CLIFFORD_ANGLES))
    proximity_by_kind[is_non_clifford] = [
        _proximity(angle, sigma) for angle in steps_by_kind[is_non_clifford].tolist()
    ]
    proximity = proximity_by_kind[circuit.order[positions], slots]
    weights = proximity.max(axis=1) if select == "gaussian" else np.ones(angle_count)
    probabilities = weights / weights.sum()
    thresholds = np.cumsum(proximity / proximity.sum(axis=1, keepdims=True), axis=1)[:, :-1]
    closest = 2 * np.rint(steps / 2) if replace == "pauli" else np.rint(steps)
    targets = closest.astype(int) % _CLIFFORD_ANGLES

    @functools.cache
    def decode(code: int) -> Gate:
        kind, changes = divmod(code, _CODES_PER_GATE)
        return _with_moved_angles(kinds[kind], changes)

    moved_count = max(angle_count - round(fraction * angle_count), 1)
    place_values = _BASE**slots
    while True:
        is_moved = _choose(rng, probabilities, moved_count)
        if replace == "uniform":
            targets = rng.integers(_CLIFFORD_ANGLES, size=angle_count)
        elif replace == "gaussian":
            targets = (rng.random((angle_count, 1)) > thresholds).sum(axis=1)
        codes = circuit.order * _CODES_PER_GATE
        np.add.at(codes, positions, np.where(is_moved, (targets + 1) * place_values, 0))
        distinct = np.unique(codes)
        yield Indexed([decode(code) for code in distinct.tolist()], distinct.searchsorted(codes))


@cached_njit
def _choose(
    rng: np.random.Generator, probabilities: NDArray[np.float64], count: int
) -> NDArray[np.bool_]:
    """Mark the `count` items that `rng.choice` would draw without replacement, 10 times as fast."""
    size = len(probabilities)
    chosen, cumulative = np.zeros(size, np.bool_), np.empty(size)
    while count:
        # Add up the probabilities of the items that are left.
        total = 0.0
        for index in range(size):
            if not chosen[index]:
                total += probabilities[index]
            cumulative[index] = total

        # Draw all the missing items by bisection. A repeat is drawn again in the next round.
        for _ in range(count):
            draw, low, high = rng.random(), 0, size - 1
            while low < high:
                middle = (low + high) // 2
                if cumulative[middle] / total <= draw:
                    low = middle + 1
                else:
                    high = middle
            if not chosen[low]:
                chosen[low] = True
                count -= 1
    return chosen


def _with_explicit_angle(gate: Gate) -> Gate:
    """Write T and its inverse as phase gates, whose angle can be moved."""
    if gate.name in _PHASE_ANGLES:
        return gate._replace(name="p", params=(_PHASE_ANGLES[gate.name],))
    return gate


def _clifford_step(gate: Gate) -> float:
    return np.pi if gate.name in HALF_TURN_GATES else np.pi / 2


def _with_moved_angles(gate: Gate, changes: int) -> Gate:
    """Return the gate with the changes that are coded as the digits of a number in `_BASE`."""
    angles = []
    for angle in gate.params[:_MAX_ANGLES]:
        changes, digit = divmod(changes, _BASE)
        angles.append((digit - 1) * _clifford_step(gate) if digit else angle)
    return gate._replace(params=tuple(angles))


@functools.lru_cache(maxsize=1024)
def _proximity(steps: float, sigma: float) -> NDArray[np.float64]:
    """Return mitiq's Gaussian weight of each Clifford angle, shape (4,), kept above zero."""
    return np.array(angle_to_proximities(steps * np.pi / 2, sigma)) + 1e-300
