"""Splits an observable into measurement settings, and a shot budget among those settings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from qiskit.quantum_info import PauliList, SparsePauliOp

_LEAST_WEIGHT = 1e-30  # stands in for zero, so that the weights never add up to nothing


@dataclass(frozen=True)
class Setting:
    """Terms of an observable that commute qubit by qubit, and so are measured together.

    Attributes:
        terms: Their indices in the observable.
        paulis: Their Pauli strings.
        weight: The Euclidean norm of their coefficients.
    """

    terms: list[int]
    paulis: PauliList
    weight: float


def measurement_settings(observable: SparsePauliOp) -> list[Setting]:
    """Group an observable's terms greedily, largest first. The identity needs no setting."""
    x_masks, z_masks = _bit_masks(observable.paulis.x), _bit_masks(observable.paulis.z)
    sizes = np.abs(observable.coeffs)
    bases: list[tuple[int, int]] = []  # the x and z masks of each group's measurement basis
    groups: list[list[int]] = []
    for term in np.argsort(-sizes, kind="stable").tolist():
        x, z = x_masks[term], z_masks[term]
        if not x | z:
            continue
        for index, (group_x, group_z) in enumerate(bases):
            shared_qubits = (x | z) & (group_x | group_z)
            differing_qubits = (x ^ group_x) | (z ^ group_z)
            if not shared_qubits & differing_qubits:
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


def allocate(shots: int, settings: list[Setting]) -> list[int]:
    """Give each setting one shot, and share the rest by weight, which minimises the variance.

    Raises:
        ValueError: There are fewer shots than settings.
    """
    if len(settings) < 2:
        return [shots] * len(settings)
    if shots < len(settings):
        raise ValueError(f"{shots} shots cannot cover {len(settings)} measurement settings")
    spare = shots - len(settings)
    cumulative = np.cumsum([setting.weight or _LEAST_WEIGHT for setting in settings])
    # Rounding the running total, and not each share, makes the shares add up. Past 2⁵³ shots a
    # float can round upwards, so the total is capped.
    edges = np.rint(spare * cumulative / cumulative[-1]).astype(int).clip(max=spare)
    return (1 + np.diff(edges, prepend=0)).tolist()


def _bit_masks(rows: NDArray[np.bool_]) -> list[int]:
    """Pack each row of an array of shape (terms, qubits) into one integer."""
    return [int.from_bytes(row.tobytes()) for row in np.packbits(rows, axis=1)]
