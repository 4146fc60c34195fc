"""The two tasks of the NNAS paper, where a circuit has a value after each of its layers."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import param
from qembench.mitigation import Dataset, Split
from qembench_qem.circuits.gates import Gate
from qembench_qem.tasks.conditions import Devices
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.generated import Generated, size, stream
from qembench_qem.tasks.ising import trotter_step

_STEPS, _GHZ_QUBITS = 20, 10


@dataclass(frozen=True, kw_only=True)
class _Sequences(Generated):
    t1: float = param(23.2357, low=0.1, high=1e6, help="In µs. T2 scales with it.")
    partial: float = param(
        0.25, low=0, high=1, help="The share of training sequences that go past half the length."
    )

    def damped(self, width: int) -> Devices:
        from qembench_qem.noise.model import twirled_damping

        return self.devices(twirled_damping(width, self.t1), width)

    def partly_cut(self, sequences: Sequence[Sequence[Draw]], rng: np.random.Generator) -> Split:
        """Where labels are simulated, spreads whole sequences among those that stop half-way."""
        if self.labelling != "ideal":
            return self.split(self.labelled(sequences, rng), rng, series=True)
        whole = np.diff(np.ceil(self.partial * np.arange(len(sequences) + 1))) > 0
        kept = [s if keep else s[: len(s) // 2] for s, keep in zip(sequences, whole, strict=True)]
        return self.split(kept, rng, series=True)


@dataclass(frozen=True, kw_only=True)
class IsingSequence(_Sequences):
    train: int = size(100, 4, "sequences")
    validation: int = size(20, 1, "sequences")
    test: int = size(200, 2, "sequences")
    t1: float = param(23.2357, low=0.1, high=1e6, help="In µs. T2 scales with it.", label=True)

    def load(self, seed: int) -> Dataset:
        magnetisation = SparsePauliOp.from_sparse_list([("Z", [q], 1 / 6) for q in range(6)], 6)

        def sequence(h_dt: float) -> list[Draw]:
            step = trotter_step(6, h_dt, 0.6 * h_dt)
            return [Draw([step] * steps, magnetisation) for steps in range(1, _STEPS + 1)]

        splits: dict[str, Any] = {}
        for name in ("train", "validation", "test"):
            rng = stream(seed, name)
            sequences = [
                sequence(h_dt) for h_dt in rng.uniform(0.5, 2, getattr(self, name)).tolist()
            ]
            whole = functools.partial(self.split, series=True)
            splits[name] = (whole if name == "test" else self.partly_cut)(sequences, rng)
        errors = functools.partial(_sequence_errors, splits["test"].ideal)
        return self.dataset(seed, splits, self.damped(6), metrics=errors)


def _sequence_errors(
    ideal: NDArray[np.float64], estimates: NDArray[np.float64], rows: NDArray[np.intp]
) -> dict[str, float]:
    errors = np.abs(estimates - ideal)[rows].reshape(-1, _STEPS)
    by_depth = {f"mae_{s + 1}-{s + 5}": errors[:, s : s + 5].mean() for s in range(0, _STEPS, 5)}
    return {"mae_sequence": np.linalg.norm(errors, axis=1).mean(), **by_depth}


@dataclass(frozen=True, kw_only=True)
class GhzMetrology(_Sequences):
    """θ is in degrees, so that nθ stays below a half turn and the value determines it."""

    train: int = size(200, 8, "sequences, from 20 angles")
    validation: int = size(20, 2, "sequences, from 10 other angles")
    test: int = size(204, 4, "sequences, from 51 angles")
    engine: Literal["pauli", "cone", "aer"] = param("cone", help="All are exact.")

    def load(self, seed: int) -> Dataset:
        train, validation, test = (stream(seed, name) for name in ("train", "validation", "test"))
        grid = train.permutation(np.arange(1, 51) / 10)
        angles = np.resize(test.permutation(np.arange(51) / 10 + 0.05), self.test)
        splits = {
            "train": self.partly_cut(_ghz(np.sort(np.resize(grid[:20], self.train))), train),
            "validation": self.partly_cut(
                _ghz(np.resize(grid[20:30], self.validation)), validation
            ),
            "test": self.split(_ghz(angles), test, series=True),
        }
        metrics = functools.partial(_metrology, np.repeat(angles, _GHZ_QUBITS))
        return self.dataset(seed, splits, self.damped(_GHZ_QUBITS), metrics=metrics)


def _ghz(degrees: NDArray[np.float64]) -> list[list[Draw]]:
    """A layer adds a qubit to the state, and the last one also turns every qubit by θ."""
    parities = [SparsePauliOp("X" * n) for n in range(1, _GHZ_QUBITS + 1)]

    def probe(n: int, theta: float) -> Draw:
        layers = [[Gate("h", (0,))], *([Gate("cx", (q - 1, q))] for q in range(1, n))]
        layers[-1] += [Gate("rz", (qubit,), (theta,)) for qubit in range(n)]
        return Draw(layers, parities[n - 1], float(np.cos(n * theta)))

    widths = range(1, _GHZ_QUBITS + 1)
    return [[probe(n, theta) for n in widths] for theta in np.radians(degrees).tolist()]


def _metrology(
    degrees: NDArray[np.float64], estimates: NDArray[np.float64], rows: NDArray[np.intp]
) -> dict[str, float]:
    """The exponent is α in MSE(θ) ∝ n^−α: 2 at the Heisenberg limit, and 1 at the classical one."""
    n = np.arange(1, _GHZ_QUBITS + 1)
    found = np.degrees(np.arccos(estimates[rows].clip(-1, 1))).reshape(-1, _GHZ_QUBITS) / n
    squared = ((found - degrees[rows].reshape(found.shape)) ** 2).mean(axis=0)
    slope = np.polyfit(np.log(n), np.log(squared + 1e-30), 1)[0]
    return {"theta_rmse": np.sqrt(squared.mean()), "exponent": -slope}
