"""Splits an observable into measurement settings, and shots among them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from qiskit.quantum_info import PauliList, SparsePauliOp


@dataclass(frozen=True)
class Setting:
    terms: list[int]
    paulis: PauliList
    weight: float


def settings(observable: SparsePauliOp) -> list[Setting]:
    """Groups the terms that commute qubit by qubit, largest first. The identity needs no shot."""
    xs, zs = (
        [int.from_bytes(row.tobytes()) for row in np.packbits(part, axis=1)]
        for part in (observable.paulis.x, observable.paulis.z)
    )
    sizes = np.abs(observable.coeffs)
    bases: list[tuple[int, int]] = []
    groups: list[list[int]] = []
    for term in np.argsort(-sizes, kind="stable").tolist():
        x, z = xs[term], zs[term]
        if not x | z:
            continue
        for index, (group_x, group_z) in enumerate(bases):
            if not (x | z) & (group_x | group_z) & (x ^ group_x | z ^ group_z):
                bases[index] = group_x | x, group_z | z
                groups[index].append(term)
                break
        else:
            bases.append((x, z))
            groups.append([term])
    return [
        Setting(terms, observable.paulis[terms], float(np.linalg.norm(sizes[terms])))
        for terms in groups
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
