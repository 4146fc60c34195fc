"""Splits an observable into measurement settings, and shots among them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from qiskit.quantum_info import PauliList, SparsePauliOp


@dataclass(frozen=True)
class Setting:
    terms: list[int]
    paulis: PauliList
    weight: float


def settings(observable: SparsePauliOp) -> list[Setting]:
    """Groups the terms that commute qubit by qubit, largest first. The identity needs no shot."""
    letters = observable.paulis.x + 2 * observable.paulis.z.astype(np.int8)
    sizes = np.abs(observable.coeffs)
    groups: list[tuple[NDArray[np.int8], list[int]]] = []
    for term in np.argsort(-sizes, kind="stable"):
        own = letters[term]
        if not own.any():
            continue
        for basis, terms in groups:
            if np.all((basis == own) | (basis == 0) | (own == 0)):
                basis |= own
                terms.append(term)
                break
        else:
            groups.append((own.copy(), [term]))
    return [
        Setting(terms, observable.paulis[terms], float(np.linalg.norm(sizes[terms])))
        for _, terms in groups
    ]


def allocate(shots: int, groups: list[Setting]) -> list[int]:
    """One shot each, and the rest in proportion to weight, which minimises the variance."""
    if len(groups) < 2:
        return [shots] * len(groups)
    if shots < len(groups):
        raise ValueError(f"{shots} shots cannot cover {len(groups)} measurement settings")
    running = np.cumsum([group.weight or 1e-30 for group in groups])
    edges = np.rint((shots - len(groups)) * running / running[-1]).astype(int)
    return (1 + np.diff(edges, prepend=0)).tolist()
