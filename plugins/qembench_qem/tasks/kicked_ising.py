"""The task `kicked-ising`: the circuits of IBM's utility experiment, on a patch of a chip.

The experiment is "Evidence for the utility of quantum computing before fault tolerance".
"""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rustworkx
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp

from qembench import param
from qembench.mitigation import Dataset
from qembench_qem.circuits import topology
from qembench_qem.circuits.gates import Gate
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.generated import Generated, size_param
from qembench_qem.tasks.placed import noise_param

_KICK_ANGLES = (0, math.pi / 2)  # θ, between the experiment's two Clifford points
_DEFAULT_LATTICE = "brisbane"  # for noise that has no layout: 127 qubits, as in the experiment


@dataclass(frozen=True, kw_only=True)
class KickedIsing(Generated):
    """Z on one site of a heavy-hex patch, after kicked Ising steps from a random basis state."""

    train: int = size_param(160, smoke=12, of="training circuits")
    validation: int = size_param(40, smoke=4, of="validation circuits")
    test: int = size_param(100, smoke=8, of="test circuits")
    shots: int = param(100_000, low=1, high=10**12, help="The shot budget for each estimate.")
    noise: str | Path = noise_param("realistic-fez", neutral=False, label=True)
    qubits: int = param(40, low=2, high=127, label=True, help="The size of the patch.")
    steps: int = param(4, low=1, high=20, help="The largest number of steps.")

    def load(self, seed: int) -> Dataset:
        from qembench_qem.noise.chip import fake_backend

        chip = self.chip(self.noise)
        lattice = chip or fake_backend(_DEFAULT_LATTICE)
        patch = topology.best_patch(lattice, self.qubits)
        devices = self.devices(self.noise, patch if chip else self.qubits)
        sampler = functools.partial(self._draw, coupling_gates(_links_within(patch, lattice)))
        return self.dataset(seed, self.draw_splits(seed, sampler), devices)

    def _draw(self, coupling: Sequence[Gate], rng: np.random.Generator) -> Draw:
        width = self.qubits
        down = np.flatnonzero(rng.integers(2, size=width)).tolist()
        theta = rng.uniform(*_KICK_ANGLES)
        step = [*(Gate("rx", (qubit,), (theta,)) for qubit in range(width)), *coupling]
        layers = [step] * int(rng.integers(1, self.steps + 1))
        layers[0] = [Gate("x", (qubit,)) for qubit in down] + step
        site = int(rng.integers(width))
        return Draw(layers, SparsePauliOp.from_sparse_list([("Z", [site], 1)], width))


def coupling_gates(links: Sequence[tuple[int, int]]) -> list[Gate]:
    """Compile RZZ(−π/2) on every link, in rounds of links that share no qubit.

    That gate is one CZ and an RZ(−π/2) on each of its qubits. A heavy-hex patch takes three rounds.
    """
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(list(links))
    if rustworkx.is_bipartite(graph):
        rounds = rustworkx.graph_bipartite_edge_color(graph)
    else:
        rounds = rustworkx.graph_misra_gries_edge_color(graph)
    in_order = sorted(range(len(links)), key=rounds.__getitem__)
    degrees = sorted(Counter(qubit for link in links for qubit in link).items())
    phases = [Gate("rz", (qubit,), (-degree * math.pi / 2,)) for qubit, degree in degrees]
    return phases + [Gate("cz", links[index]) for index in in_order]


def _links_within(patch: Sequence[int], chip: BackendV2) -> list[tuple[int, int]]:
    """Return the working links among these physical qubits, which are renumbered from 0."""
    index_of = {qubit: index for index, qubit in enumerate(patch)}
    inside = [link for link in topology.working_links(chip.target) if link <= index_of.keys()]
    return sorted((index_of[min(link)], index_of[max(link)]) for link in inside)
