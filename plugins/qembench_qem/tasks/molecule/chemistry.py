"""Computes a molecule's qubit Hamiltonian and its reference energies.

PySCF gives the integrals in the STO-3G basis, and Qiskit Nature does the Jordan–Wigner mapping.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyscf import ao2mo, fci, gto, mcscf, scf
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.mappers import JordanWignerMapper

MILLIHARTREE_PER_HARTREE = 1000


class _LinearMolecule(NamedTuple):
    """Equally spaced atoms. The bond length is in Å, and the point group must be Abelian."""

    atoms: str
    bond_length: float
    frozen_orbitals: int
    point_group: str


_MOLECULES = {
    "h2": _LinearMolecule("HH", bond_length=0.735, frozen_orbitals=0, point_group="D2h"),
    "h4": _LinearMolecule("HHHH", bond_length=1.0, frozen_orbitals=0, point_group="D2h"),
    "bh": _LinearMolecule("BH", bond_length=1.23, frozen_orbitals=1, point_group="C2v"),
}


@dataclass(frozen=True)
class ElectronicStructure:
    """A molecule at one geometry. Energies are in millihartree.

    Attributes:
        hamiltonian: Its qubits hold the spin-up orbitals, and then the spin-down ones.
        occupied: The qubits that are 1 in the Hartree–Fock state.
        irreps: PySCF's number for the irreducible representation of each qubit's orbital. That of
            a product is the exclusive or of its factors' numbers.
        hartree_fock: The Hartree–Fock energy.
        fci: The exact energy in this basis, by full configuration interaction. It correlates all
            the electrons, even where the Hamiltonian has a frozen core.
    """

    hamiltonian: SparsePauliOp
    occupied: Sequence[int]
    irreps: Sequence[int]
    hartree_fock: float
    fci: float

    @property
    def num_qubits(self) -> int:
        return len(self.irreps)


def solve(name: str, stretch: float) -> ElectronicStructure:
    """Compute the electronic structure of a molecule whose bonds are stretched by a factor."""
    atoms, bond_length, frozen, point_group = _MOLECULES[name]
    geometry = [(atom, (0, 0, i * bond_length * stretch)) for i, atom in enumerate(atoms)]
    molecule = gto.M(atom=geometry, basis="sto-3g", symmetry=point_group, verbose=0)
    mean_field = scf.RHF(molecule).run(conv_tol=1e-11, max_cycle=200)

    # The integrals of the active space, with the frozen core folded into a constant.
    orbitals = molecule.nao - frozen
    electron_pairs = molecule.nelectron // 2 - frozen
    active_space = mcscf.CASCI(mean_field, orbitals, 2 * electron_pairs)
    one_body, constant = active_space.get_h1eff()
    two_body = ao2mo.restore(1, active_space.get_h2eff(), orbitals)

    fermionic = ElectronicEnergy.from_raw_integrals(one_body, two_body).second_q_op()
    hamiltonian = JordanWignerMapper().map(fermionic) + SparsePauliOp("I" * 2 * orbitals, constant)
    return ElectronicStructure(
        hamiltonian=MILLIHARTREE_PER_HARTREE * hamiltonian.simplify().sort(),
        occupied=[*range(electron_pairs), *range(orbitals, orbitals + electron_pairs)],
        irreps=2 * [int(irrep) for irrep in mean_field.get_orbsym()[frozen:]],
        hartree_fock=MILLIHARTREE_PER_HARTREE * mean_field.e_tot,
        fci=MILLIHARTREE_PER_HARTREE * fci.FCI(mean_field).kernel()[0],
    )
