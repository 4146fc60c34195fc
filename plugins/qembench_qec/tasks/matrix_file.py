"""The task `matrix-file`: a user's CSS code, from its parity-check matrices."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import stim
from scipy import sparse

from qembench import InputError, note, param
from qembench.decoding import Dataset, Sweep
from qembench_qec import gf2
from qembench_qec.files.dem import MAX_OBSERVABLES
from qembench_qec.files.matrices import read_matrix
from qembench_qec.tasks.memory import (
    MAX_DISTANCE,
    Sampling,
    max_errors_param,
    precision_param,
    sampling_param,
    shots_param,
)

_MAX_DEPOLARIZING_P = 0.75  # beyond this, the channel is no product of independent errors


@dataclass(frozen=True, kw_only=True)
class MatrixFile:
    """Samples errors on the data qubits of a code with perfect checks."""

    hx: Path | None = param(None, help="The matrix of X checks, which detect Z errors.")
    hz: Path | None = param(
        None, help="The matrix of Z checks. Either matrix alone is a classical code."
    )
    p: float = param(0.01, low=0, high=1, label=True, help="The probability of each error.")
    noise: Literal["independent", "depolarizing"] = param(
        "independent", help="X and Z errors each with probability p, or X, Y and Z each with p/3."
    )
    d: int | None = param(
        None, low=1, high=MAX_DISTANCE, help="The code distance, for fits across boards."
    )
    shots: int = shots_param(100_000)
    max_errors: int | None = max_errors_param()
    sampling: Sampling = sampling_param()
    precision: float = precision_param()

    def __post_init__(self) -> None:
        if not (self.hx or self.hz):
            raise InputError("needs hx= or hz=")
        can_depolarize = self.hx and self.hz and self.p <= _MAX_DEPOLARIZING_P
        if self.noise == "depolarizing" and not can_depolarize:
            raise InputError(
                "noise=depolarizing needs both hx= and hz=, and a p of at most "
                f"{_MAX_DEPOLARIZING_P}"
            )

    def load(self, seed: int) -> Dataset:
        matrices = [read_matrix(path) for path in (self.hz, self.hx) if path]
        _check_observables(matrices)
        if len(matrices) == 2:
            self._require_commuting(*matrices)
        sweep = None
        if self.d:
            sweep = Sweep(series=f"matrix-file[noise={self.noise}]", distance=self.d, p=self.p)
        return Dataset(
            model=self._error_model(matrices),
            test=self.shots,
            seed=seed,
            max_errors=self.max_errors,
            sampling=self.sampling,
            precision=self.precision,
            sweep=sweep,
        )

    def _error_model(self, matrices: list[sparse.csr_array]) -> stim.DetectorErrorModel:
        """Build a model with a detector for each check, and an observable for each logical."""
        qubits = matrices[0].shape[1]
        checks_by_type = [_rows_as_vectors(matrix) for matrix in matrices]
        other_checks_by_type = checks_by_type[::-1] if len(matrices) == 2 else [[]]

        # For each type of error, and each qubit: the targets of its `error` line.
        targets_by_type: list[list[str]] = []
        detectors = observables = 0
        for checks, other_checks in zip(checks_by_type, other_checks_by_type, strict=True):
            logicals = gf2.logicals(other_checks, checks, qubits)
            if not logicals:
                raise InputError(
                    "these checks leave no logical qubit, so there is nothing to predict"
                )
            names = [f"D{detectors + k}" for k in range(len(checks))]
            names += [f"L{observables + k}" for k in range(len(logicals))]
            targets_by_type.append(_names_by_qubit(names, checks + logicals, qubits))
            detectors += len(checks)
            observables += len(logicals)
        note(f"The code has n = {qubits} physical qubits and k = {len(logicals)} logical qubits.")

        p = self.p
        if self.noise == "depolarizing":
            # Independent X, Y and Z errors with this probability make up the same channel.
            p = (1 - (1 - 4 * p / 3) ** 0.5) / 2
            pairs = zip(*targets_by_type, strict=True)
            y_targets = [" ^ ".join(filter(None, x_and_z)) for x_and_z in pairs]
            targets_by_type.append(y_targets)
        lines = [f"error({p}) {text}" for targets in targets_by_type for text in targets if text]
        return stim.DetectorErrorModel("\n".join([*lines, f"detector D{detectors - 1}"]))

    def _require_commuting(self, hz: sparse.csr_array, hx: sparse.csr_array) -> None:
        if hx.shape[1] != hz.shape[1]:
            raise InputError(
                f"{self.hx} has {hx.shape[1]} columns, but {self.hz} has {hz.shape[1]}"
            )
        overlaps = (hx.astype(np.int32) @ hz.T).tocoo()
        odd = np.flatnonzero(overlaps.data % 2)
        if len(odd):
            x_row, z_row = overlaps.row[odd[0]], overlaps.col[odd[0]]
            raise InputError(
                f"row {x_row + 1} of {self.hx} and row {z_row + 1} of {self.hz} share an odd "
                "number of qubits, so these are not the commuting checks of a CSS code"
            )


def _check_observables(matrices: list[sparse.csr_array]) -> None:
    """Refuse a code whose shape alone implies too many observables, before the slow search."""
    min_logical_qubits = matrices[0].shape[1] - sum(matrix.shape[0] for matrix in matrices)
    min_observables = len(matrices) * min_logical_qubits
    if min_observables > MAX_OBSERVABLES:
        raise InputError(
            f"the code has at least {min_observables:,} observables; the limit is "
            f"{MAX_OBSERVABLES:,}"
        )


def _rows_as_vectors(matrix: sparse.csr_array) -> list[int]:
    return [gf2.vector(columns) for columns in np.split(matrix.indices, matrix.indptr[1:-1])]


def _names_by_qubit(names: list[str], operators: list[int], qubits: int) -> list[str]:
    """For each qubit, join the names of the operators that act on it."""
    by_qubit: list[list[str]] = [[] for _ in range(qubits)]
    for name, operator in zip(names, operators, strict=True):
        for qubit in gf2.ones(operator):
            by_qubit[qubit].append(name)
    return [" ".join(qubit_names) for qubit_names in by_qubit]
