"""Tasks made of what a Python program holds: a pandas frame, or a `Dataset`."""

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, get_args

import pandas as pd
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.noise import NoiseModel

from qembench import InputError
from qembench.mitigation import Backend, Dataset, Split
from qembench_qem.circuits import gates
from qembench_qem.simulator.portable import Portable
from qembench_qem.tables import paulis, placement, positions
from qembench_qem.tables.circuits import Program
from qembench_qem.tables.frames import sheet_of
from qembench_qem.tables.paulis import Order
from qembench_qem.tables.positions import Qubits
from qembench_qem.tables.sheet import Sheet
from qembench_qem.tasks.tabular import Tabular


@dataclass(frozen=True, kw_only=True)
class Frame(Tabular):
    """`data` is a digest of the rows, so that each frame gets a board of its own."""

    kind: ClassVar[str] = "mitigation"
    data: str = ""
    sheet: Sheet = field(init=False, repr=False)

    def recorded(self) -> list[str]:
        return self.references(self.sheet)

    def load(self, seed: int) -> Dataset:
        return self.dataset(self.sheet, seed)

    def for_fitting(self, seed: int) -> Dataset:
        return self.training_set(self.sheet, seed)

    @property
    def subject(self) -> str:
        return self.data


@dataclass(frozen=True)
class Given:
    kind: ClassVar[str] = "mitigation"
    data: str
    dataset: Dataset = field(init=False, repr=False)

    def recorded(self) -> list[str]:
        return list(self.dataset.recorded)

    def load(self, seed: int) -> Dataset:
        return _runnable(self.dataset)


def adopt(thing: object) -> Frame | Given | None:
    if isinstance(thing, pd.DataFrame):
        return frame_task(thing)
    return dataset_task(thing) if isinstance(thing, Dataset) else None


def frame_task(frame: pd.DataFrame, **parameters: Any) -> Frame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a table is a pandas DataFrame, not a {type(frame).__name__}")
    sheet = sheet_of(frame)
    known = set(Tabular.__dataclass_fields__)
    for name in parameters.keys() - known:
        raise InputError(f"a table has no parameter {name!r}; it has {', '.join(sorted(known))}")
    parts = (
        [[*line.cells.items()] for line in sheet.lines],
        [*map(_content, sheet.objects.values())],
    )
    for name, allowed in {"qubits": (None, *get_args(Qubits)), "order": get_args(Order)}.items():
        if parameters.get(name, allowed[0]) not in allowed:
            raise InputError(f"{name} must be one of {allowed}, not {parameters[name]!r}")
    task = Frame(data=_name(parts, _content(parameters.get("noise"))), **parameters)
    object.__setattr__(task, "sheet", sheet)
    return task


def dataset_task(data: Dataset) -> Given:
    parts = [
        [(s.id, s.shots, _content(s.circuit), _content(s.observable)) for s in split.samples]
        for split in (data.train, data.validation, data.test)
    ]
    labels = [split.ideal.tolist() for split in (data.train, data.validation, data.test)]
    task = Given(_name(parts, labels, _content(data.backend)))
    object.__setattr__(task, "dataset", data)
    return task


def _content(thing: Any) -> str:
    """Equal in any process for equal circuits, operators and noise models."""
    if isinstance(thing, QuantumCircuit):
        steps = [(s.name, s.params, [thing.find_bit(q).index for q in s.qubits]) for s in thing]
        return repr((thing.num_qubits, steps))
    if isinstance(thing, SparsePauliOp):
        return repr(thing.to_list())
    if isinstance(thing, NoiseModel):
        return repr([{**error, "id": ""} for error in thing.to_dict()["errors"]])
    if isinstance(thing, Portable):
        return repr((_content(thing.noise), thing.qubits))
    return repr(thing)


def _name(*parts: object) -> str:
    return gates.digest([], repr(parts)).hex()[:8]


def _runnable(data: Dataset) -> Dataset:
    """With plain circuits, `SparsePauliOp` observables, and a function that makes a backend."""
    names, uses = ("train", "validation", "test"), []
    programs: dict[int, Program] = {}
    for name in names:
        for index, sample in enumerate(getattr(data, name).samples):
            try:
                if not isinstance(circuit := sample.circuit, QuantumCircuit):
                    raise ValueError(
                        f"its circuit is a {type(circuit).__name__}, not a QuantumCircuit"
                    )
                if id(circuit) not in programs:
                    programs[id(circuit)] = Program.of(circuit)
                program = programs[id(circuit)]
                uses.append(
                    (program, positions.place(paulis.read(sample.observable), program, None))
                )
            except ValueError as error:
                raise InputError(f"the data set's {name} sample {index}: {error}") from None
    if not data.test.samples:
        raise InputError("the data set has no test sample")

    placed, backend = _device(data.backend, uses)
    pairs = iter(placed.pairs)

    def plain(split: Split) -> Split:
        own = zip(split.samples, pairs, strict=False)
        return replace(split, samples=[replace(s, circuit=c, observable=o) for s, (c, o) in own])

    splits: dict[str, Any] = {name: plain(getattr(data, name)) for name in names}
    return replace(data, **splits, backend=backend)


def _device(
    given: Any, uses: list[placement.Use]
) -> tuple[placement.Placement, Callable[[], Backend]]:
    if callable(given):
        return placement.as_written(uses, delays=True), given
    if hasattr(given, "measure"):
        return placement.as_written(uses, delays=True), functools.partial(copy.deepcopy, given)
    if given is None:
        raise InputError(
            "a data set's backend must be a noise model or its name, or make a Backend"
        )
    task = Tabular(noise=given)
    placed = task.place(uses)
    return placed, task.backend(given, placed.qubits)
