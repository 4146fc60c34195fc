"""The two tasks of the NNAS paper, in which a circuit is measured after each of its layers.

The samples of one circuit are called a sequence. docs/nnas.md lists the choices made here.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import InputError, param
from qembench.mitigation import Dataset, Split
from qembench_qem.circuits.gates import Gate
from qembench_qem.tasks.conditions import Devices
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.generated import SPLITS, Generated, Group, size_param, split_rng
from qembench_qem.tasks.ising import trotter_step
from qembench_qem.tasks.placed import noise_param

_T1_MICROSECONDS = 23.2357
_T1_HELP = "The qubits' relaxation time T1, in µs. T2 scales with it."

_ISING_QUBITS, _ISING_STEPS = 6, 20
_FIELD_TIMES_DT = (0.5, 2)  # the range of h·δt
_COUPLING_OVER_FIELD = 0.6  # J/h
_STEPS_PER_METRIC = 5

_GHZ_QUBITS = 10
# In degrees. Test angles lie half-way between those of training and validation.
_LABELLED_ANGLES = np.arange(1, 51) / 10
_TEST_ANGLES = np.arange(51) / 10 + 0.05
_TRAINING_ANGLE_COUNT, _VALIDATION_ANGLE_COUNT = 20, 10


@dataclass(frozen=True, kw_only=True)
class _SequenceTask(Generated):
    """What both tasks share: noise from T1 and T2, and training sequences that stop early."""

    t1: float = param(_T1_MICROSECONDS, low=0.1, high=1e6, help=_T1_HELP)
    partial: float = param(
        0.25,
        low=0,
        high=1,
        help="The share of training sequences that are whole. The others stop half-way.",
    )
    noise: str | Path | None = noise_param(None)  # type: ignore[assignment]

    def damping_device(self, width: int) -> Devices:
        """Return the device, whose noise by default is twirled amplitude and phase damping."""
        from qembench_qem.noise.model import twirled_damping

        if self.noise is None:
            return self.devices(twirled_damping(width, self.t1), width)
        if self.t1 != _T1_MICROSECONDS:
            raise InputError("t1= sets the task's own noise, so it cannot be given with noise=")
        return self.devices(self.noise, width)

    def labelled_split(self, sequences: Sequence[Group], rng: np.random.Generator) -> Split:
        """Build a training or validation split.

        With simulated labels, only a share of the sequences are whole, and those are spread evenly.
        """
        if self.label_kind != "ideal":
            return self.build_split(self.relabelled(sequences, rng), rng, series=True)
        whole_so_far = np.ceil(self.partial * np.arange(len(sequences) + 1))
        shortened = [
            sequence if is_whole else sequence[: len(sequence) // 2]
            for sequence, is_whole in zip(sequences, np.diff(whole_so_far) > 0, strict=True)
        ]
        return self.build_split(shortened, rng, series=True)


@dataclass(frozen=True, kw_only=True)
class IsingSequence(_SequenceTask):
    """The mean Z of a six-qubit Ising chain, after each of 20 Trotter steps."""

    train: int = size_param(100, smoke=4, of="training sequences")
    validation: int = size_param(20, smoke=1, of="validation sequences")
    test: int = size_param(200, smoke=2, of="test sequences")
    t1: float = param(_T1_MICROSECONDS, low=0.1, high=1e6, help=_T1_HELP, label=True)

    def load(self, seed: int) -> Dataset:
        terms = [("Z", [qubit], 1 / _ISING_QUBITS) for qubit in range(_ISING_QUBITS)]
        magnetisation = SparsePauliOp.from_sparse_list(terms, _ISING_QUBITS)
        splits = {}
        for name in SPLITS:
            rng = split_rng(seed, name)
            fields = rng.uniform(*_FIELD_TIMES_DT, getattr(self, name)).tolist()
            sequences = [_ising_sequence(h_dt, magnetisation) for h_dt in fields]
            if name == "test":
                splits[name] = self.build_split(sequences, rng, series=True)
            else:
                splits[name] = self.labelled_split(sequences, rng)
        metrics = functools.partial(_ising_metrics, splits["test"].ideal)
        return self.dataset(seed, splits, self.damping_device(_ISING_QUBITS), metrics=metrics)


def _ising_sequence(h_dt: float, observable: SparsePauliOp) -> list[Draw]:
    step = trotter_step(_ISING_QUBITS, h_dt, _COUPLING_OVER_FIELD * h_dt)
    return [Draw([step] * steps, observable) for steps in range(1, _ISING_STEPS + 1)]


def _ising_metrics(
    ideal: NDArray[np.float64], estimates: NDArray[np.float64], rows: NDArray[np.intp]
) -> dict[str, float]:
    """Compute the mean norm of a sequence's errors, and the mean error in each band of steps.

    `ideal` and `estimates` have one entry for each test sample, and `rows` picks whole sequences.
    """
    errors = np.abs(estimates - ideal)[rows].reshape(-1, _ISING_STEPS)
    metrics = {"mae_sequence": np.linalg.norm(errors, axis=1).mean()}
    for start in range(0, _ISING_STEPS, _STEPS_PER_METRIC):
        end = start + _STEPS_PER_METRIC
        metrics[f"mae_{start + 1}-{end}"] = errors[:, start:end].mean()
    return metrics


@dataclass(frozen=True, kw_only=True)
class GhzMetrology(_SequenceTask):
    """Sensing an angle θ with GHZ states of n = 1 to 10 qubits, whose value of X⊗n is cos nθ.

    θ is at most about 5°, so that nθ stays below a half turn and the value determines it.
    """

    train: int = size_param(200, smoke=8, of="training sequences, from 20 angles")
    validation: int = size_param(20, smoke=2, of="validation sequences, from 10 other angles")
    test: int = size_param(204, smoke=4, of="test sequences, from 51 angles")
    engine: Literal["pauli", "cone", "aer"] = param(
        "cone", help="The simulator. Here all three are exact."
    )

    def load(self, seed: int) -> Dataset:
        train_rng, validation_rng, test_rng = (split_rng(seed, name) for name in SPLITS)
        shuffled = train_rng.permutation(_LABELLED_ANGLES)
        for_training, others = np.split(shuffled, [_TRAINING_ANGLE_COUNT])
        # np.resize repeats the angles as often as a split's size needs.
        train_angles = np.sort(np.resize(for_training, self.train))
        validation_angles = np.resize(others[:_VALIDATION_ANGLE_COUNT], self.validation)
        test_angles = np.resize(test_rng.permutation(_TEST_ANGLES), self.test)
        splits = {
            "train": self.labelled_split(_ghz_sequences(train_angles), train_rng),
            "validation": self.labelled_split(_ghz_sequences(validation_angles), validation_rng),
            "test": self.build_split(_ghz_sequences(test_angles), test_rng, series=True),
        }
        metrics = functools.partial(_metrology_metrics, np.repeat(test_angles, _GHZ_QUBITS))
        return self.dataset(seed, splits, self.damping_device(_GHZ_QUBITS), metrics=metrics)


def _ghz_sequences(degrees: NDArray[np.float64]) -> list[list[Draw]]:
    """Build a sequence for each angle θ, with one circuit for each size of GHZ state.

    Each layer adds a qubit to the state, and the last one also rotates every qubit by θ.
    """
    sizes = range(1, _GHZ_QUBITS + 1)
    parities = {size: SparsePauliOp("X" * size) for size in sizes}

    def circuit(size: int, theta: float) -> Draw:
        layers = [[Gate("h", (0,))]]
        layers += [[Gate("cx", (qubit - 1, qubit))] for qubit in range(1, size)]
        layers[-1] += [Gate("rz", (qubit,), (theta,)) for qubit in range(size)]
        return Draw(layers, parities[size], ideal=float(np.cos(size * theta)))

    return [[circuit(size, theta) for size in sizes] for theta in np.radians(degrees).tolist()]


def _metrology_metrics(
    degrees: NDArray[np.float64], estimates: NDArray[np.float64], rows: NDArray[np.intp]
) -> dict[str, float]:
    """Compute the root mean squared error of θ in degrees, and how it falls with the size n.

    The exponent is α in MSE(θ) ∝ n^−α: 2 at the Heisenberg limit, and 1 at the classical one.
    `degrees` and `estimates` have one entry for each test sample, and `rows` picks whole sequences.
    """
    sizes = np.arange(1, _GHZ_QUBITS + 1)
    phases = np.degrees(np.arccos(estimates[rows].clip(-1, 1))).reshape(-1, _GHZ_QUBITS)
    errors = phases / sizes - degrees[rows].reshape(phases.shape)
    mse_by_size = (errors**2).mean(axis=0)
    slope = np.polyfit(np.log(sizes), np.log(mse_by_size + 1e-30), 1)[0]
    return {"theta_rmse": np.sqrt(mse_by_size.mean()), "exponent": -slope}
