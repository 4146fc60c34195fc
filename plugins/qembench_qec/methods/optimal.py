"""Exact maximum-likelihood decoding, by a transfer matrix."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qembench import Skip
from qembench.decoding import Correction, Problem, pack, unpack
from qembench_qec.methods.mwpm import MWPM

_MAX_OPEN = 10
_BLOCK = 2**16


@dataclass(frozen=True)
class _Step:
    """Adds one error. `opens` new axes come first; those in `closes` then go, in that order."""

    probability: float
    opens: int
    flips: tuple[int, ...]
    closes: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class _Sector:
    """Errors that share no detector or observable with the rest."""

    steps: list[_Step]
    observables: list[int]
    width: int


@dataclass
class Optimal:
    """Sums the probability of every error that fits the syndrome, for each logical class.

    Errors are added one at a time to a table over the parities of the detectors that some, but not
    yet all, of their errors have reached. The correction is the lightest one in the best class.
    """

    def fit(self, problem: Problem) -> None:
        if not (code := problem.code):
            raise Skip("needs a code with perfect checks, such as planar")
        self._detectors, self._observables = code.checks.shape[0], code.logicals.shape[0]
        both = sparse.vstack([code.checks, code.logicals], format="csc")
        links = both.astype(np.int32)
        count, sector_of = connected_components(links.T @ links, directed=False)
        self._sectors = [
            self._plan(both, code.probabilities, np.flatnonzero(sector_of == sector))
            for sector in range(count)
        ]
        # With the observables as further detectors, matching keeps to a given class.
        places = np.zeros((both.shape[0], 3))
        constrained = replace(code, checks=both, detector_coordinates=places)
        self._lightest = MWPM().decoder_for(constrained.model(per_qubit=True))

    def predict(self, detections: NDArray[np.uint8]) -> Correction:
        fired = unpack(detections, self._detectors)
        flips = np.zeros((len(fired), self._observables), dtype=bool)
        for sector in self._sectors:
            size = _BLOCK >> sector.width
            for start in range(0, len(fired), size):
                table = _likelihoods(sector, fired[start : start + size])
                best = table.reshape(-1, table.shape[-1]).argmax(axis=0)
                for place, observable in enumerate(reversed(sector.observables)):
                    flips[start : start + size, observable] = best >> place & 1
        return Correction(self._lightest(pack(np.hstack([fired, flips]))))

    def _plan(
        self, both: sparse.csc_array, probabilities: NDArray[np.float64], columns: NDArray[np.intp]
    ) -> _Sector:
        rows = {c: both.indices[both.indptr[c] : both.indptr[c + 1]].tolist() for c in columns}
        last = {row: column for column in columns for row in rows[column]}
        axes: list[int] = []
        steps, width = [], 0
        for column in columns:
            new = [row for row in rows[column] if row not in axes]
            axes = new + axes
            width = max(width, len(axes))
            if width > _MAX_OPEN:
                raise Skip("the exact sum is too large for this code; on planar it goes up to d=7")
            flips = tuple(axes.index(row) for row in rows[column])
            closes = []
            for row in rows[column]:
                if row < self._detectors and last[row] == column:
                    closes.append((axes.index(row), row))
                    axes.remove(row)
            steps.append(_Step(probabilities[column], len(new), flips, tuple(closes)))
        return _Sector(steps, [row - self._detectors for row in axes], width)


def _likelihoods(sector: _Sector, fired: NDArray[np.bool_]) -> NDArray[np.float64]:
    """P(syndrome, class), with an axis for each of the sector's observables, and then the shots."""
    table: NDArray[np.float64] = np.ones(len(fired))
    for step in sector.steps:
        for _ in range(step.opens):
            table = np.stack([table, np.zeros_like(table)])
        table = (1 - step.probability) * table + step.probability * np.flip(table, step.flips)
        for axis, detector in step.closes:
            even, odd = np.moveaxis(table, axis, 0)
            table = np.where(fired[:, detector], odd, even)
    return table
