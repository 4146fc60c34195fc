"""A dissociation curve as a data set, with a group for each geometry."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, note
from qembench.mitigation import Backend, Device, Sample, Split
from qembench_qem.circuits import gates
from qembench_qem.tasks.conditions import relabel
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.molecule import ansatz, circuits
from qembench_qem.tasks.molecule.ansatz import Operators
from qembench_qem.tasks.molecule.chemistry import Electronics

CHEMICAL_ACCURACY = 1.6

Labelled = tuple[Sample, float]


@dataclass(frozen=True, kw_only=True)
class Curve:
    backend: Callable[[], Backend]
    coupling: Sequence[tuple[int, int]]
    shots: int
    snippets: int
    threshold: float
    labels: str
    fermionic: bool

    def data(self, geometries: Sequence[Electronics], seed: int) -> tuple[dict[str, Split], Any]:
        """The splits, and the function that gives the task's own metrics."""
        parts: dict[str, list[list[Labelled]]] = {"train": [], "validation": [], "test": []}
        for index, electronics in enumerate(geometries):
            rng = np.random.default_rng([seed, index])
            whole, snippets = self._geometry(electronics, rng)
            shuffled, held = (
                [snippets[i] for i in rng.permutation(len(snippets))],
                len(snippets) // 6,
            )
            parts["validation"].append(shuffled[: held or 1])
            parts["train"].append(shuffled[held or 1 :])
            parts["test"].append([whole])

        splits = {name: _split(groups) for name, groups in parts.items()}
        ideal, fci = splits["test"].ideal, np.array([each.fci for each in geometries])
        note(
            "Energies are in mEh, and errors are against the noiseless ansatz, which lies "
            f"{', '.join(f'{gap:.2f}' for gap in ideal - fci)} above FCI along the curve. "
            f"Chemical accuracy is {CHEMICAL_ACCURACY}."
        )
        return splits, functools.partial(_energy_errors, ideal, fci)

    def _geometry(
        self, electronics: Electronics, rng: np.random.Generator
    ) -> tuple[Labelled, list[Labelled]]:
        optimise = ansatz.Optimiser(electronics)
        whole = ansatz.screen(electronics, optimise, self.threshold, self.fermionic)
        if len(whole) < 2:
            raise InputError(f"threshold={self.threshold:g} leaves too few operators for snippets")
        device = Device(self.backend())
        labels: dict[Operators, float] = {(): electronics.hartree_fock}
        samples = {}
        for operators in [*ansatz.snippets(whole, self.snippets, rng), whole]:
            routed = circuits.route(operators, electronics, self.coupling)
            angles, labels[operators] = optimise(operators)
            sample = samples[operators] = Sample(
                id=int(rng.integers(2**63)),
                circuit=routed.at(angles),
                observable=routed.observable,
                shots=self.shots,
            )
            if self.labels == "srem" and operators is not whole:
                without_last = replace(sample, circuit=routed.at([*angles[:-1], 0.0]))
                noisy, reference = device.expectations([sample, without_last])
                labels[operators] = noisy - reference + labels[operators[:-1]]
        *snippets, last = ((sample, labels[operators]) for operators, sample in samples.items())
        if self.labels in ("ideal", "srem"):
            return last, snippets
        return last, [self._like(last[0], rng) for _ in snippets if self.labels != "none"]

    def _like(self, whole: Sample, rng: np.random.Generator) -> Labelled:
        draw = relabel(self.labels, Draw([gates.read(whole.circuit)], whole.observable), rng)
        circuit = gates.build(draw.gates, whole.circuit.num_qubits)
        return replace(whole, id=int(rng.integers(2**63)), circuit=circuit), draw.ideal or 0.0


def _split(groups: Sequence[Sequence[Labelled]]) -> Split:
    pairs = [pair for group in groups for pair in group]
    numbers = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return Split([sample for sample, _ in pairs], np.array([label for _, label in pairs]), numbers)


def _energy_errors(
    ideal: NDArray[np.float64],
    fci: NDArray[np.float64],
    estimates: NDArray[np.float64],
    rows: NDArray[np.intp],
) -> dict[str, float]:
    return {
        "mae_fci": np.abs(estimates - fci)[rows].mean(),
        "chemically_accurate": (np.abs(estimates - ideal)[rows] <= CHEMICAL_ACCURACY).mean(),
    }
