"""Builds the tables `ibm-boston` and `ionq-forte`, of QAOA for MaxCut on complete weighted graphs.

The data is from "Evaluating the performance of quantum processing units at large width and depth".
Its quantum approximate optimisation algorithm (QAOA) has angles that follow a linear ramp. A row is
⟨ZZ⟩ on one edge. A board is known by its table's bytes, so no rounding here may change.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench_qem.datasets.arrays import read_saved_dictionary
from qembench_qem.datasets.writing import write_circuit, write_table

_MIN_TEST_QUBITS = 15  # narrower circuits are the training rows
_QUBITS_PER_BLOCK = 5  # Acting on so many at once is several times faster than on one at a time.
_WALSH = np.array([[1.0, 1.0], [1.0, -1.0]])


@dataclass(frozen=True, kw_only=True)
class LinearRamp:
    """A QAOA circuit: H on every qubit, and then layers of RZZ on each edge and RX on each qubit.

    Attributes:
        weights: Each edge's weight, divided by the largest.
        delta: The paper's Δ, the largest value of both ramps.
    """

    qubits: int
    weights: Mapping[tuple[int, int], float]
    delta: float
    layers: int

    def angles(self) -> Iterator[tuple[float, float]]:
        """Yield each layer's angle of RZZ on an edge of weight 1, and its angle of RX."""
        for layer in range(self.layers):
            gamma = self.delta * (layer + 1) / self.layers
            beta = self.delta * (self.layers - layer) / self.layers
            yield 2 * gamma, -2 * beta

    def write(self, folder: Path) -> str:
        """Write the circuit as OpenQASM 2, and return the file's name relative to `folder`."""
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{self.qubits}];", "h q;"]
        for cost, mixer in self.angles():
            for (a, b), weight in self.weights.items():
                lines.append(f"rzz({cost * weight:.12g}) q[{a}],q[{b}];")
            lines.append(f"rx({mixer:.12g}) q;")
        return write_circuit(f"n{self.qubits}-p{self.layers}", lines, folder)

    def correlations(self) -> NDArray[np.float64]:
        """Return the exact ⟨ZZ⟩ of each edge, from the state vector."""
        # The Walsh–Hadamard transform turns the coefficients of Z strings into the energy of each
        # basis state, and the states' probabilities into the values of the strings.
        strings = [2**a + 2**b for a, b in self.weights]
        coefficients = np.zeros(2**self.qubits)
        coefficients[strings] = list(self.weights.values())
        energies = self._on_all_qubits(_WALSH, coefficients)

        state: NDArray[np.complex128] = np.full(len(energies), len(energies) ** -0.5, complex)
        for cost, mixer in self.angles():
            rx = np.cos(mixer / 2) * np.eye(2) - 1j * np.sin(mixer / 2) * np.eye(2)[::-1]
            state = self._on_all_qubits(rx, state * np.exp(-0.5j * cost * energies))
        return self._on_all_qubits(_WALSH, np.abs(state) ** 2)[strings]

    def _on_all_qubits(self, matrix: NDArray[Any], vector: NDArray[Any]) -> NDArray[Any]:
        """Apply a 2 × 2 matrix to every qubit of a vector."""
        for done in range(0, self.qubits, _QUBITS_PER_BLOCK):
            block = reduce(np.kron, [matrix] * min(_QUBITS_PER_BLOCK, self.qubits - done))
            # This acts on the lowest qubits, and makes them the highest.
            vector = (block @ vector.reshape(-1, len(block)).T).ravel()
        return vector


def build(downloads: Path, out: Path) -> None:
    """Write the table and its circuits to `out`, from the authors' files in `downloads`."""
    files = sorted(downloads.glob("*_FC.npy"), key=lambda file: int(file.stem.split("_")[0]))
    write_table((row for file in files for row in _rows(file, out)), out)


def _rows(file: Path, out: Path) -> Iterator[dict[str, object]]:
    """Write the circuits of one graph, and yield a row for each depth and edge."""
    experiment = read_saved_dictionary(file)
    neighbours = vars(experiment["G"])["_adj"]
    qubits = len(neighbours)
    edges = {(a, b): neighbours[a][b]["weight"] for a in neighbours for b in neighbours[a] if a < b}
    weights = {edge: edges[edge] / max(edges.values()) for edge in sorted(edges)}

    ((delta, counts_by_layers),) = experiment["samples"].items()
    for layers, counts in counts_by_layers.items():
        circuit = LinearRamp(qubits=qubits, weights=weights, delta=delta, layers=layers)
        name = circuit.write(out)
        spins = _measured_spins(counts, qubits)
        for (a, b), ideal in zip(weights, circuit.correlations(), strict=True):
            yield {
                "circuit": name,
                "observable": f"Z{a} Z{b}",
                "noisy": f"{np.mean(spins[:, a] * spins[:, b]):.8g}",
                "ideal": f"{ideal:.8f}",
                "shots": len(spins),
                "split": "test" if qubits >= _MIN_TEST_QUBITS else "train",
            }


def _measured_spins(counts: Mapping[str, int], qubits: int) -> NDArray[np.int64]:
    """Return each shot's outcomes as ±1, with the shape (shots, qubits).

    A key starts with qubit 0. It may hold several copies of the circuit that ran side by side, and
    each copy counts as a shot.
    """
    bits = np.array([list(key) for key in counts]) == "1"
    return 1 - 2 * np.repeat(bits, list(counts.values()), axis=0).reshape(-1, qubits)
