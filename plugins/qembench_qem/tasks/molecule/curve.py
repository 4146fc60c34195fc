"""Builds the samples of a dissociation curve, with one group for each geometry."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, note
from qembench.mitigation import Backend, Device, Sample, Split
from qembench_qem.circuits import gates
from qembench_qem.tasks.conditions import relabel
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.molecule import ansatz, circuits
from qembench_qem.tasks.molecule.ansatz import Operators
from qembench_qem.tasks.molecule.chemistry import ElectronicStructure

CHEMICAL_ACCURACY = 1.6  # in millihartree, which is 1 kcal/mol

_ONE_FOR_VALIDATION_IN = 6


class _Labelled(NamedTuple):
    """A sample, with its energy in millihartree."""

    sample: Sample
    label: float


class CurveData(NamedTuple):
    """The three splits by name, and the function for `Dataset.metrics`."""

    splits: dict[str, Split]
    metrics: Callable[..., dict[str, float]]


@dataclass(frozen=True, kw_only=True)
class Curve:
    """The settings with which a curve's samples are built. Most are parameters of `Molecule`.

    Attributes:
        backend: Makes the noisy device, on which SREM's labels are measured.
        coupling: The pairs of qubits that the device couples.
    """

    backend: Callable[[], Backend]
    coupling: Sequence[tuple[int, int]]
    shots: int
    snippets: int
    threshold: float
    labels: str
    fermionic: bool

    def data(self, geometries: Sequence[ElectronicStructure], seed: int) -> CurveData:
        """Build the splits. Each geometry's whole ansatz is one test sample."""
        train, validation, test = [], [], []
        for index, molecule in enumerate(geometries):
            rng = np.random.default_rng([seed, index])
            whole, labelled = self._samples_of_geometry(molecule, rng)
            shuffled = [labelled[place] for place in rng.permutation(len(labelled))]
            validation_size = max(len(labelled) // _ONE_FOR_VALIDATION_IN, 1)
            validation.append(shuffled[:validation_size])
            train.append(shuffled[validation_size:])
            test.append([whole])
        splits = {"train": _split(train), "validation": _split(validation), "test": _split(test)}

        ideal = splits["test"].ideal
        fci = np.array([molecule.fci for molecule in geometries])
        gaps = ", ".join(f"{gap:.2f}" for gap in ideal - fci)
        note(
            "Energies are in millihartree (mEh), and errors are against the noiseless ansatz, "
            f"which lies {gaps} above the exact (FCI) energy along the curve. "
            f"Chemical accuracy is {CHEMICAL_ACCURACY}."
        )
        return CurveData(splits, functools.partial(_energy_metrics, ideal, fci))

    def _samples_of_geometry(
        self, molecule: ElectronicStructure, rng: np.random.Generator
    ) -> tuple[_Labelled, list[_Labelled]]:
        """Return the whole ansatz, and the samples for training and validation."""
        optimiser = ansatz.Optimiser(molecule)
        whole_ansatz = ansatz.choose_ansatz(molecule, optimiser, self.threshold, self.fermionic)
        if len(whole_ansatz) < 2:
            raise InputError(f"threshold={self.threshold:g} leaves too few operators for snippets")

        device = Device(self.backend())
        energies: dict[Operators, float] = {(): molecule.hartree_fock}
        labelled = []
        for operators in [*ansatz.snippets(whole_ansatz, self.snippets, rng), whole_ansatz]:
            routed = circuits.route(operators, molecule, self.coupling)
            angles, energy = optimiser.optimise(operators)
            sample = Sample(
                id=int(rng.integers(2**63)),
                circuit=routed.bind(angles),
                observable=routed.observable,
                shots=self.shots,
            )
            if self.labels == "srem" and operators is not whole_ansatz:
                # Sequential reference-state error mitigation (SREM): measure what the last
                # operator gains under equal noise, and add the label of the snippet without it.
                last_at_zero = replace(sample, circuit=routed.bind([*angles[:-1], 0.0]))
                noisy, reference = device.expectations([sample, last_at_zero])
                energy = noisy - reference + energies[operators[:-1]]
            energies[operators] = energy
            labelled.append(_Labelled(sample, energy))

        *snippets, whole = labelled
        if self.labels in ("ideal", "srem"):
            return whole, snippets
        if self.labels == "none":
            return whole, []
        return whole, [self._similar_circuit(whole.sample, rng) for _ in snippets]

    def _similar_circuit(self, whole: Sample, rng: np.random.Generator) -> _Labelled:
        """Make a mirror or Clifford circuit like the whole ansatz, with its known energy."""
        draw = relabel(self.labels, Draw([gates.read(whole.circuit)], whole.observable), rng)
        assert draw.ideal is not None
        circuit = gates.build(draw.gates, whole.circuit.num_qubits)
        return _Labelled(replace(whole, id=int(rng.integers(2**63)), circuit=circuit), draw.ideal)


def _split(groups: Sequence[Sequence[_Labelled]]) -> Split:
    samples = [labelled.sample for group in groups for labelled in group]
    labels = [labelled.label for group in groups for labelled in group]
    group_numbers = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return Split(samples, np.array(labels), group_numbers)


def _energy_metrics(
    ideal: NDArray[np.float64],
    fci: NDArray[np.float64],
    estimates: NDArray[np.float64],
    rows: NDArray[np.intp],
) -> dict[str, float]:
    """Compute the mean error against the exact energy, and the chemically accurate share.

    The three arrays of energies have one entry for each geometry, and `rows` picks among them.
    """
    return {
        "mae_fci": np.abs(estimates - fci)[rows].mean(),
        "chemically_accurate": (np.abs(estimates - ideal)[rows] <= CHEMICAL_ACCURACY).mean(),
    }
