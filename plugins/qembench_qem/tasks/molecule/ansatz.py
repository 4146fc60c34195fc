"""Chooses a molecule's ansatz, its training snippets, and their angles."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from qembench_qem.tasks.molecule.chemistry import Electronics
from qembench_qem.tasks.molecule.excitations import Excitation, allowed

Operators = tuple[Excitation, ...]


class Optimiser:
    def __init__(self, electronics: Electronics) -> None:
        self._matrix = electronics.hamiltonian.to_matrix(sparse=True).real
        self._start = np.zeros(self._matrix.shape[0])
        self._start[sum(1 << qubit for qubit in electronics.occupied)] = 1

    def __call__(self, operators: Operators) -> tuple[list[float], float]:
        """The best angles without noise, and their energy."""

        def energy(angles: NDArray[np.float64]) -> float:
            state = self._start.copy()
            for operator, angle in zip(operators, angles, strict=True):
                operator.rotate(state, angle)
            return state @ self._matrix @ state

        # In hartree, the curvature is near 1, which is what BFGS first assumes.
        best = minimize(lambda angles: energy(angles) / 1000, np.zeros(len(operators)), tol=1e-6)
        angles = best.x.round(6)
        return angles.tolist(), float(energy(angles))


def screen(
    electronics: Electronics, optimise: Optimiser, threshold: float, fermionic: bool = True
) -> Operators:
    """Doubles that gain more than `threshold` alone, best first; then the allowed singles."""
    gains = {
        double: round(electronics.hartree_fock - optimise((double,))[1], 4)
        for double in allowed(2, electronics.occupied, electronics.irreps, fermionic)
    }
    doubles = sorted((d for d in gains if gains[d] > threshold), key=lambda d: -gains[d])
    return (*doubles, *allowed(1, electronics.occupied, electronics.irreps, fermionic))


def snippets(ansatz: Operators, most: int, rng: np.random.Generator) -> list[Operators]:
    """Up to `most` ordered snippets each of 1, 2 and 3 operators, but never the whole ansatz.

    Each extends a shorter one that was kept, since a sequential label builds on that one's.
    """
    levels: list[Sequence[Operators]] = [[()]]
    for length in range(1, min(4, len(ansatz))):
        longer = [s for s in itertools.combinations(ansatz, length) if s[:-1] in levels[-1]]
        levels.append([longer[i] for i in np.sort(rng.permutation(len(longer))[:most])])
    return [snippet for level in levels[1:] for snippet in level]
