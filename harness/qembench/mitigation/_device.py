"""The meter between a method and a backend."""

from __future__ import annotations

import operator
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation._backend import Backend, Calibration, Mixture, Request
from qembench.mitigation._data import Sample
from qembench.mitigation._settings import Setting, allocate, settings


class OverBudget(Exception):
    """A method asked for more shots than it has. The cell fails even if this is caught."""


@dataclass
class Meter:
    """The account of one phase. With `budgets`, only those samples may spend, and only so much."""

    budgets: Mapping[int, int] | None = None
    spent: Counter[int] = field(default_factory=Counter)
    circuits: int = 0
    seconds: float = 0.0
    refusal: str | None = None

    def authorise(self, wanted: Mapping[int, int]) -> None:
        if self.budgets is None:
            return
        for account, shots in wanted.items():
            total = self.spent[account] + shots
            if account not in self.budgets:
                self.refusal = "predict may spend shots only on the test samples that it was given"
            elif total > self.budgets[account]:
                self.refusal = (
                    f"asked for {total:,} shots on one estimate; "
                    f"the budget is {self.budgets[account]:,}"
                )
        if self.refusal:
            raise OverBudget(self.refusal)


class Device:
    """The only source of noisy values. The one that a method gets counts shots and time.

    Equal requests get equal samples in every method. Repeating a request gets fresh ones.
    Where the backend cannot run a request, as with a new circuit on recorded data, it raises
    `qembench.Skip` and charges nothing.
    """

    def __init__(self, backend: Backend, meter: Meter | None = None) -> None:
        self._backend, self._meter = backend, meter or Meter()

    @property
    def calibration(self) -> Calibration | None:
        """The device's published errors, or None for data that came without."""
        return self._backend.calibration

    def expectations(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> NDArray[np.float64]:
        """Spend each sample's `shots` on its observable. Returns shape (len(samples),).

        With a `mixture`, each shot is a circuit of its own. After every native gate in the light
        cone, it draws a Pauli with probability |weight| / γ, runs it as noisy x, y and z gates,
        and multiplies the outcome by γ and the weight's sign.
        """
        values = self.terms(samples, mixture=mixture)
        return np.array(
            [v @ sample.observable.coeffs.real for v, sample in zip(values, samples, strict=True)]
        )

    def terms(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> list[NDArray[np.float64]]:
        """As `expectations`, but the value of each Pauli string of each observable.

        Strings that commute qubit by qubit share their shots.
        """
        start = time.perf_counter()
        try:
            return self._measure(list(samples), mixture)
        finally:
            self._meter.seconds += time.perf_counter() - start

    def _measure(self, samples: list[Sample], mixture: Mixture | None) -> list[NDArray[np.float64]]:
        values: list[NDArray[np.float64]] = [np.ones(len(sample.observable)) for sample in samples]
        known: dict[int, list[Setting]] = {}
        requests, places = [], []
        wanted: Counter[int] = Counter()
        for sample, row in zip(samples, values, strict=True):
            _check(sample)
            if id(sample.observable) not in known:
                known[id(sample.observable)] = settings(sample.observable)
            groups = known[id(sample.observable)]
            for group, shots in zip(groups, allocate(int(sample.shots), groups), strict=True):
                request = Request(
                    id=sample.id,
                    circuit=sample.circuit,
                    paulis=group.paulis,
                    shots=shots,
                    mixture=mixture,
                )
                requests.append(request)
                places.append((row, group.terms))
                wanted[sample.id] += shots

        self._meter.authorise(wanted)
        measured = self._backend.measure(requests)
        self._meter.spent.update(wanted)
        self._meter.circuits += wanted.total() if mixture else len(requests)
        for (row, terms), result in zip(places, measured, strict=True):
            row[terms] = result
        return values


def _check(sample: Sample) -> None:
    if not isinstance(sample, Sample):
        raise TypeError(
            f"a device runs Sample objects, not {type(sample).__name__}; "
            "use dataclasses.replace(sample, circuit=...)"
        )
    if operator.index(sample.shots) < 1:
        raise ValueError(f"a request needs at least one shot, not {sample.shots}")
    if sample.observable.num_qubits != sample.circuit.num_qubits:
        raise ValueError(
            f"the observable has {sample.observable.num_qubits} qubits "
            f"and the circuit {sample.circuit.num_qubits}"
        )
