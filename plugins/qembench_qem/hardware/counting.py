"""The backend that methods see when their circuits really run and come back as counts."""

import math
from collections.abc import Callable, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import InputError
from qembench.mitigation import BaseBackend, Request
from qembench_qem.hardware.builder import CircuitBuilder, CircuitRequest, Counts
from qembench_qem.hardware.chip_model import LineModel
from qembench_qem.noise.channels import NoiseCalibration
from qembench_qem.simulator.postselection import kept_counts

Run = Callable[[Sequence[CircuitRequest], CircuitBuilder], Sequence[Counts | None]]
"""Returns the counts of each circuit request. A rehearsal gives None for those that it lacks."""

_MADE_UP_VALUE = 0.5  # what every Pauli string reads in a rehearsal


class Outcomes(NamedTuple):
    """What the shots of one request gave. Those that post-selection drops are left out.

    Attributes:
        values: Each Pauli string's value on each outcome; float64, shape (strings, outcomes).
        counts: How often each outcome came; int64, shape (outcomes,).
        circuits: For a twirled request, the number of the random circuit that gave each outcome;
            int64, shape (outcomes,).
    """

    values: NDArray[np.float64]
    counts: NDArray[np.int64]
    circuits: NDArray[np.int64] | None = None

    @property
    def means(self) -> NDArray[np.float64]:
        """The mean of each Pauli string over the shots; float64, shape (strings,)."""
        return self.values @ self.counts / self.counts.sum()


class CountingBackend(BaseBackend):
    """Measures Pauli strings on one line of qubits, from the counts that `run` returns."""

    def __init__(self, model: LineModel, run: Run) -> None:
        noise = model.channels.noise
        self._noise_calibration = NoiseCalibration(model.channels)
        self.calibration = self._noise_calibration if model.is_calibrated else None
        self.identity = noise.identity
        self._builder = CircuitBuilder(noise, model.line, model.translator, model.shots_per_circuit)
        self.supports = self._builder.supports
        self._run = run

    def native(self, name: str, qubits: tuple[int, ...]) -> Sequence[tuple[str, tuple[int, ...]]]:
        """Return the native gates that run a gate. They are known even without a calibration."""
        return self._noise_calibration.native(name, qubits)

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Return, for each request, the mean of each of its Pauli strings."""
        return [outcomes.means for outcomes in self.outcomes(requests)]

    def outcomes(self, requests: Sequence[Request]) -> list[Outcomes]:
        """Run all the requests as one batch, and return the outcomes of each."""
        parts_by_request = self._builder.circuit_requests(requests)
        counts = iter(self._run(list(chain.from_iterable(parts_by_request)), self._builder))
        return [
            _outcomes(request, parts, list(islice(counts, len(parts))))
            for request, parts in zip(requests, parts_by_request, strict=True)
        ]


def _bit_strings(counts: Counts, width: int) -> list[str]:
    """Check a circuit's counts, and return their bit strings with all leading zeros.

    Qiskit leaves those zeros out if a `Result` has no header.
    """
    for bits, count in counts.items():
        if len(bits) > width or bits.strip("01") or not 0 <= count < math.inf:
            raise InputError(
                f"the backend gave the count {count} for the outcome {bits!r}, where counts of "
                f"{width}-bit strings were expected. What it gave is stored in the ledger"
            )
    return [bits.zfill(width) for bits in counts]


def _outcomes(
    request: Request, parts: Sequence[CircuitRequest], counts: Sequence[Counts | None]
) -> Outcomes:
    """Combine the counts of the circuits that share one request's shots."""
    basis = parts[0].basis
    bit_strings: list[str] = []
    frequencies: list[int] = []
    outcomes_per_part = []
    for part_counts in counts:
        if part_counts is None:
            made_up = np.full((len(request.paulis), 1), _MADE_UP_VALUE)
            return Outcomes(made_up, np.ones(1, np.int64))
        bit_strings += _bit_strings(part_counts, len(basis))
        frequencies += part_counts.values()
        outcomes_per_part.append(len(part_counts))
    weights = np.repeat([part.weight for part in parts], outcomes_per_part)

    # The characters "0" and "1" differ in their lowest bit, and the first qubit comes last.
    characters = np.frombuffer("".join(bit_strings).encode(), np.uint8)
    bits = characters.reshape(len(bit_strings), -1)[:, ::-1] & 1
    measured = [qubit for qubit, _ in basis]
    circuits = None
    if request.twirls:
        twirls = [part.twirl for part in parts if part.twirl]
        flips = [[qubit in twirl.flips for qubit in measured] for twirl in twirls]
        bits ^= np.repeat(flips, outcomes_per_part, axis=0)
        circuits = np.repeat([twirl.number for twirl in twirls], outcomes_per_part)

    support = request.paulis.x | request.paulis.z
    parities = support[:, measured].astype(int) @ bits.T % 2
    outcomes = Outcomes((1.0 - 2.0 * parities) * weights, np.array(frequencies), circuits)
    if request.symmetry is None:
        return outcomes
    kept = np.flatnonzero(kept_counts(request, basis, bits, outcomes.counts))
    kept_circuits = None if circuits is None else circuits[kept]
    return Outcomes(outcomes.values[:, kept], outcomes.counts[kept], kept_circuits)
