"""Unitary folding, as in mitiq, on plain lists of gates."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from qembench.mitigation import Calibration
from qembench_qem.gates import Gate, invert

Folding = Literal["global", "random"]

NOMINAL_ERRORS = {1: 0.001, 2: 0.01}  # by gate size, where there is no calibration


def fold(
    gates: Sequence[Gate],
    scale: float,
    how: Folding,
    rng: np.random.Generator,
    noise: Callable[[Gate], float] | None = None,
) -> list[Gate]:
    """An equivalent circuit with about `scale` times the `noise`, or times the gates."""
    if scale == 1:
        return list(gates)
    whole, fraction = divmod(scale - 1, 2)
    turns = np.arange(len(gates))[::-1] if how == "global" else rng.permutation(len(gates))
    extra = round(fraction * len(gates) / 2)
    if noise and fraction:
        added = np.array([sum(map(noise, [*invert([gate]), gate])) for gate in gates])
        running = np.cumsum([0, *added[np.argsort(turns)]])
        misses = np.abs(running - fraction * sum(map(noise, gates)))
        # Folding nothing would repeat the scale below, and waste its shots.
        extra = int(np.argmin(np.where(running > 0, misses, np.inf)))
    if how == "global":
        tail = gates[len(gates) - extra :]
        return [*gates, *[*invert(gates), *gates] * int(whole), *invert(tail), *tail]
    folds = int(whole) + (turns < extra)
    return [
        part
        for gate, times in zip(gates, folds.tolist(), strict=True)
        for part in [gate, *[*invert([gate]), gate] * times]
    ]


def noise_of(calibration: Calibration | None) -> Callable[[Gate], float]:
    """−log of the chance that a gate runs without error. Without any, all gates count alike."""

    @functools.cache
    def loss(name: str, qubits: tuple[int, ...]) -> float:
        error = calibration.gate_error(name, qubits) if calibration else NOMINAL_ERRORS[len(qubits)]
        return max(-math.log(max(1 - error, 1e-9)), 1e-12)

    return lambda gate: loss(gate.name, gate.qubits)
