"""The Qiskit backend behind an estimator: where circuits go on it, and how they are run."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qembench import InputError
from qembench_qem.hardware.builder import Counts, Order, OrderBook
from qembench_qem.hardware.counting import CountingBackend
from qembench_qem.hardware.jobs import packs
from qembench_qem.hardware.local import seed_of
from qembench_qem.hardware.service import Service
from qembench_qem.hardware.snapshot import Snapshot
from qembench_qem.noise import chip
from qembench_qem.noise.channels import Channels
from qembench_qem.noise.from_aer import own_noise
from qembench_qem.tables import placement
from qembench_qem.tables.placement import Use

Pair = tuple[QuantumCircuit, SparsePauliOp]


class Site:
    """`spent` counts the shots that have been sent, whatever became of them."""

    def __init__(self, backend: BackendV2, max_shots: int | None) -> None:
        if not isinstance(backend, BackendV2):
            raise InputError(f"backend must be a Qiskit BackendV2, not a {type(backend).__name__}")
        self._backend, self._max_shots, self.spent = backend, max_shots, 0
        self._service = Service(backend, getattr(backend, "service", None))
        self._chip: Snapshot | None = None
        if backend.coupling_map is not None:
            fields = self._service.today.fields
            name = re.sub(r"^aer_simulator_from\((.*)\)$", r"\1", backend.name)
            self._chip = Snapshot({**fields, "name": name})
        self._best_line = functools.cache(functools.partial(chip.best_line, self._chip))
        self._channels = functools.cache(self._channels_of)

    @property
    def is_real(self) -> bool:
        return not self._service.is_local

    def place(
        self, uses: Sequence[Use], device: Mapping[str, Any]
    ) -> tuple[Sequence[Pair], tuple[int, ...]]:
        """Circuits go on the qubits of a model's `device`, in their order, where they fit there."""
        if self._chip is None:
            plain = all(program.layout is None for program, _ in uses)
            placed = (
                placement.as_written(uses, delays=True) if plain else placement.in_place(uses, {})
            )
        else:
            placed = placement.on_chip(uses, self._chip)
        known = tuple(device.get("qubits", ()))
        known *= self._chip is not None and device.get("name") == self._chip.name
        if not isinstance(line := placed.qubits, int):
            if known and set(line) <= set(known):
                return placement.renumbered(placed, known).pairs, known
            return placed.pairs, tuple(line)
        if self._chip is None:
            return placed.pairs, tuple(range(line))
        return placed.pairs, known if len(known) >= line else self._best_line(line)

    def backend(self, line: tuple[int, ...]) -> CountingBackend:
        width = self._chip.num_qubits if self._chip else max(line) + 1
        limit = self._service.max_shots if self.is_real else 10**9
        return CountingBackend(self._run, self._channels(line), line, width, limit)

    def _channels_of(self, line: tuple[int, ...]) -> Channels:
        if self._chip:
            return Channels(chip.line_noise(self._chip, line, self._chip.readout))
        return Channels(own_noise(self._backend.options.get("noise_model") or NoiseModel(), line))

    def _run(self, orders: Sequence[Order], book: OrderBook) -> Mapping[str, Counts]:
        total = self.spent + sum(order.shots for order in orders)
        if self._max_shots is not None and total > self._max_shots:
            raise InputError(
                f"this would bring the shots to {total:,}, and max_shots is {self._max_shots:,}; "
                "they were not sent"
            )
        self.spent = total
        circuits = {order.key: book.circuit(order) for order in orders}
        if self.is_real:
            return self._send({order.key: order.shots for order in orders}, circuits, book.line)
        fake = self._chip and not isinstance(self._backend, AerSimulator)
        run = (self._service.simulator(tuple(book.line)) if fake else self._backend).run
        jobs = {
            o.key: run(circuits[o.key], shots=o.shots, seed_simulator=seed_of(o.key))
            for o in orders
        }
        return {key: job.result().get_counts() for key, job in jobs.items()}

    def _send(
        self, owed: Mapping[str, int], circuits: Mapping[str, QuantumCircuit], line: Sequence[int]
    ) -> Mapping[str, Counts]:
        if not owed:
            return {}
        with self._service.batch(line) as submit:
            jobs = [
                (p.keys, submit([circuits[k] for k in p.keys], p.shots, 0)) for p in packs(owed)
            ]
        found: dict[str, Counter[str]] = defaultdict(Counter)
        for keys, job in jobs:
            if (results := self._service.counts(job)) is None:
                raise RuntimeError(f"the Runtime job {job.job_id()} failed or was cancelled")
            for key, counts in zip(keys, results, strict=True):
                found[key].update(counts)
        return found
