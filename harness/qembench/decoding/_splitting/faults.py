"""The faults of an error model, and sparse batches of sets of them.

A fault is an error of the model. Errors that fire the same detectors and flip the same observables
count as one fault, since no decoder can tell them apart.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain

import numpy as np
import stim
from numpy.typing import NDArray
from scipy.sparse import csr_array

from qembench import cached_njit
from qembench.decoding._shots import Shots, pack

Indices = NDArray[np.int64]
FaultSet = tuple[int, ...]
"""The numbers of distinct faults, in rising order."""

# An `error` line as stim prints it. The groups are the probability and the targets.
ERROR_LINE = re.compile(r"^error(?:\[[^\]\n]*\])?\(([^)]*)\) ?(.*)", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class FaultSets:
    """A batch of sets of faults. Entry `k` says that set `owners[k]` holds fault `faults[k]`.

    The entries are in no order. A set may hold a fault several times, and two of those cancel.
    """

    size: int
    owners: Indices
    faults: Indices

    @classmethod
    def of(cls, sets: Sequence[Collection[int]]) -> FaultSets:
        """Make a batch from each set's faults."""
        owners = np.repeat(np.arange(len(sets)), [len(faults) for faults in sets])
        return cls(len(sets), owners, np.fromiter(chain.from_iterable(sets), np.int64))

    @classmethod
    def concatenate(cls, batches: Sequence[FaultSets]) -> FaultSets:
        """Join one or more batches, in order."""
        offsets = np.cumsum([0, *(batch.size for batch in batches)])
        owners = [batch.owners + offset for batch, offset in zip(batches, offsets, strict=False)]
        faults = [batch.faults for batch in batches]
        return cls(int(offsets[-1]), np.concatenate(owners), np.concatenate(faults))

    def __add__(self, other: FaultSets) -> FaultSets:
        """Give each set the faults of the set at the same place in `other`."""
        owners = np.concatenate([self.owners, other.owners])
        return FaultSets(self.size, owners, np.concatenate([self.faults, other.faults]))

    def entries(self, kept: NDArray[np.bool_]) -> FaultSets:
        """Return the same sets with only the marked entries."""
        return FaultSets(self.size, self.owners[kept], self.faults[kept])

    def where(self, kept: NDArray[np.bool_]) -> FaultSets:
        """Return the marked sets."""
        entries = kept[self.owners]
        new_owner = np.cumsum(kept) - 1
        return FaultSets(int(kept.sum()), new_owner[self.owners[entries]], self.faults[entries])

    def repeated(self, copies: Indices) -> FaultSets:
        """Return `copies[i]` copies of each set `i`."""
        first_copy = np.cumsum(copies) - copies
        per_entry = copies[self.owners]
        copy_number = np.arange(per_entry.sum()) - np.repeat(
            per_entry.cumsum() - per_entry, per_entry
        )
        owners = np.repeat(first_copy[self.owners], per_entry) + copy_number
        return FaultSets(int(copies.sum()), owners, np.repeat(self.faults, per_entry))

    def sums(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Add up a value of each entry over each set: shape (size,)."""
        return np.asarray(np.bincount(self.owners, values, self.size), np.float64)

    def as_tuples(self) -> list[FaultSet]:
        """Return each set without the faults that cancel."""
        sets: list[set[int]] = [set() for _ in range(self.size)]
        for owner, fault in zip(self.owners.tolist(), self.faults.tolist(), strict=True):
            sets[owner] ^= {fault}
        return [tuple(sorted(faults)) for faults in sets]


class FaultModel:
    """An error model as independent faults, in the order of their first detectors.

    An error with p > ½ is rewritten as one that always happens, and a fault of probability 1 − p
    that undoes it.

    Attributes:
        probabilities: Each fault's probability, above 0 and at most ½: shape (faults,).
        detectors: The detectors that each fault fires: shape (faults, detectors).
        observables: The observables that each fault flips: shape (faults, observables).
        fired_by: Returns the detectors that a fault fires.
        flipped_by: Returns the observables that a fault flips.
        faults_at: Returns the faults that fire a detector.
    """

    def __init__(self, model: stim.DetectorErrorModel) -> None:
        # Detector k is target k, and observable k is target num_detectors + k.
        offsets = {"D": 0, "L": model.num_detectors}
        merged: dict[tuple[int, ...], float] = defaultdict(float)
        always: set[int] = set()
        for probability_text, text in ERROR_LINE.findall(str(model.flattened())):
            targets: set[int] = set()
            for target in text.replace("^", " ").split():
                targets ^= {offsets[target[0]] + int(target[1:])}
            probability = float(probability_text)
            if probability > 0.5:
                always ^= targets
                probability = 1 - probability
            if probability and targets:
                symptom = tuple(sorted(targets))
                merged[symptom] += probability * (1 - 2 * merged[symptom])

        symptoms = sorted(merged)
        width = model.num_detectors + model.num_observables
        incidence, certain = _incidence(symptoms, width), _incidence([sorted(always)], width)
        self.probabilities = np.array([merged[symptom] for symptom in symptoms], np.float64)
        self.detectors = incidence[:, : model.num_detectors]
        self.observables = incidence[:, model.num_detectors :]
        self.fired_by = cache(lambda fault: frozenset(_row(self.detectors, fault)))
        self.flipped_by = cache(lambda fault: frozenset(_row(self.observables, fault)))
        self.faults_at = cache(partial(_row, csr_array(self.detectors.T)))
        bits = certain.toarray()
        self._without_faults = Shots(
            pack(bits[:, : model.num_detectors]), pack(bits[:, model.num_detectors :])
        )

    def __len__(self) -> int:
        return len(self.probabilities)

    def shots(self, sets: FaultSets) -> Shots:
        """Return the detection events and the observable flips that each set of faults causes."""
        detections = np.repeat(self._without_faults.detections, sets.size, axis=0)
        observables = np.repeat(self._without_faults.observables, sets.size, axis=0)
        for bits, matrix in ((detections, self.detectors), (observables, self.observables)):
            _flip_bits(bits, sets.owners, sets.faults, matrix.indptr, matrix.indices)
        return Shots(detections, observables)

    def describe(self, faults: FaultSet) -> list[str]:
        """Write each fault as stim writes an error's targets, such as "D3 D7 L0"."""
        return [
            " ".join(
                [f"D{k}" for k in sorted(self.fired_by(fault))]
                + [f"L{k}" for k in sorted(self.flipped_by(fault))]
            )
            for fault in faults
        ]


def _row(matrix: csr_array, row: int) -> list[int]:
    """Return the columns in which a row has an entry."""
    return matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tolist()


def _incidence(rows: Sequence[Sequence[int]], width: int) -> csr_array:
    columns = np.fromiter(chain.from_iterable(rows), np.int32)
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return csr_array((np.ones(len(columns), bool), columns, starts), (len(rows), width))


@cached_njit
def _flip_bits(
    bits: NDArray[np.uint8],
    owners: Indices,
    faults: Indices,
    starts: NDArray[np.int32],
    columns: NDArray[np.int32],
) -> None:
    """For each entry, flip its fault's columns in its owner's row of packed bits."""
    for entry in range(len(owners)):
        fault = faults[entry]
        for position in range(starts[fault], starts[fault + 1]):
            column = columns[position]
            bits[owners[entry], column >> 3] ^= 1 << (column & 7)
