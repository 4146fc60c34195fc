"""Runs one cell in this process."""

import json
import platform
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench._contract.errors import InputError, Skip, describe
from qembench._contract.journal import Caution, Journal, recording
from qembench._contract.parameters import parameters, show
from qembench._contract.row import Row
from qembench._contract.seeding import seed_libraries
from qembench._planning.cells import Cell
from qembench._planning.registry import target
from qembench._running.privacy import without_paths


@dataclass
class Executor:
    """Keeps the last task's data, which the next cell is likely to share."""

    _loaded: dict[tuple[str, int], tuple[Any, Journal]] = field(default_factory=dict)

    def execute(
        self, cell: Cell, on_progress: Callable[[float], None]
    ) -> tuple[Row, Mapping[str, NDArray[Any]]]:
        """The cell's row and samples. Reports progress 0 once imports and data are ready.

        Raises:
            InputError: The task's input is bad. Every other error becomes a row.
        """
        try:
            _require_libraries(cell)
            method = cell.method.build(cell.profile)
            data, loading = self._load(cell)
            about = {"method_parameters": _values(method), "cpu": _cpu(), "threads": 1}
            on_progress(0.0)
            with recording(Journal(cell.profile, cell.workspace, on_progress)) as journal:
                seed = cell.seed_for("method")
                seed_libraries(seed)
                outcome = target(cell.kind)().evaluate(data, method, seed)
            row = cell.row(
                "ok",
                metrics=dict(outcome.metrics),
                counts={k: int(v) for k, v in {**journal.counts, **outcome.counts}.items()},
                cost={name: int(value) for name, value in outcome.cost.items()},
                seconds={name: float(value) for name, value in outcome.seconds.items()},
                about={
                    **outcome.provenance,
                    **about,
                    "task_notes": list(map(without_paths, loading.notes)),
                    "notes": list(map(without_paths, journal.notes)),
                    "warnings": [
                        without_paths(line)
                        for line in loading.notes + journal.notes
                        if isinstance(line, Caution)
                    ],
                },
            )
            json.dumps(row.to_dict(), allow_nan=False)
            return row, {name: _plain(name, array) for name, array in outcome.samples.items()}
        except _BadTask as bad:
            raise bad.args[0] from None
        except Skip as skip:
            return cell.row("skipped", reason=without_paths(str(skip))), {}
        except (Exception, SystemExit) as error:
            about = {"traceback": without_paths(traceback.format_exc())}
            return cell.row("failed", reason=without_paths(describe(error)), about=about), {}

    def _load(self, cell: Cell) -> tuple[Any, Journal]:
        key = cell.board, cell.seed
        if key not in self._loaded:
            self._loaded.clear()
            try:
                with recording(Journal(cell.profile, cell.workspace)) as journal:
                    seed_libraries(cell.seed_for("data"))
                    self._loaded[key] = cell.task.instance.load(cell.seed_for("data")), journal
            except InputError as error:
                raise _BadTask(error) from None
        return self._loaded[key]


class _BadTask(Exception):
    """Tells a task's `InputError`, which ends the run, from a method's, which ends its cell."""


def _require_libraries(cell: Cell) -> None:
    for spec in (cell.kind, cell.task.spec, cell.method.spec):
        if missing := [name for name in spec.libraries if cell.versions[name] is None]:
            command = spec.install or f"pip install {' '.join(missing)}"
            raise Skip(f"needs {', '.join(missing)}: {command}")


def _plain(name: str, values: object) -> NDArray[Any]:
    if (array := np.asarray(values)).dtype.hasobject:
        raise TypeError(f"the sample {name!r} holds Python objects, which are never stored")
    return array


def _values(method: object) -> dict[str, str]:
    return {
        parameter.name: show(getattr(method, parameter.name))
        for parameter in parameters(type(method))
    }


def _cpu() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
