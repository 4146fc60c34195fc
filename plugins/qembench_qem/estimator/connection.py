"""An estimator's connection to its Qiskit backend: where circuits go on it, and what they cost."""

import functools
import os
import re
import tempfile
import time
import uuid
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from qembench import InputError
from qembench_qem.circuits import placement, topology
from qembench_qem.circuits.placement import Placement, Use
from qembench_qem.circuits.unrolling import Replaced
from qembench_qem.estimator.cost import plan_as_on_ibm
from qembench_qem.estimator.job import require_not_cancelled
from qembench_qem.estimator.rehearsal import RehearsingBackend
from qembench_qem.hardware.builder import CircuitBuilder, CircuitRequest, Counts
from qembench_qem.hardware.chip_model import ChipModel
from qembench_qem.hardware.counting import CountingBackend
from qembench_qem.hardware.executor import Executor
from qembench_qem.hardware.jobs import BatchPlan
from qembench_qem.hardware.ledger import Ledger, read_record, write_record
from qembench_qem.hardware.local import AerProvider, FakeBackendProvider, SimulatorProvider
from qembench_qem.hardware.provider import Provider
from qembench_qem.hardware.runtime import RuntimeProvider
from qembench_qem.hardware.snapshot import Snapshot
from qembench_qem.hardware.spending import ShotCap
from qembench_qem.noise.from_aer import unapplied_errors

BackendFactory = Callable[[], CountingBackend]

_DEFAULT_LEDGERS = Path("results", "workspace", "estimator")
_SEED_FILE = "seed.json"


class PlacedCircuits(NamedTuple):
    """Circuits with their observables, and the physical qubit that each of their qubits is."""

    pairs: Sequence[tuple[QuantumCircuit, SparsePauliOp]]
    line: tuple[int, ...]


def provider_for(backend: BackendV2) -> Provider:
    """Choose how to reach a backend. One that is not known to be a simulator counts as paid."""
    if not isinstance(backend, BackendV2):
        raise InputError(f"backend must be a Qiskit BackendV2, not a {type(backend).__name__}")
    if isinstance(backend, IBMBackend):
        return RuntimeProvider(backend, backend.service)
    if isinstance(backend, AerBackend):
        return AerProvider(backend)
    # A maker may derive its backend from one of these for the sake of the target alone, so the
    # test is whose `run` it has.
    simulators: dict[object, type[Provider]] = {
        FakeBackendV2.run: FakeBackendProvider,
        GenericBackendV2.run: SimulatorProvider,
        BasicSimulator.run: AerProvider,
    }
    return simulators.get(type(backend).run, Provider)(backend)


def place_circuits(uses: Sequence[Use], chip: BackendV2 | None) -> Placement:
    """Place circuits on a chip, or with None on a device whose qubits are all coupled."""
    if chip is not None:
        return placement.on_chip(uses, chip)
    if all(program.layout is None for program, _ in uses):
        return placement.as_written(uses, delays=True)
    return placement.in_place(uses, {})


class Connection:
    """Places an estimator's circuits on a backend, and runs them within its cap on shots.

    Attributes:
        ledger_folder: Where a paid backend's jobs are recorded, or None for a simulator. The
            folder is made when it is first needed.
    """

    def __init__(
        self,
        backend: BackendV2,
        max_shots: int | None,
        ledger_folder: str | os.PathLike[str] | None,
        seed: int | None,
    ) -> None:
        self._provider = provider_for(backend)
        self.cap = ShotCap(uuid.uuid4().hex, max_shots)
        self._seed = seed
        self._shares_shots = True
        self.ledger_folder: Path | None = None
        self._has_default_ledger = ledger_folder is None
        self._executor: Executor | None = None
        self._ledger: Ledger | None = None
        self._chip_model: ChipModel | None = None
        self._best_lines: dict[int, tuple[int, ...]] = {}
        self._checked_instructions: set[Replaced] = set()
        if self.is_paid:
            new_folder = _DEFAULT_LEDGERS / f"{time.strftime('%Y%m%d-%H%M%S')}-{self.cap.run[:8]}"
            self.ledger_folder = Path(ledger_folder or new_folder).absolute()

    @property
    def is_paid(self) -> bool:
        """Whether shots on this backend may cost money."""
        return not self._provider.is_simulator

    @property
    def shots_spent(self) -> int:
        """The shots that have been sent, whatever became of them."""
        return self._executor.spending().shots if self._executor else 0

    def ledger_seed(self) -> int | None:
        """Return the seed that is stored with a paid backend's jobs, storing one if there is none.

        A later estimator finds the jobs' counts only if it draws the same circuits.
        """
        self._open()
        return self._seed

    def shares_shots(self) -> bool:
        """Return False for a ledger whose counts were bought for each observable apart.

        Shared circuits have other keys, so with them those counts would be bought again.
        """
        self._open()
        return self._shares_shots

    def place(self, uses: Sequence[Use], fitted_on: Mapping[str, Any]) -> PlacedCircuits:
        """Choose the physical qubits for circuits and their observables.

        Args:
            fitted_on: The identity of the device that the model was fitted on. If that is this
                chip, circuits go on the same qubits in the same order, where they fit there.
        """
        self._warn_of_unapplied_errors(uses)
        snapshot = self._model().snapshot
        placed = place_circuits(uses, snapshot)
        fitted_line: tuple[int, ...] = ()
        if snapshot is not None and fitted_on.get("name") == snapshot.name:
            fitted_line = _fitted_line(fitted_on.get("qubits", ()), snapshot)

        if not isinstance(placed.qubits, int):  # The circuits name their physical qubits.
            if fitted_line and set(placed.qubits) <= set(fitted_line):
                return PlacedCircuits(placement.renumbered(placed, fitted_line).pairs, fitted_line)
            return PlacedCircuits(placed.pairs, tuple(placed.qubits))
        width = placed.qubits
        if snapshot is None:
            return PlacedCircuits(placed.pairs, tuple(range(width)))
        if len(fitted_line) >= width:
            return PlacedCircuits(placed.pairs, fitted_line)
        if width not in self._best_lines:
            self._best_lines[width] = topology.best_line(snapshot, width)
        return PlacedCircuits(placed.pairs, self._best_lines[width])

    def backends(self, line: tuple[int, ...]) -> BackendFactory:
        """Return a function that makes backends, which run circuits on these qubits."""
        return functools.partial(CountingBackend, self._model().line_model(line), self._open().run)

    def rehearse(
        self, line: tuple[int, ...], plans: list[BatchPlan], *, timed: bool = False
    ) -> BackendFactory:
        """Return a maker of backends that send nothing, and add their batches to `plans`.

        They answer with the counts that the ledger has, and otherwise with made-up values.

        Args:
            timed: Whether to plan a simulator's jobs, and their time, as IBM's service runs them.
        """
        executor = self._open()
        planned_keys: set[str] = set()

        def run(requests: Sequence[CircuitRequest], builder: CircuitBuilder) -> list[Counts | None]:
            if timed and not self.is_paid:
                plans.append(plan_as_on_ibm(requests, builder, self._provider.backend))
                return [None] * len(requests)
            # The ledger will answer a request that an earlier batch has paid for.
            new = [request for request in requests if request.key not in planned_keys]
            counts = executor.rehearse(plans.append, new, builder)
            by_key = dict(zip((request.key for request in new), counts, strict=True))
            if self.is_paid:
                planned_keys.update(key for key, stored in by_key.items() if stored is None)
            return [by_key.get(request.key) for request in requests]

        return functools.partial(RehearsingBackend, self._model().line_model(line), run)

    def require_within_cap(self, plans: Sequence[BatchPlan]) -> None:
        """Raise `InputError` unless all these batches can still be sent."""
        self.cap.check([job for plan in plans for job in plan.jobs], self._open().spending())

    def _warn_of_unapplied_errors(self, uses: Sequence[Use]) -> None:
        """Warn, once, of each error that Aer ties to an instruction which does not run as it is."""
        noise_model = self._model().noise_model
        replaced = {instruction for program, _ in uses for instruction in program.replaced}
        if noise_model is not None:
            for warning in unapplied_errors(noise_model, replaced - self._checked_instructions):
                warnings.warn(warning.removeprefix("Warning: "), stacklevel=1)
        self._checked_instructions |= replaced

    def _model(self) -> ChipModel:
        """Return the model of the chip, made anew if a simulator has been given other noise."""
        model = self._chip_model
        if model is None or model.noise_model is not self._provider.noise_model:
            self._open()
            snapshot = self._provider.snapshot
            if self._ledger and snapshot:
                snapshot = self._ledger.calibration(snapshot)
            model = self._chip_model = ChipModel(self._provider, snapshot)
            self._best_lines.clear()
            self._checked_instructions.clear()
            _warn_of_joint_readout_errors(model.noise_model)
        return model

    def _open(self) -> Executor:
        """Return the executor, opening the ledger if this is its first use."""
        if self._executor is None:
            if self.ledger_folder is not None:
                self._ledger = self._open_ledger(self.ledger_folder)
            self._executor = Executor(self._provider, self.cap, self._ledger, require_not_cancelled)
        return self._executor

    def _open_ledger(self, folder: Path) -> Ledger:
        """Open the ledger. If the default folder cannot be written, a temporary one serves."""
        backend_folder = re.sub(r"[^\w-]", "_", self._provider.backend.name or "backend")
        try:
            ledger = Ledger(folder / backend_folder, self.cap.run, calibration_name="estimator")
            with ledger.lock:
                settings = _agreed_settings(ledger.folder / _SEED_FILE, self._seed)
        except OSError as error:
            problem = f"cannot record paid jobs in {folder}: {error.strerror}"
            if not self._has_default_ledger:
                raise InputError(f"{problem}; nothing was sent") from None
            self._has_default_ledger = False
            self.ledger_folder = Path(tempfile.mkdtemp(prefix="qembench-ledger-"))
            warnings.warn(f"{problem}; they are recorded in {self.ledger_folder}", stacklevel=1)
            return self._open_ledger(self.ledger_folder)
        self._seed, self._shares_shots = settings["seed"], settings.get("shares_shots", False)
        return ledger


def _agreed_settings(path: Path, requested: int | None) -> Mapping[str, Any]:
    """Return a ledger's "seed", and "shares_shots" if it has that.

    A new ledger stores the requested seed, or else a random one.
    """
    if not path.exists():
        is_integer = isinstance(requested, int | np.integer)
        seed: Any = requested if is_integer else np.random.default_rng(requested).integers(2**63)
        settings = {"seed": int(seed), "shares_shots": True}
        write_record(path, settings)
        return settings
    settings = read_record(path, required=("seed",))
    stored = settings["seed"]
    if requested is not None and requested != stored:
        raise InputError(
            f"the ledger {path.parents[1]} has the seed {stored}, so with seed={requested} its "
            "counts would be bought again; nothing was sent. Leave out seed= to reuse them, or "
            "give another ledger to measure anew"
        )
    return settings


def _fitted_line(qubits: object, chip: Snapshot) -> tuple[int, ...]:
    """Check the qubits that a model says it was fitted on. Its file may have been edited."""
    if (
        not isinstance(qubits, list | tuple)
        or not all(isinstance(q, int | np.integer) and 0 <= q < chip.num_qubits for q in qubits)
        or len(set(qubits)) < len(qubits)
    ):
        raise InputError(
            f"the model says that it was fitted on the qubits {qubits} of {chip.name}, but these "
            f"must be different qubits from 0 to {chip.num_qubits - 1}; fit it again"
        )
    return tuple(qubits)


def _warn_of_joint_readout_errors(noise_model: NoiseModel | None) -> None:
    """Warn of each readout error on several qubits, which Aer accepts and then ignores."""
    # Aer's only public view of them is `to_dict`, which takes seconds for a large chip.
    for qubits in getattr(noise_model, "_local_readout_errors", ()):
        if len(qubits) > 1:
            warnings.warn(
                f"The noise model's joint readout error on qubits {list(qubits)} is not applied. "
                "Aer ignores it too; give readout errors qubit by qubit.",
                stacklevel=1,
            )
