"""Connects a task to an IBM backend: first for a rehearsal that finds the cost, then for real."""

import copy
import functools
import json
import tempfile
import uuid
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from qembench import Quote, workspace, write_whole
from qembench_qem.circuits import gates, topology
from qembench_qem.hardware.chip_model import ChipModel
from qembench_qem.hardware.counting import CountingBackend, Run
from qembench_qem.hardware.executor import Executor
from qembench_qem.hardware.jobs import SECONDS_PER_JOB, BatchPlan, Job
from qembench_qem.hardware.ledger import Ledger
from qembench_qem.hardware.runtime import RuntimeProvider
from qembench_qem.hardware.spending import AgreedAmount

# How long IBM lets a batch live, in seconds. Jobs that are still queued after that fail.
_OPEN_PLAN_BATCH_LIFETIME = 10 * 60
_PAID_PLAN_BATCH_LIFETIME = 8 * 3600

_CALIBRATION_NAME_DIGITS = 16


class TaskHardware:
    """The backend of one task, whose jobs are recorded in the results folder's workspace.

    Args:
        calibration_name: The name of the calibration that is stored with the counts.
        plans_folder: If given, this is a rehearsal. Nothing is sent, and each batch that would
            be sent is written there, since the rehearsal's cells run in several processes.

    Attributes:
        chip: The calibration that circuits are built with.
    """

    def __init__(
        self,
        provider: RuntimeProvider,
        agreed: AgreedAmount,
        calibration_name: str,
        plans_folder: Path | None = None,
    ) -> None:
        folder = workspace()
        assert folder is not None  # Only `run` and `fit` ask for a quote, and both have one.
        assert provider.snapshot is not None  # Each of IBM's backends has a fixed set of qubits.
        self._provider = provider
        self._ledger = Ledger(folder / "ibm" / provider.backend.name, agreed.run, calibration_name)
        self.chip = self._ledger.calibration(provider.snapshot)
        executor = Executor(provider, agreed, self._ledger)
        self._run: Run = executor.run
        if plans_folder is not None:
            save_plan = functools.partial(_write_plan, plans_folder)
            self._run = functools.partial(executor.rehearse, save_plan)

    def backend_factory(self, qubits: int | Sequence[int]) -> Callable[[], CountingBackend]:
        """Return a maker of backends on these physical qubits, or on the best so many."""
        snapshot = self.chip
        if not isinstance(qubits, int):
            line = qubits
        elif fixed_line := self._ledger.fixed_line(qubits):
            line = fixed_line
            snapshot = snapshot.with_working_links(line)
        else:
            line = topology.best_line(snapshot, qubits)
        model = ChipModel(self._provider, snapshot).line_model(line)
        return functools.partial(CountingBackend, model, self._run)


@dataclass(frozen=True)
class _ConnectedTask:
    """Stands in for a task, and gives it its hardware in the process that loads it."""

    task: Any
    backend_name: str
    agreed: AgreedAmount
    plans_folder: Path | None = None

    def load(self, seed: int) -> Any:
        """Return the task's data set."""
        return self._connected(seed).load(seed)

    def for_fitting(self, seed: int) -> Any:
        """Return the data set on which a model is fitted."""
        task = self._connected(seed)
        return getattr(task, "for_fitting", task.load)(seed)

    def _connected(self, seed: int) -> Any:
        # Sample ids follow from the seed, so tasks that can share counts share a calibration.
        calibration_name = gates.digest([], (seed, self.task.subject)).hex()[
            :_CALIBRATION_NAME_DIGITS
        ]
        provider = RuntimeProvider.named(self.backend_name)
        hardware = TaskHardware(provider, self.agreed, calibration_name, self.plans_folder)
        task = copy.copy(self.task)
        object.__setattr__(task, "hardware", hardware)  # The task is a frozen dataclass.
        return task


def quote(task: object, backend_name: str, rehearse: Callable[[object], None]) -> Quote:
    """State what a run will spend, and give the task that keeps to that amount.

    The methods are run against the stored counts, and against made-up values where there are none.
    """
    run = uuid.uuid4().hex
    connected = _ConnectedTask(task, backend_name, AgreedAmount(run))
    with tempfile.TemporaryDirectory() as folder:
        rehearse(replace(connected, plans_folder=Path(folder)))
        plans = [_read_plan(path) for path in Path(folder).glob("*.json")]
    if not plans:
        return Quote("", connected)

    # A circuit that is in several plans is bought once.
    shots_by_key = {key: shots for plan in plans for key, shots in plan.shots.items()}
    seconds_by_key = {key: seconds for plan in plans for key, seconds in plan.seconds.items()}
    shots = sum(shots_by_key.values())
    jobs = sum(len(plan.jobs) for plan in plans)
    minutes = (jobs * SECONDS_PER_JOB + sum(seconds_by_key.values())) / 60
    text = (
        f"will spend {len(shots_by_key):,} circuits and {shots:,} shots on {backend_name}, "
        f"in at most {jobs:,} {'job' if jobs == 1 else 'jobs'}: "
        f"about {minutes:,.2f} minutes of its time."
    )
    longest_batch = max(plan.total_seconds for plan in plans)
    if longest_batch > _OPEN_PLAN_BATCH_LIFETIME:
        text += f" {_lifetime_warning(longest_batch)}"
    return Quote(text, replace(connected, agreed=AgreedAmount(run, jobs, shots)))


def _lifetime_warning(seconds: float) -> str:
    """Say on which of IBM's plans a batch of this length would be cut short."""
    if seconds > _PAID_PLAN_BATCH_LIFETIME:
        lifetime = "on every plan: 10 minutes on the Open plan, and 8 hours on the others"
    else:
        lifetime = "of 10 minutes on the Open plan, though not the 8 hours of the other plans"
    return (
        f"Its longest batch takes about {seconds / 60:,.0f} minutes, which outlasts a batch's "
        f"lifetime {lifetime}. Jobs that have not started by then fail, and the same command "
        "asks for them again."
    )


def _write_plan(folder: Path, plan: BatchPlan) -> None:
    """Name the file by the plan's keys, since cells that ask for the same share their jobs."""
    name = gates.digest([], sorted(plan.shots)).hex()
    write_whole(folder / f"{name}.json", json.dumps(asdict(plan)).encode())


def _read_plan(path: Path) -> BatchPlan:
    fields = json.loads(path.read_text())
    jobs = [Job(tuple(keys), shots) for keys, shots in fields["jobs"]]
    return BatchPlan(jobs, fields["shots"], fields["seconds"])
