"""Builds the two tables of `ibm-utility`, of IBM's 127-qubit kicked Ising experiment.

The data is that of Figures 2b-c and 3a of "Evidence for the utility of quantum computing before
fault tolerance". A board is known by its table's bytes, so no rounding here may change.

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
_CLIFFORD_STEPS = (4, 8, 12, 16, 20)  # Figure 2b-c, at the angle 0
_SWEEP_STEPS = 5  # Figure 3a, at many angles
_OTHER_CLIFFORD_ANGLE = 1.5707  # π/2, as the authors ran it
_VALIDATION_STEPS = 12  # the middle one of `_CLIFFORD_STEPS`
_MAX_FIT_DEVIATION = 0.5  # the authors discard a fit whose standard deviation reaches this
_VALUE_COLUMNS = ("noisy", "noisy_x1.2", "noisy_x1.6", "ideal", "reference_ibm")


class _Experiment(NamedTuple):
    """One circuit, with Z measured on every qubit.

    Attributes:
        theta: The angle of its RX gates.
        noisy: The values at the noise factors 1, 1.2 and 1.6, with the shape (qubits, 3).
        fits: The authors' linear extrapolation and its standard deviation, and then their
            exponential one and its, with the shape (qubits, 4).
        ideal: The exact values, with the shape (qubits,).
    """

    steps: int
    theta: float
    noisy: NDArray[np.float64]
    fits: NDArray[np.float64]
    ideal: NDArray[np.float64]


def build(downloads: Path, out: Path) -> None:
    """Write the tables and their circuits to `out`, from the authors' files in `downloads`."""
    circuit = KickedIsing(
        qubits=eagle.QUBITS, edges=eagle.edges(), inputs=("theta",), kick="theta", bond="-pi/2"
    )
    experiments = [*_clifford_experiments(downloads), *_angle_sweep(downloads)]
    depths = {experiment.steps for experiment in experiments}
    files = {steps: circuit.write(steps, out) for steps in depths}
    for name, split_of in {"samples.csv": _split, "both-cliffords.csv": _split_with_both}.items():
        rows = (
            row
            for experiment in experiments
            for row in _rows(experiment, files[experiment.steps], split_of(experiment))
        )
        write_table(rows, out, name)


def _split(experiment: _Experiment) -> str:
    """Train on the Clifford circuits at the angle 0, and test on all other angles."""
    return "test" if experiment.theta else "train"


def _split_with_both(experiment: _Experiment) -> str:
    """Also train on the one circuit at the other Clifford angle.

    The validation circuit is fixed, since a random draw might take that one out of training.
    """
    if experiment.steps == _VALIDATION_STEPS:
        return "validation"
    return "train" if experiment.theta in (0, _OTHER_CLIFFORD_ANGLE) else "test"


def _clifford_experiments(downloads: Path) -> Iterator[_Experiment]:
    """Read Figure 2b-c. At the angle 0, every ideal value is 1."""
    shape = len(_CLIFFORD_STEPS), eagle.QUBITS, -1
    noisy = _read(downloads / "fig2bc_experiment_unmit.txt").reshape(shape)
    fits = _read(downloads / "fig2bc_experiment_mit.txt").reshape(shape)
    for index, steps in enumerate(_CLIFFORD_STEPS):
        yield _Experiment(steps, 0.0, noisy[index], fits[index], np.ones(eagle.QUBITS))


def _angle_sweep(downloads: Path) -> Iterator[_Experiment]:
    """Read Figure 3a, and the authors' exact values for it."""
    exact = read_arrays(downloads / _EXACT)
    exact_values = np.real(exact["Szs"]).round(10)
    ideal = dict(zip(np.round(exact["theta"], 8), exact_values, strict=True))
    noisy = _read_by_angle(downloads / "fig3a_experiment_unmit.txt")
    fits = _read_by_angle(downloads / "fig3a_experiment_mit.txt")
    for theta in noisy:
        yield _Experiment(_SWEEP_STEPS, theta, noisy[theta], fits[theta], ideal[theta])


def _read(path: Path) -> NDArray[np.float64]:
    return np.loadtxt(path, delimiter=",", ndmin=2)


def _read_by_angle(path: Path) -> dict[float, NDArray[np.float64]]:
    """Read lines of an angle and then each qubit's values, into arrays with a row per qubit."""
    return {float(line[0]): line[1:].reshape(eagle.QUBITS, -1) for line in _read(path)}


def _authors_estimates(experiment: _Experiment) -> NDArray[np.float64]:
    """Apply the authors' rule: the exponential fit if it is sound, else the line, else no fit."""
    linear, linear_deviation, exponential, exponential_deviation = experiment.fits.T
    fallback = np.where(linear_deviation < _MAX_FIT_DEVIATION, linear, experiment.noisy[:, 0])
    return np.where(exponential_deviation < _MAX_FIT_DEVIATION, exponential, fallback)


def _rows(experiment: _Experiment, circuit: str, split: str) -> Iterator[dict[str, object]]:
    """Yield a row for each qubit."""
    values = np.column_stack([experiment.noisy, experiment.ideal, _authors_estimates(experiment)])
    qubits = reversed(range(eagle.QUBITS))
    for qubit, values_of_qubit in zip(qubits, values.round(8).tolist(), strict=True):
        yield {
            "circuit": circuit,
            "theta": experiment.theta,
            "observable": f"Z{qubit}",
            **dict(zip(_VALUE_COLUMNS, values_of_qubit, strict=True)),
            "group": f"s{experiment.steps}-t{experiment.theta}",
            "split": split,
        }
