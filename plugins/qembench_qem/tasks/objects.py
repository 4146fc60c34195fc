"""Tasks made from what a Python program holds: a pandas frame, or a `Dataset`."""

import copy
import functools
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, get_args

import pandas as pd
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.noise import NoiseModel

from qembench import InputError
from qembench.mitigation import Backend, Dataset, Split
from qembench_qem.circuits import gates, placement
from qembench_qem.circuits.program import Program
from qembench_qem.simulator.portable import Portable
from qembench_qem.tables import paulis, positions, symmetries
from qembench_qem.tables.counts_cells import holds_counts
from qembench_qem.tables.frames import sheet_from_frame
from qembench_qem.tables.paulis import Order
from qembench_qem.tables.positions import Qubits
from qembench_qem.tables.sheet import Sheet
from qembench_qem.tasks.placed import EngineName
from qembench_qem.tasks.tabular import Tabular

_SPLITS = ("train", "validation", "test")
_DIGEST_CHARACTERS = 8


@dataclass(frozen=True, kw_only=True)
class Frame(Tabular):
    """A table in a pandas frame. The class's name is the task's name on boards.

    Attributes:
        data: A digest of the rows, so that each frame gets a board of its own.
    """

    kind: ClassVar[str] = "mitigation"
    data: str = ""
    sheet: Sheet = field(init=False, repr=False)

    def recorded(self) -> list[str]:
        """List the names of the mitigated values that the frame already holds."""
        return self.reference_names(self.sheet)

    def load(self, seed: int) -> Dataset:
        return self.benchmark_data(self.sheet, seed)

    def for_fitting(self, seed: int) -> Dataset:
        """Return the data on which `qembench.fit` trains."""
        return self.training_data(self.sheet, seed)

    @property
    def subject(self) -> str:
        """Name the experiment, so that each frame keeps its own hardware calibration."""
        return self.data


@dataclass(frozen=True)
class Given:
    """A `Dataset` that the user has given to `run`. The class's name is the task's name on boards.

    Attributes:
        data: A digest of the data set, so that each gets a board of its own.
    """

    kind: ClassVar[str] = "mitigation"
    data: str
    dataset: Dataset = field(init=False, repr=False)

    def recorded(self) -> list[str]:
        """List the names of the mitigated values that the data set already holds."""
        return list(self.dataset.recorded)

    def load(self, seed: int) -> Dataset:
        return _normalised(self.dataset, seed)


def task_from_object(candidate: object) -> Frame | Given | None:
    """Wrap a frame or a data set as a task. Any other object gives None."""
    if isinstance(candidate, pd.DataFrame):
        return frame_task(candidate)
    if isinstance(candidate, Dataset):
        return dataset_task(candidate)
    return None


def frame_task(frame: pd.DataFrame, **parameters: Any) -> Frame:
    """Wrap a frame as a task with the parameters of `Tabular`."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a table is a pandas DataFrame, not a {type(frame).__name__}")
    sheet = sheet_from_frame(frame)
    _check_parameters(parameters)
    digest = _digest(_sheet_fingerprint(sheet), _fingerprint(parameters.get("noise")))
    task = Frame(data=digest, **parameters)
    object.__setattr__(task, "sheet", sheet)
    return task


def dataset_task(data: Dataset) -> Given:
    """Wrap a data set as a task."""
    splits = data.train, data.validation, data.test
    samples = [
        [
            (sample.id, sample.shots, _fingerprint(sample.circuit), _fingerprint(sample.observable))
            for sample in split.samples
        ]
        for split in splits
    ]
    labels = [split.ideal.tolist() for split in splits]
    declared = [sample.symmetry for split in splits for sample in split.samples]
    extras = [declared] if any(declared) else []  # Without any, a data set keeps its board's name.
    task = Given(_digest(samples, labels, _fingerprint(data.backend), *extras))
    object.__setattr__(task, "dataset", data)
    return task


def _check_parameters(parameters: dict[str, Any]) -> None:
    known = sorted(Tabular.__dataclass_fields__)
    for name in parameters:
        if name not in known:
            raise InputError(f"a table has no parameter {name!r}; it has {', '.join(known)}")
    choices: dict[str, tuple[str | None, ...]] = {
        "qubits": (None, *get_args(Qubits)),
        "order": get_args(Order),
        "engine": get_args(EngineName),
    }
    for name, allowed in choices.items():
        if name in parameters and parameters[name] not in allowed:
            raise InputError(f"{name} must be one of {allowed}, not {parameters[name]!r}")
    shots = parameters.get("shots")
    if shots is not None and not (isinstance(shots, numbers.Real) and float(shots) >= 1):
        raise InputError(f"shots must be a whole number of at least 1, not {shots!r}")


def _sheet_fingerprint(sheet: Sheet) -> tuple[list[Any], list[str]]:
    """Describe a frame's cells and objects. With counts, the circuits' measurements matter too."""
    cells = [list(line.cells.items()) for line in sheet.lines]
    objects = [_fingerprint(value) for value in sheet.objects.values()]
    measured_cells = (line[column] for line in sheet.lines for column in sheet.measured_columns)
    if any(holds_counts(cell, sheet) for cell in measured_cells):
        circuits = [value for value in sheet.objects.values() if isinstance(value, QuantumCircuit)]
        objects += map(_measurement_fingerprint, circuits)
    return cells, objects


def _measurement_fingerprint(circuit: QuantumCircuit) -> str:
    """Describe what decides which qubit each bit of a circuit's counts stands for."""
    written = [circuit.find_bit(bit).index for step in circuit for bit in step.clbits]
    registers = [(register.name, register.size) for register in circuit.cregs]
    layout = circuit.layout.final_index_layout() if circuit.layout else None
    return repr((written, registers, layout))


def _fingerprint(value: Any) -> str:
    """Describe a circuit, an operator or a noise model by a text that is equal in any process."""
    if isinstance(value, QuantumCircuit):
        steps = [
            (step.name, step.params, [value.find_bit(qubit).index for qubit in step.qubits])
            for step in value
        ]
        return repr((value.num_qubits, steps))
    if isinstance(value, SparsePauliOp):
        return repr(value.to_list())
    if isinstance(value, NoiseModel):  # Aer gives each error a random id
        return repr([{**error, "id": ""} for error in value.to_dict()["errors"]])
    if isinstance(value, Portable):
        changes = () if (value.seed, value.scale) == (0, 1) else (value.seed, value.scale)
        return repr((_fingerprint(value.noise), value.qubits, *changes))
    return repr(value)


def _digest(*parts: object) -> str:
    return gates.digest([], repr(parts)).hex()[:_DIGEST_CHARACTERS]


def _normalised(data: Dataset, seed: int) -> Dataset:
    """Give a user's data set plain circuits, `SparsePauliOp`s, and a maker of backends."""
    uses = _programs_and_observables(data)
    if not data.test.samples:
        raise InputError("the data set has no test sample")
    declared = [sample.symmetry for name in _SPLITS for sample in getattr(data, name).samples]
    placed, backend = _place_on_backend(
        data.backend, symmetries.with_z_strings(uses, declared), seed
    )
    remaining = zip(*symmetries.separated(placed, declared), strict=True)

    def normalised(split: Split) -> Split:
        samples = []
        for sample in split.samples:
            (circuit, observable), symmetry = next(remaining)
            samples.append(
                replace(sample, circuit=circuit, observable=observable, symmetry=symmetry)
            )
        return replace(split, samples=samples)

    return replace(
        data,
        train=normalised(data.train),
        validation=normalised(data.validation),
        test=normalised(data.test),
        backend=backend,
    )


def _programs_and_observables(data: Dataset) -> list[placement.Use]:
    """Read the circuit and the observable of every sample, split by split."""
    uses = []
    programs: dict[int, Program] = {}  # by the circuit's id, since samples often share one
    for name in _SPLITS:
        for index, sample in enumerate(getattr(data, name).samples):
            circuit = sample.circuit
            try:
                if not isinstance(circuit, QuantumCircuit):
                    raise ValueError(
                        f"its circuit is a {type(circuit).__name__}, not a QuantumCircuit"
                    )
                if id(circuit) not in programs:
                    programs[id(circuit)] = Program.of(circuit)
                program = programs[id(circuit)]
                observable = positions.place(paulis.read(sample.observable), program, None)
                if sample.symmetry and max(sample.symmetry.qubits) >= observable.num_qubits:
                    raise ValueError(f"its {sample.symmetry} names a qubit beyond its circuit")
            except ValueError as error:
                raise InputError(f"the data set's {name} sample {index}: {error}") from None
            uses.append((program, observable))
    return uses


def _place_on_backend(
    backend: Any, uses: Sequence[placement.Use], seed: int
) -> tuple[placement.Placement, Callable[[], Backend]]:
    """Place circuits for a maker of backends, a backend itself, or a noise model or its name."""
    if callable(backend):
        return placement.as_written(uses, delays=True), backend
    if hasattr(backend, "measure"):
        return placement.as_written(uses, delays=True), functools.partial(copy.deepcopy, backend)
    if backend is None:
        raise InputError(
            "a data set's backend must be a noise model or its name, or make a Backend"
        )
    task = Tabular(noise=backend)
    placed = task.place(uses)
    return placed, task.backend(backend, placed.qubits, seed=seed)
