"""The task of "Benchmarking Machine Learning Models for Quantum Error Correction"."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qembench import param
from qembench.decoding import Code, Dataset, Sampler, Shots, Sweep
from qembench_qec.dem.mechanisms import incidence
from qembench_qec.tasks.memory import max_errors_param, shots_param

_VALIDATION_SHOTS = 20_000


@dataclass(frozen=True)
class Planar:
    d: int = param(5, help="Code distance.", low=2, high=51, label=True)
    p: float = param(
        0.05, help="Probability of an X, and of a Z, error.", low=0, high=1, label=True
    )
    train: Literal["lightest", "all"] = param(
        "lightest", help="Train on the lightest error seen for each syndrome, or on every shot."
    )
    train_shots: int = param(
        1_000_000, help="Shots drawn for training.", low=1, high=10**8, smoke=10_000
    )
    shots: int = shots_param(100_000)
    max_errors: int | None = max_errors_param()

    def load(self, seed: int) -> Dataset:
        code = planar_code(self.d, self.p)
        training_seed = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
        return Dataset(
            model=code.model(),
            code=code,
            test=self.shots,
            seed=seed,
            max_errors=self.max_errors,
            training=functools.cache(functools.partial(self._training, training_seed)),
            sweep=Sweep(series=self._series(), distance=self.d, p=self.p),
        )

    def _series(self) -> str:
        return "planar" if self.train == "lightest" else "planar[train=all]"

    def _training(self, seed: int) -> tuple[Shots, Shots]:
        code = planar_code(self.d, self.p)
        sampler = Sampler(code, seed=seed)
        validation, train = sampler.sample(_VALIDATION_SHOTS), sampler.sample(self.train_shots)
        return lightest(train) if self.train == "lightest" else train, validation


def planar_code(d: int, p: float) -> Code:
    """Section 2.5: data qubits and checks alternate on a grid of side 2d − 1.

    Checks in even rows see Z errors, and those in odd rows X errors.
    """
    grid = [(x, y) for y in range(2 * d - 1) for x in range(2 * d - 1)]
    qubits = grid[::2]
    checks = {place: index for index, place in enumerate(grid[1::2])}

    def fired(x: int, y: int, row: int) -> frozenset[int]:
        around = [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)]
        return frozenset(checks[at] for at in around if at in checks and at[1] % 2 == row)

    flips_x = [frozenset([0] if y == 0 else []) for _, y in qubits]
    flips_z = [frozenset([1] if x == 0 else []) for x, _ in qubits]
    return Code(
        checks=incidence([fired(x, y, row) for row in (1, 0) for x, y in qubits], len(checks)),
        logicals=incidence(flips_x + flips_z, 2),
        probabilities=np.full(2 * len(qubits), p, dtype=float),
        qubit_coordinates=np.array(qubits, dtype=float),
        detector_coordinates=np.array([(x, y, y % 2) for x, y in checks], dtype=float),
    )


def lightest(shots: Shots) -> Shots:
    """Section 4.1: for each syndrome, the first shot with the fewest X and Z errors."""
    assert shots.errors is not None
    order = np.argsort(np.bitwise_count(shots.errors).sum(axis=1), kind="stable")
    syndromes = shots.detections[order].view(f"V{shots.detections.shape[1]}")
    return shots[np.sort(order[np.unique(syndromes, return_index=True)[1]])]
