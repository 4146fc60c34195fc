"""A molecule's qubit Hamiltonian: STO-3G by PySCF, Jordan–Wigner by Qiskit Nature."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyscf import ao2mo, fci, gto, mcscf, scf
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.mappers import JordanWignerMapper

# atoms along a line, the bond length in Å at stretch 1, frozen orbitals, and an Abelian point group
_MOLECULES = {
    "h2": ("HH", 0.735, 0, "D2h"),
    "h4": ("HHHH", 1.0, 0, "D2h"),
    "bh": ("BH", 1.23, 1, "C2v"),
}


@dataclass(frozen=True)
class Electronics:
    """Energies are in mEh. Qubits hold the spin-up orbitals, then the spin-down ones.

    Attributes:
        occupied: The qubits that are 1 in the Hartree–Fock state.
        irreps: Each qubit's irreducible representation. Products are exclusive ors.
        fci: With all electrons, even where the Hamiltonian has a frozen core.
    """

    hamiltonian: SparsePauliOp
    occupied: Sequence[int]
    irreps: Sequence[int]
    hartree_fock: float
    fci: float


def solve(name: str, stretch: float) -> Electronics:
    atoms, bond, frozen, group = _MOLECULES[name]
    geometry = [(atom, (0, 0, i * bond * stretch)) for i, atom in enumerate(atoms)]
    molecule = gto.M(atom=geometry, basis="sto-3g", symmetry=group, verbose=0)
    mean_field = scf.RHF(molecule).run(conv_tol=1e-11, max_cycle=200)
    orbitals, pairs = molecule.nao - frozen, molecule.nelectron // 2 - frozen

    active = mcscf.CASCI(mean_field, orbitals, 2 * pairs)
    one_body, constant = active.get_h1eff()
    two_body = ao2mo.restore(1, active.get_h2eff(), orbitals)
    fermionic = ElectronicEnergy.from_raw_integrals(one_body, two_body).second_q_op()
    qubits = JordanWignerMapper().map(fermionic) + SparsePauliOp("I" * 2 * orbitals, constant)
    return Electronics(
        hamiltonian=1000 * qubits.simplify().sort(),
        occupied=[*range(pairs), *range(orbitals, orbitals + pairs)],
        irreps=2 * [int(irrep) for irrep in mean_field.get_orbsym()[frozen:]],
        hartree_fock=1000 * mean_field.e_tot,
        fci=1000 * fci.FCI(mean_field).kernel()[0],
    )
