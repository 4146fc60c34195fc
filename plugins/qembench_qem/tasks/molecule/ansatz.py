"""Chooses a molecule's ansatz, its training snippets, and the best angles for each."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from qembench_qem.tasks.molecule.chemistry import MILLIHARTREE_PER_HARTREE, ElectronicStructure
from qembench_qem.tasks.molecule.excitations import Excitation, allowed_excitations

Operators = tuple[Excitation, ...]
"""An ansatz or a snippet: excitations in the order in which they act on the Hartree–Fock state."""

_MAX_SNIPPET_LENGTH = 3
_ANGLE_DECIMALS = 6  # the optimiser's tolerance
_GAIN_DECIMALS = 4  # so that gains which are equal by symmetry tie


class Optimum(NamedTuple):
    """The best angles of some operators, and the energy there in millihartree."""

    angles: list[float]
    energy: float


class Optimiser:
    """Minimises a molecule's noiseless energy, on a state vector."""

    def __init__(self, molecule: ElectronicStructure) -> None:
        self._hamiltonian = molecule.hamiltonian.to_matrix(sparse=True).real
        self._hartree_fock_state = np.zeros(self._hamiltonian.shape[0])
        self._hartree_fock_state[sum(1 << qubit for qubit in molecule.occupied)] = 1

    def optimise(self, operators: Operators) -> Optimum:
        """Find the angles with the lowest energy, starting from zero."""

        def energy(angles: NDArray[np.float64]) -> float:
            state = self._hartree_fock_state.copy()
            for operator, angle in zip(operators, angles, strict=True):
                operator.rotate(state, angle)
            return state @ self._hamiltonian @ state

        # In hartree, the curvature is near 1, which is what BFGS first assumes.
        best = minimize(
            lambda angles: energy(angles) / MILLIHARTREE_PER_HARTREE,
            np.zeros(len(operators)),
            tol=1e-6,
        )
        angles = best.x.round(_ANGLE_DECIMALS)
        return Optimum(angles.tolist(), float(energy(angles)))


def choose_ansatz(
    molecule: ElectronicStructure, optimiser: Optimiser, threshold: float, fermionic: bool
) -> Operators:
    """List the double excitations that gain enough, best first, and then all the single ones.

    A double's gain is how far it alone lowers the energy, and must be above `threshold`.
    """
    gains = {
        double: round(molecule.hartree_fock - optimiser.optimise((double,)).energy, _GAIN_DECIMALS)
        for double in allowed_excitations(2, molecule.occupied, molecule.irreps, fermionic)
    }
    doubles = [double for double, gain in gains.items() if gain > threshold]
    doubles.sort(key=lambda double: -gains[double])
    singles = allowed_excitations(1, molecule.occupied, molecule.irreps, fermionic)
    return (*doubles, *singles)


def snippets(ansatz: Operators, per_length: int, rng: np.random.Generator) -> list[Operators]:
    """Draw up to `per_length` snippets each of 1, 2 and 3 operators, but never the whole ansatz.

    A snippet keeps the ansatz's order. Each extends a shorter one that was drawn, since a label by
    sequential reference-state error mitigation (SREM) builds on that one's.
    """
    drawn: list[Operators] = []
    shorter: Sequence[Operators] = [()]
    for length in range(1, min(_MAX_SNIPPET_LENGTH + 1, len(ansatz))):
        candidates = [
            snippet for snippet in itertools.combinations(ansatz, length) if snippet[:-1] in shorter
        ]
        chosen = np.sort(rng.permutation(len(candidates))[:per_length])
        shorter = [candidates[index] for index in chosen]
        drawn += shorter
    return drawn
