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

from qembench_qem.gates import HALF_TURN_GATES, Gate

Select = Literal["uniform", "gaussian"]
Replace = Literal["closest", "uniform", "gaussian", "pauli"]

_AS_PHASE = {"t": np.pi / 4, "tdg": -np.pi / 4}


def near_clifford(
    gates: Sequence[Gate],
    *,
    fraction: float,
    select: Select = "uniform",
    replace: Replace = "closest",
    sigma: float = 0.5,
    rng: np.random.Generator,
) -> Iterator[list[Gate]]:
    """Endless variants that keep `fraction` of the non-Clifford angles, but never all of them.

    A Clifford circuit gives none: its only variant is itself, which no method may simulate.
    """
    gates = [Gate("p", g.qubits, (_AS_PHASE[g.name],)) if g.name in _AS_PHASE else g for g in gates]
    sites = [
        (place, slot, angle / step, step)
        for place, gate in enumerate(gates)
        for slot, angle in enumerate(gate.params)
        for step in [np.pi if gate.name in HALF_TURN_GATES else np.pi / 2]
        if abs(angle / step - round(angle / step)) > 1e-6
    ]
    if not sites:
        return
    turns = np.array([site[2] for site in sites])
    proximity = np.array([_proximity(turn, sigma) for turn in turns])
    weights = proximity.max(axis=1) if select == "gaussian" else np.ones(len(sites))
    thresholds = np.cumsum(proximity / proximity.sum(axis=1, keepdims=True), axis=1)[:, :3]
    changes = max(len(sites) - round(fraction * len(sites)), 1)

    while True:
        chosen = rng.choice(len(sites), changes, replace=False, p=weights / weights.sum())
        if replace == "closest":
            targets = np.rint(turns) % 4
        elif replace == "pauli":  # not in mitiq: the closest half turn, which keeps Pauli strings
            targets = 2 * np.rint(turns / 2) % 4
        elif replace == "uniform":
            targets = rng.integers(4, size=len(sites))
        else:
            targets = (rng.random((len(sites), 1)) > thresholds).sum(axis=1)
        variant = list(gates)
        for site, target in zip(chosen.tolist(), targets[chosen].tolist(), strict=True):
            place, slot, _, step = sites[site]
            variant[place] = _moved(variant[place], slot, target * step)
        yield variant


@functools.lru_cache(maxsize=4096)
def _moved(gate: Gate, slot: int, angle: float) -> Gate:
    return gate._replace(params=(*gate.params[:slot], angle, *gate.params[slot + 1 :]))


@functools.lru_cache(maxsize=1024)
def _proximity(quarter_turns: float, sigma: float) -> NDArray[np.float64]:
    return np.array(angle_to_proximities(quarter_turns * np.pi / 2, sigma)) + 1e-300
