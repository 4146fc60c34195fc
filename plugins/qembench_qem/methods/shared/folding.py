"""Unitary folding, as in mitiq, on plain lists of gates."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Calibration
from qembench_qem.circuits.gates import NOMINAL_ERRORS, Gate, invert, light_cone
from qembench_qem.circuits.indexed import Indexed

Folding = Literal["global", "random"]

_FEWEST_GATES = 4  # counted by their share of the noise


def fold(gates: Sequence[Gate], scale: float, how: Folding, rng: np.random.Generator) -> Indexed:
    """An equivalent circuit with about `scale` times as many gates."""
    if scale == 1:
        return Indexed.of(gates)
    whole, fraction = divmod(scale - 1, 2)
    extra = _turns(gates, how, rng) < round(fraction * len(gates) / 2)
    return _folded(gates, int(whole), extra, how)


def fold_noise(
    gates: Sequence[Gate],
    scale: float,
    how: Folding,
    rng: np.random.Generator,
    noise: Callable[[Gate], float],
    measured: Sequence[int],
) -> tuple[Indexed, float]:
    """As `fold`, but for the `noise` in the light cone. Also gives the scale reached."""
    inside = np.array(light_cone(gates := Indexed.of(gates), measured), bool)
    if scale == 1 or not inside.any():
        return gates, 1.0
    own, of_inverse = gates.each(lambda g: (noise(g), sum(map(noise, invert([g]))))).T * inside
    added = (own + of_inverse) / own.sum()

    whole, fraction = divmod(scale - 1, 2)
    if fraction and own.sum() ** 2 < _FEWEST_GATES * (own @ own):
        whole, fraction = whole + 1, 0  # a part of so few gates does not stand for them all
    turns = _turns(gates, how, rng)
    extra = turns < np.argmin(abs(np.cumsum([0, *added[np.argsort(turns)]]) - fraction))
    return _folded(gates, int(whole), extra, how), float(1 + added @ (whole + extra))


def _turns(gates: Sequence[Gate], how: Folding, rng: np.random.Generator) -> NDArray[np.int64]:
    """Each gate's place in the queue for one fold more than the others."""
    return np.arange(len(gates))[::-1] if how == "global" else rng.permutation(len(gates))


def _folded(gates: Sequence[Gate], whole: int, extra: NDArray[np.bool_], how: Folding) -> Indexed:
    """Step k of the plan is gate k of `gates` if k ≥ 0, and else the inverse of gate ~k."""
    own, steps = Indexed.of(gates), np.arange(len(gates))
    if how == "global":
        tail = steps[len(gates) - extra.sum() :]
        plan = np.concatenate([steps, *[~steps[::-1], steps] * whole, ~tail[::-1], tail])
    else:
        plan = steps.repeat(1 + 2 * (whole + extra))
        plan = np.where((np.arange(len(plan)) - plan) % 2, ~plan, plan)
    kinds = np.where(plan < 0, len(own.kinds), 0) + own.order[np.maximum(plan, ~plan)]
    return Indexed.joined(
        [*([gate] for gate in own.kinds), *(invert([g]) for g in own.kinds)], kinds
    )


def noise_of(calibration: Calibration | None) -> Callable[[Gate], float]:
    """−log of the chance that a gate runs without error. Without noise, all count alike."""

    @functools.cache
    def loss(name: str, qubits: tuple[int, ...]) -> float:
        error = calibration.gate_error(name, qubits) if calibration else NOMINAL_ERRORS[len(qubits)]
        return max(-math.log(max(1 - error, 1e-9)), 1e-12)

    return lambda gate: loss(gate.name, gate.qubits)
