"""Lets the observables of one circuit share their shots, whatever the method.

A method asks for each estimate's circuits apart. Requests for the same circuit, whose Pauli
strings commute qubit by qubit, are answered here from one run of that circuit.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList

from qembench.mitigation import BackendWrapper, Request, Sample
from qembench_qem.circuits import barriers, gates, observables
from qembench_qem.hardware.counting import CountingBackend, Outcomes

_X, _Y, _Z = 1, 2, 3  # as in `observables.letters`, where I is 0
_MAY_DIFFER = ("id", "circuit", "paulis", "shots")  # between the requests that one run answers


def with_circuit_seeds(samples: Sequence[Sample]) -> list[Sample]:
    """Give one `circuit_seed` to the samples that measure different observables of one circuit.

    An observable that is asked for again gets another seed, and so an independent estimate.
    """
    times_seen: Counter[Hashable] = Counter()
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, sample in enumerate(samples):
        circuit = id(sample.circuit)  # Placement has made equal circuits one object.
        pair = circuit, tuple(sample.observable.to_list())
        groups[circuit, times_seen[pair]].append(index)
        times_seen[pair] += 1
    seeded = list(samples)
    for indices in groups.values():
        if len(indices) > 1:
            for index in indices:
                seeded[index] = replace(samples[index], circuit_seed=samples[indices[0]].id)
    return seeded


@dataclass(eq=False)
class _Run:
    """One run of a circuit. Its basis and shots can grow until it has outcomes.

    Attributes:
        request: The first request that it answers, with the most shots that any of them wants.
        users: The ids of the samples that it serves. It serves each only once, since a method
            that repeats a request needs fresh shots.
        basis: The Pauli that is measured on each qubit, as in `observables.letters`; or None if
            the request is run just as it is.
    """

    request: Request
    users: set[int]
    basis: NDArray[np.int64] | None = None
    outcomes: Outcomes | None = None

    def covers(self, letters: NDArray[np.int64]) -> bool:
        """Return whether it measures all these letters, which have shape (qubits,)."""
        return bool(np.all((letters == 0) | (letters == self.basis)))

    def widen(self, letters: NDArray[np.int64]) -> bool:
        """Measure these letters too, unless one conflicts with the basis. Return whether it did."""
        assert self.basis is not None
        if np.any((letters != 0) & (self.basis != 0) & (letters != self.basis)):
            return False
        self.basis = np.maximum(self.basis, letters)
        return True

    def take(self, request: Request, letters: NDArray[np.int64]) -> bool:
        """Serve another request if that is possible, and return whether it was."""
        if request.id in self.users:
            return False
        if self.outcomes is None:
            if not self.widen(letters):
                return False
            self.request = replace(self.request, shots=max(self.request.shots, request.shots))
        elif request.shots > self.request.shots or not self.covers(letters):
            return False
        self.users.add(request.id)
        return True

    def to_send(self) -> Request:
        """Return the request to run. A shared run asks for each of its qubits by itself."""
        if self.basis is None:
            return self.request
        letters = np.diag(self.basis)[self.basis != 0]
        paulis = PauliList.from_symplectic(np.isin(letters, (_Y, _Z)), np.isin(letters, (_X, _Y)))
        return replace(self.request, paulis=paulis)

    def answer(self, request: Request) -> Outcomes:
        """Return the outcomes of one request's Pauli strings."""
        assert self.outcomes is not None
        if self.basis is None:
            return self.outcomes
        by_qubit = self.outcomes.values
        supports = (request.paulis.x | request.paulis.z)[:, self.basis != 0]
        parities = supports.astype(np.float64) @ (by_qubit < 0) % 2
        size = np.abs(by_qubit[0])  # It is 1, except for a rehearsal's made-up values.
        return self.outcomes._replace(values=(1 - 2 * parities) * size)


class SharingBackend(BackendWrapper):
    """Runs each circuit once for all the samples that have the same `circuit_seed`.

    Requests with a mixture are not shared. Their random gates fill the light cone of what is
    measured, so measuring more qubits would raise the variance of every estimate.
    """

    wrapped: CountingBackend

    def __init__(self, wrapped: CountingBackend, samples: Sequence[Sample]) -> None:
        super().__init__(wrapped)
        self._seed_of = {s.id: s.circuit_seed for s in samples if s.circuit_seed is not None}
        self._strings: dict[int | None, list[NDArray[np.int64]]] = defaultdict(list)
        for sample in samples:
            if sample.circuit_seed is not None:
                self._strings[sample.circuit_seed] += list(
                    observables.letters(sample.observable.paulis)
                )
        self._shared_runs: dict[Hashable, list[_Run]] = defaultdict(list)
        self._sent: list[_Run] = []

    def shots_of(self, ids: Collection[int]) -> int:
        """Return the shots that have served any of these samples, each counted once."""
        return sum(run.request.shots for run in self._sent if any(i in ids for i in run.users))

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Return, for each request, the mean of each of its Pauli strings."""
        return [outcomes.means for outcomes in self.outcomes(requests)]

    def outcomes(self, requests: Sequence[Request]) -> list[Outcomes]:
        """Send one batch with the runs that are still needed, and return each request's share."""
        runs = [self._run_for(request) for request in requests]
        new_runs = [run for run in dict.fromkeys(runs) if run.outcomes is None]
        try:
            for siblings in self._shared_runs.values():
                self._widen_for_later_requests(siblings)
            if new_runs:
                measured = self.wrapped.outcomes([run.to_send() for run in new_runs])
                for run, outcomes in zip(new_runs, measured, strict=True):
                    run.outcomes = outcomes
        finally:  # A method may catch a refusal, and go on with other requests.
            for siblings in self._shared_runs.values():
                siblings[:] = [run for run in siblings if run.outcomes is not None]
        self._sent += new_runs
        return [run.answer(request) for run, request in zip(runs, requests, strict=True)]

    def _run_for(self, request: Request) -> _Run:
        """Return the first run that can serve a request, or else a new one."""
        seed = self._seed_of.get(request.id)
        if seed is None or request.mixture:
            return _Run(request, {request.id})
        letters = observables.letters(request.paulis).max(axis=0)
        siblings = self._shared_runs[seed, circuit_and_options(request)]
        for run in siblings:
            if run.take(request, letters):
                return run
        siblings.append(_Run(request, {request.id}, letters))
        return siblings[-1]

    def _widen_for_later_requests(self, siblings: Sequence[_Run]) -> None:
        """Have a circuit's unsent runs also measure other samples' strings, the rarest first.

        That costs nothing, and serves a method that asks for its samples in several batches.
        """
        unsent = [run for run in siblings if run.outcomes is None]
        for run in unsent:
            assert run.basis is not None
            counted = list(run.request.symmetry.qubits) if run.request.symmetry else []
            strings = self._strings[self._seed_of[run.request.id]]
            same_width = [string for string in strings if len(string) == len(run.basis)]
            for string in sorted(same_width, key=lambda s: sum(r.covers(s) for r in siblings)):
                if not np.isin(string[counted], (_X, _Y)).any():
                    run.widen(string)


def circuit_and_options(request: Request) -> Hashable:
    """Return what must be equal in the requests that one run answers."""
    circuit = gates.digest(barriers.listed(gates.read(request.circuit)), request.circuit.num_qubits)
    names = [field.name for field in fields(request) if field.name not in _MAY_DIFFER]
    return circuit, *(getattr(request, name) for name in names)
