"""Unitary folding, as in mitiq, on plain lists of gates."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from qembench_qem.gates import Gate, invert

Folding = Literal["global", "random"]


def fold(gates: Sequence[Gate], scale: float, how: Folding, rng: np.random.Generator) -> list[Gate]:
    """An equivalent circuit with about `scale` times as many gates."""
    if scale == 1:
        return list(gates)
    whole, fraction = divmod(scale - 1, 2)
    extra = round(fraction * len(gates) / 2)
    if how == "global":
        tail = gates[len(gates) - extra :]
        return [*gates, *[*invert(gates), *gates] * int(whole), *invert(tail), *tail]
    folds = int(whole) + (rng.permutation(len(gates)) < extra)
    return [
        part
        for gate, times in zip(gates, folds.tolist(), strict=True)
        for part in [gate, *[*invert([gate]), gate] * times]
    ]
