"""A task's dealings with a backend: a rehearsal that finds the cost, and then the agreed run."""

import copy
import functools
import json
import tempfile
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qembench import InputError, Quote, workspace, write_whole
from qembench_qem.circuits import gates
from qembench_qem.hardware.builder import Counts, Order, OrderBook
from qembench_qem.hardware.counting import CountingBackend
from qembench_qem.hardware.jobs import minutes, packs
from qembench_qem.hardware.ledger import Grant, Ledger
from qembench_qem.hardware.service import Service
from qembench_qem.noise import chip
from qembench_qem.noise.channels import Channels


class Account:
    """With a `tally` folder it only rehearses: it notes there what it would pay for."""

    def __init__(
        self, service: Service, grant: Grant, experiment: str, tally: Path | None = None
    ) -> None:
        folder = workspace()
        assert folder  # a quote is only ever asked for with one
        self._service, self._tally = service, tally
        self._ledger = Ledger(folder / "ibm" / service.backend.name, service, grant, experiment)
        self.chip = self._ledger.calibration()

    def connect(self, qubits: int | Sequence[int]) -> Callable[[], CountingBackend]:
        """`qubits` are physical ones, or how many to choose."""
        own, line = self.chip, qubits
        if isinstance(line, int) and (fixed := self._ledger.fixed_line(line)):
            own, line = own.mended(fixed), fixed
        line = chip.best_line(own, line) if isinstance(line, int) else line
        channels = Channels(chip.line_noise(own, line, own.readout))
        sizes = own.num_qubits, self._service.max_shots
        return functools.partial(CountingBackend, self._run, channels, line, *sizes)

    def _run(self, orders: Sequence[Order], book: OrderBook) -> Mapping[str, Counts]:
        if not self._tally:
            return self._ledger.settle(orders, book.line, book.circuit)
        if owed := self._ledger.owed(orders):
            self._require_working([order for order in orders if order.key in owed], book.line)
            name = gates.digest([], sorted(owed)).hex()  # cells that ask alike share their jobs
            write_whole(self._tally / f"{name}.json", json.dumps(owed).encode())
        return self._ledger.known(orders)

    def _require_working(self, orders: Sequence[Order], line: Sequence[int]) -> None:
        circuits = {id(order.gates): order.gates for order in orders}.values()
        pairs = {gate.qubits for own in circuits for gate in own if len(gate.qubits) == 2}
        working = chip.working_links(self._service.today.target)
        for pair in sorted(sorted(line[qubit] for qubit in pair) for pair in pairs):
            if frozenset(pair) not in working:
                raise InputError(
                    f"it needs new circuits on qubits {pair}, whose link has broken since the kept "
                    "counts were measured; measure anew in another results folder"
                )


@dataclass(frozen=True)
class _Funded:
    """Stands for a task, and gives it an account to load with."""

    task: Any
    name: str
    grant: Grant
    tally: Path | None = None

    def load(self, seed: int) -> Any:
        return self._with_account(seed).load(seed)

    def for_fitting(self, seed: int) -> Any:
        task = self._with_account(seed)
        return getattr(task, "for_fitting", task.load)(seed)

    def _with_account(self, seed: int) -> Any:
        """Samples are named by the seed, so tasks that can share counts share a calibration."""
        experiment = gates.digest([], (seed, self.task.subject)).hex()[:16]
        account = Account(Service.named(self.name), self.grant, experiment, self.tally)
        object.__setattr__(task := copy.copy(self.task), "account", account)
        return task


def quote(task: object, name: str, rehearse: Callable[[object], None]) -> Quote:
    """Runs the methods against kept counts, and made-up values where there are none."""
    funded = _Funded(task, name, Grant(uuid.uuid4().hex))
    with tempfile.TemporaryDirectory() as folder:
        rehearse(replace(funded, tally=Path(folder)))
        calls = [json.loads(path.read_text()) for path in Path(folder).glob("*.json")]
    owed = {key: shots for call in calls for key, shots in call.items()}
    jobs, shots = sum(len(packs(call)) for call in calls), sum(owed.values())
    text = (
        f"will spend {len(owed):,} circuits and {shots:,} shots on {name}, in at most {jobs:,} "
        f"job{'s' * (jobs > 1)}: about {minutes(jobs, shots):,.2f} minutes of its time."
    )
    return Quote(text * bool(owed), replace(funded, grant=Grant(funded.grant.run, jobs, shots)))
