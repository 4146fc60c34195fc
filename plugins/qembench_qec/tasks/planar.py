"""The task `planar`, from "Benchmarking Machine Learning Models for Quantum Error Correction"."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qembench import param
from qembench.decoding import Code, Dataset, Sampler, Shots, Sweep
from qembench_qec.dem.mechanisms import incidence
from qembench_qec.tasks.memory import (
    Sampling,
    max_errors_param,
    precision_param,
    sampling_param,
    shots_param,
)

_VALIDATION_SHOTS = 20_000


@dataclass(frozen=True)
class Planar:
    """The unrotated surface code with perfect checks. Shots are labelled qubit by qubit."""

    d: int = param(5, low=2, high=51, label=True, help="The code distance.")
    p: float = param(
        0.05, low=0, high=1, label=True, help="The probability of an X error, and of a Z error."
    )
    train: Literal["lightest", "all"] = param(
        "lightest", help="Train on the lightest error seen for each syndrome, or on every shot."
    )
    train_shots: int = param(
        1_000_000, low=1, high=10**8, smoke=10_000, help="The number of shots drawn for training."
    )
    shots: int = shots_param(100_000)
    max_errors: int | None = max_errors_param()
    sampling: Sampling = sampling_param()
    precision: float = precision_param()

    def load(self, seed: int) -> Dataset:
        code = planar_code(self.d, self.p)
        # Decoders can reach the training function, so it gets a hash of the test shots' seed.
        training_seed = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
        series = "planar" if self.train == "lightest" else "planar[train=all]"
        return Dataset(
            model=code.model(),
            code=code,
            test=self.shots,
            seed=seed,
            max_errors=self.max_errors,
            sampling=self.sampling,
            precision=self.precision,
            training=functools.cache(functools.partial(self._training, training_seed)),
            sweep=Sweep(series=series, distance=self.d, p=self.p),
        )

    def _training(self, seed: int) -> tuple[Shots, Shots]:
        sampler = Sampler(planar_code(self.d, self.p), seed=seed)
        validation = sampler.sample(_VALIDATION_SHOTS)
        train = sampler.sample(self.train_shots)
        if self.train == "lightest":
            train = lightest(train)
        return train, validation


def planar_code(d: int, p: float) -> Code:
    """Build the code of the paper's Section 2.5.

    Data qubits and checks alternate on a grid of side 2d − 1. Checks in odd rows detect X errors,
    and those in even rows detect Z errors.
    """
    grid = [(x, y) for y in range(2 * d - 1) for x in range(2 * d - 1)]
    qubits = grid[::2]
    check_index = {site: index for index, site in enumerate(grid[1::2])}

    def adjacent_checks(x: int, y: int, row_parity: int) -> frozenset[int]:
        neighbours = [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)]
        return frozenset(
            check_index[site]
            for site in neighbours
            if site in check_index and site[1] % 2 == row_parity
        )

    fired_by_x = [adjacent_checks(x, y, row_parity=1) for x, y in qubits]
    fired_by_z = [adjacent_checks(x, y, row_parity=0) for x, y in qubits]
    # X errors in the first row flip observable 0, and Z errors in the first column observable 1.
    flipped_by_x = [frozenset([0] if y == 0 else []) for _, y in qubits]
    flipped_by_z = [frozenset([1] if x == 0 else []) for x, _ in qubits]
    return Code(
        checks=incidence(fired_by_x + fired_by_z, len(check_index)),
        logicals=incidence(flipped_by_x + flipped_by_z, 2),
        probabilities=np.full(2 * len(qubits), p, dtype=float),
        qubit_coordinates=np.array(qubits, dtype=float),
        detector_coordinates=np.array([(x, y, y % 2) for x, y in check_index], dtype=float),
    )


def lightest(shots: Shots) -> Shots:
    """Keep, for each syndrome, the first shot with the fewest X and Z errors (Section 4.1)."""
    assert shots.errors is not None
    by_weight = np.argsort(np.bitwise_count(shots.errors).sum(axis=1), kind="stable")
    # Viewing each row as one opaque value lets np.unique compare whole syndromes quickly.
    syndromes = shots.detections[by_weight].view(f"V{shots.detections.shape[1]}")
    _, first_of_each = np.unique(syndromes, return_index=True)
    return shots[np.sort(by_weight[first_of_each])]
