"""Figures 2b-c and 3a of "Evidence for the utility of quantum computing before fault tolerance".

The authors' measurements run from the highest qubit down. Their exact values read the same in both
directions, since half a turn maps the lattice onto itself.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench_qem.datasets import eagle
from qembench_qem.datasets.arrays import read_arrays
from qembench_qem.datasets.writing import KickedIsing, write_table

_EXACT = "exactMagnetization_steps5_qubits127_reducedTrue_HFalse.pkl"
_CLIFFORD_STEPS, _SWEEP_STEPS = (4, 8, 12, 16, 20), 5
_NUMBERS = ("noisy", "noisy_x1.2", "noisy_x1.6", "ideal", "reference_ibm")
_MAX_DEVIATION = 0.5


class _Run(NamedTuple):
    """Each array has a row per qubit. `fits` is the line and the exponential, with deviations."""

    steps: int
    theta: float
    noisy: NDArray[np.float64]
    fits: NDArray[np.float64]
    ideal: NDArray[np.float64]


def build(downloads: Path, out: Path) -> None:
    circuit = KickedIsing(
        qubits=eagle.QUBITS, edges=eagle.edges(), inputs=("theta",), kick="theta", bond="-pi/2"
    )
    runs = [*_clifford_runs(downloads), *_sweep(downloads)]
    files = {steps: circuit.write(steps, out) for steps in {run.steps for run in runs}}
    write_table((row for run in runs for row in _rows(run, files[run.steps])), out)


def _clifford_runs(downloads: Path) -> Iterator[_Run]:
    noisy, fits = (
        table.reshape(len(_CLIFFORD_STEPS), eagle.QUBITS, -1)
        for table in _read(downloads, "fig2bc")
    )
    for index, steps in enumerate(_CLIFFORD_STEPS):
        yield _Run(steps, 0.0, noisy[index], fits[index], np.ones(eagle.QUBITS))


def _sweep(downloads: Path) -> Iterator[_Run]:
    exact = read_arrays(downloads / _EXACT)
    values = np.real(exact["Szs"]).round(10)  # as for the boards' table, known by its bytes
    ideal = dict(zip(np.round(exact["theta"], 8), values, strict=True))
    noisy, fits = (
        {float(line[0]): line[1:].reshape(eagle.QUBITS, -1) for line in table}
        for table in _read(downloads, "fig3a")
    )
    for theta in noisy:
        yield _Run(_SWEEP_STEPS, theta, noisy[theta], fits[theta], ideal[theta])


def _read(downloads: Path, figure: str) -> Iterator[NDArray[np.float64]]:
    for kind in ("unmit", "mit"):
        yield np.loadtxt(downloads / f"{figure}_experiment_{kind}.txt", delimiter=",", ndmin=2)


def _rows(run: _Run, circuit: str) -> Iterator[dict[str, object]]:
    chosen = run.noisy[:, 0]
    for value, deviation in run.fits.T.reshape(2, 2, -1):  # the authors' rule: the last sound fit
        chosen = np.where(deviation < _MAX_DEVIATION, value, chosen)
    columns = np.column_stack([run.noisy, run.ideal, chosen]).round(8).tolist()
    for qubit, values in zip(reversed(range(eagle.QUBITS)), columns, strict=True):
        yield {
            "circuit": circuit,
            "theta": run.theta,
            "observable": f"Z{qubit}",
            **dict(zip(_NUMBERS, values, strict=True)),
            "group": f"s{run.steps}-t{run.theta}",
            "split": "test" if run.theta else "train",
        }
