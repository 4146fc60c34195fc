"""The user's own CSS code, from its check matrices, with perfect checks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import stim
from scipy import sparse

from qembench import InputError, note, param
from qembench.decoding import Dataset, Sweep
from qembench_qec import gf2
from qembench_qec.files.matrices import read_matrix
from qembench_qec.tasks.memory import max_errors_param, shots_param


@dataclass(frozen=True, kw_only=True)
class MatrixFile:
    hx: Path | None = param(None, help="The X checks, which see Z errors.")
    hz: Path | None = param(None, help="The Z checks. One matrix alone is a classical code.")
    p: float = param(0.01, help="The chance of each error.", low=0, high=1, label=True)
    noise: Literal["independent", "depolarizing"] = param(
        "independent", help="X and Z each with the chance p, as on planar; or X, Y and Z with p/3."
    )
    d: int | None = param(None, help="The distance, for Λ and a threshold.", low=1)
    shots: int = shots_param(100_000)
    max_errors: int | None = max_errors_param()

    def __post_init__(self) -> None:
        if not (self.hx or self.hz):
            raise InputError("needs hx= or hz=")
        if self.noise == "depolarizing" and not (self.hx and self.hz and self.p <= 0.75):
            raise InputError("noise=depolarizing needs both hx= and hz=, and a p of at most 0.75")

    def load(self, seed: int) -> Dataset:
        matrices = [read_matrix(path) for path in (self.hz, self.hx) if path]
        self._require_commuting(matrices)
        qubits = matrices[0].shape[1]
        rows = [[gf2.vector(own) for own in np.split(m.indices, m.indptr[1:-1])] for m in matrices]
        others = rows[::-1] if len(rows) == 2 else [[]]
        sides, detectors, observables = [], 0, 0
        for checks, commuting in zip(rows, others, strict=True):
            if not (logicals := gf2.logicals(commuting, checks, qubits)):
                raise InputError(
                    "these checks leave no logical qubit, so there is nothing to predict"
                )
            names = [f"D{detectors + k}" for k in range(len(checks))]
            names += [f"L{observables + k}" for k in range(len(logicals))]
            targets: list[list[str]] = [[] for _ in range(qubits)]
            for name, vector in zip(names, checks + logicals, strict=True):
                for qubit in gf2.ones(vector):
                    targets[qubit].append(name)
            sides.append([" ".join(own) for own in targets])
            detectors, observables = detectors + len(checks), observables + len(logicals)
        note(f"The code has {qubits} qubits, of which {len(logicals)} are logical ones.")

        p = self.p
        if self.noise == "depolarizing":  # as three independent errors
            p = (1 - (1 - 4 * p / 3) ** 0.5) / 2
            sides.append([" ^ ".join(filter(None, pair)) for pair in zip(*sides, strict=True)])
        lines = [f"error({p}) {own}" for side in sides for own in side if own]
        model = stim.DetectorErrorModel("\n".join([*lines, f"detector D{detectors - 1}"]))
        sweep = (
            Sweep(series=f"matrix-file[noise={self.noise}]", distance=self.d, p=self.p)
            if self.d
            else None
        )
        return Dataset(
            model=model, test=self.shots, seed=seed, max_errors=self.max_errors, sweep=sweep
        )

    def _require_commuting(self, matrices: list[sparse.csr_array]) -> None:
        if len(matrices) < 2:
            return
        z, x = matrices
        if x.shape[1] != z.shape[1]:
            raise InputError(f"{self.hx} has {x.shape[1]} columns, but {self.hz} has {z.shape[1]}")
        overlaps = (x.astype(np.int32) @ z.T).tocoo()
        for row, other in zip(
            *(each[overlaps.data % 2 > 0] for each in overlaps.coords), strict=True
        ):
            raise InputError(
                f"row {row + 1} of {self.hx} and row {other + 1} of {self.hz} share an odd number "
                "of qubits, so these are not the commuting checks of a CSS code"
            )
