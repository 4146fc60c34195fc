"""Near-Clifford training circuits, chosen as mitiq chooses them, but in any gate set.

Angles are moved where they stand, so a training circuit has the gates, and thus the noise, of the
circuit that it stands for.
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

_AS_PHASE = {"t": np.pi / 4, "tdg": -np.pi / 4}
_SLOTS = 4  # the most angles of a gate
_CODES = 5**_SLOTS


def near_clifford(
    gates: Sequence[Gate],
    *,
    fraction: float,
    select: Select = "uniform",
    replace: Replace = "closest",
    sigma: float = 0.5,
    rng: np.random.Generator,
) -> Iterator[Indexed]:
    """Endless variants that keep `fraction` of the non-Clifford angles, but never all of them.

    A Clifford circuit gives none: its only variant is itself, which no method may simulate.
    """
    own = Indexed.of(gates)
    kinds = [
        g._replace(name="p", params=(_AS_PHASE[g.name],)) if g.name in _AS_PHASE else g
        for g in own.kinds
    ]
    quarters = np.zeros((len(kinds), _SLOTS))
    for row, gate in zip(quarters, kinds, strict=True):
        row[: len(gate.params)] = np.divide(gate.params, _step(gate))
    free = np.abs(quarters - np.rint(quarters)) > 1e-6
    places, slots = np.nonzero(free[own.order])
    if not len(places):
        return
    closeness = np.zeros((*quarters.shape, 4))
    closeness[free] = [_proximity(turn, sigma) for turn in quarters[free].tolist()]
    turns, proximity = quarters[own.order[places], slots], closeness[own.order[places], slots]
    weights = proximity.max(axis=1) if select == "gaussian" else np.ones(len(places))
    thresholds = np.cumsum(proximity / proximity.sum(axis=1, keepdims=True), axis=1)[:, :3]
    changes = max(len(places) - round(fraction * len(places)), 1)
    # "pauli" is not in mitiq: the closest half turn, which keeps Pauli strings.
    targets = (2 * np.rint(turns / 2) if replace == "pauli" else np.rint(turns)).astype(int) % 4
    moved = functools.cache(lambda code: _moved(kinds[code // _CODES], code % _CODES))
    chances, digits = weights / weights.sum(), 5**slots

    while True:
        chosen = _choose(rng, chances, changes)
        if replace == "uniform":
            targets = rng.integers(4, size=len(places))
        elif replace == "gaussian":
            targets = (rng.random((len(places), 1)) > thresholds).sum(axis=1)
        codes = own.order * _CODES
        np.add.at(codes, places, chosen * (targets + 1) * digits)
        distinct = np.unique(codes)
        yield Indexed([*map(moved, distinct.tolist())], distinct.searchsorted(codes))


@cached_njit
def _choose(
    rng: np.random.Generator, chances: NDArray[np.float64], count: int
) -> NDArray[np.bool_]:
    """Those that `rng.choice` would draw without replacement, ten times as fast."""
    chosen, totals = np.zeros(len(chances), np.bool_), np.empty(len(chances))
    while count:
        total = 0.0
        for i in range(len(chances)):
            totals[i] = total = total + chances[i] * (not chosen[i])
        for _ in range(count):
            draw, low, high = rng.random(), 0, len(chances) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if totals[middle] / total <= draw else (low, middle)
            count -= not chosen[low]
            chosen[low] = True
    return chosen


def _step(gate: Gate) -> float:
    return np.pi if gate.name in HALF_TURN_GATES else np.pi / 2


def _moved(gate: Gate, code: int) -> Gate:
    """Digit k of `code`, in base 5, is 0 to keep angle k, or else one more than its new steps."""
    digits = (code // 5**slot % 5 for slot in range(_SLOTS))
    pairs = zip(gate.params, digits, strict=False)
    angles = tuple((k - 1) * _step(gate) if k else angle for angle, k in pairs)
    return gate._replace(params=angles)


@functools.lru_cache(maxsize=1024)
def _proximity(quarter_turns: float, sigma: float) -> NDArray[np.float64]:
    return np.array(angle_to_proximities(quarter_turns * np.pi / 2, sigma)) + 1e-300
