"""Checks recorded shots against their error model, and finds the likely cause of a mismatch.

It compares correlations between detectors, which say where errors strike but hardly how often. So a
chip that is far noisier than its model still passes.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from qembench import Caution, InputError, note
from qembench.decoding import Shots, unpack
from qembench_qec import gf2
from qembench_qec.dem import mechanisms
from qembench_qec.dem.coordinates import positions
from qembench_qec.dem.mechanisms import Error
from qembench_qec.files.arrays import BIT_ORDER

_SHOTS, _DETECTORS, _OBSERVABLES = 20_000, 400, 64  # that are looked at
_CLEAR = 8.0  # standard errors
_FITS, _MISFITS = 0.3, 0.6  # the share of the model's pattern that the shots lack


def invariants(errors: Sequence[Error], detectors: int) -> list[list[int]]:
    """Sets of detectors whose parity no error changes. Edges first join them into clusters."""
    fired = {error.whole.detectors for error in errors}
    edges = [own | {detectors} if len(own) == 1 else own for own in fired if 0 < len(own) < 3]
    cluster = mechanisms.clusters(mechanisms.incidence(edges, detectors + 1))
    if not (closed := np.setdiff1d(cluster[:-1], cluster[-1:])).size:
        return []
    bit = {number: 1 << place for place, number in enumerate(closed.tolist())}
    of_detector = [bit.get(number, 0) for number in cluster.tolist()]
    span = gf2.Span()
    for own in fired:
        vector = 0
        for detector in own:
            vector ^= of_detector[detector]
        span.add(vector)
    return [
        np.flatnonzero(np.isin(cluster[:-1], closed[gf2.ones(vector)])).tolist()
        for vector in span.orthogonal(len(closed))
    ]


def check_shots(
    shots: Shots,
    errors: Sequence[Error],
    model: stim.DetectorErrorModel,
    circuit: stim.Circuit | None,
    name: str,
    *,
    refuse: bool = True,
) -> None:
    """Refuses them where another reading of the file fits, and warns where none does."""
    size, some = (
        model.num_detectors,
        shots[:: -(-len(shots) // min(_SHOTS, 2**27 // model.num_detectors))],
    )
    bits = np.hstack(
        [unpack(some.detections, size), unpack(some.observables, model.num_observables)]
    )
    pattern = _Pattern.of(errors, model)
    if pattern.strength * len(bits) ** 0.5 < _CLEAR * pattern.noise:
        return None  # too few shots to tell
    own = pattern.misfit(bits)
    if own > _FITS:
        for cause, other in _readings(bits, model, circuit):
            if pattern.misfit(other) < min(own / 2, _FITS):
                message = f"{name} does not fit the error model. {cause}."
                if refuse:
                    raise InputError(f"{message} check=false runs it as it is")
                return note(Caution(message))
    if own > _MISFITS:
        cause = "Its detectors may be in another order, or of another circuit."
        note(Caution(f"{name} does not fit the error model. {cause}"))
    elif unrelated := pattern.unrelated(bits):
        cause = "Its rows or columns may be in another order, or it may be a raw readout."
        note(
            Caution(
                f"L{unrelated[0]} does not follow the detectors of {name} as it should. {cause}"
            )
        )
    return None


@dataclass(frozen=True)
class _Pattern:
    """The model's correlations among some `detectors`, and with some `observables`, by column."""

    detectors: NDArray[np.intp]
    observables: NDArray[np.intp]
    expected: NDArray[np.float64]

    @classmethod
    def of(cls, errors: Sequence[Error], model: stim.DetectorErrorModel) -> "_Pattern":
        size, half = model.num_detectors, _DETECTORS // 2
        detectors = np.unique(np.r_[: min(half, size), max(size - half, 0) : size])
        observables = size + np.arange(min(model.num_observables, _OBSERVABLES))
        columns = [e.whole.detectors | {size + k for k in e.whole.observables} for e in errors]
        touches = mechanisms.incidence(columns, size + model.num_observables).tocsr()[
            [*detectors, *observables]
        ]
        weights = -np.log(np.abs(1 - 2 * np.array([e.probability for e in errors])).clip(1e-3))
        shared = (touches @ sparse.diags_array(weights) @ touches.T).toarray()
        own = np.diag(shared)
        covariance = np.exp(2 * shared - own - own[:, None]) - np.exp(-own - own[:, None])
        return cls(detectors, observables, _correlations(covariance))

    @property
    def _among(self) -> NDArray[np.float64]:
        return self.expected[: len(self.detectors), : len(self.detectors)]

    @property
    def strength(self) -> float:
        return float(np.sum(self._among**2))

    @property
    def noise(self) -> float:
        """Of one shot, in the sum of products of the model's correlations and the measured ones."""
        return (2 * self.strength) ** 0.5 + 1e-9

    def misfit(self, bits: NDArray[np.bool_]) -> float:
        """1 − cos² of the angle between the two patterns."""
        seen = self._measured(bits)[: len(self.detectors), : len(self.detectors)]
        spread = np.sum(seen**2) - np.count_nonzero(seen) / len(bits)  # less what chance adds
        overlap = max(float(np.sum(seen * self._among)), 0)
        return 1 - overlap**2 / (self.strength * max(spread, self.strength / 4))

    def unrelated(self, bits: NDArray[np.bool_]) -> list[int]:
        count = len(self.detectors)
        expected, seen = (each[count:, :count] for each in (self.expected, self._measured(bits)))
        strengths = (expected**2).sum(axis=1)
        faint = (expected * seen).sum(axis=1) < 0.15 * strengths
        return np.flatnonzero(faint & (strengths * len(bits) > (2 * _CLEAR) ** 2)).tolist()

    def _measured(self, bits: NDArray[np.bool_]) -> NDArray[np.float64]:
        own = bits[:, [*self.detectors, *self.observables]].astype(np.float32)
        own -= own.mean(axis=0)
        return _correlations((own.T @ own).astype(np.float64))


def _correlations(covariance: NDArray[np.float64]) -> NDArray[np.float64]:
    """With zeros on the diagonal, and for a bit that never changes."""
    spreads = np.sqrt(np.diag(covariance).clip(1e-300))
    return covariance / spreads / spreads[:, None] * (1 - np.eye(len(spreads)))


def _readings(
    bits: NDArray[np.bool_], model: stim.DetectorErrorModel, circuit: stim.Circuit | None
) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Other things that the file may hold, each with the shots that it would then stand for."""
    size, width = model.num_detectors, bits.shape[1]
    if circuit and circuit.num_measurements <= width:
        converter, records = circuit.compile_m2d_converter(), bits[:, : circuit.num_measurements]
        found = converter.convert(
            measurements=np.ascontiguousarray(records), append_observables=True
        )
        yield "It looks like raw measurements: give it as measurements=, not detections=", found
    for length in (size, width):
        padded = np.pad(bits[:, :length], ((0, 0), (0, -length % 8)))
        turned = padded.reshape(len(bits), -1, 8)[..., ::-1].reshape(padded.shape)[:, :length]
        yield f"Its bit order looks reversed: {BIT_ORDER}", np.hstack([turned, bits[:, length:]])
    yield "Its observables seem to come before its detectors, not after", np.roll(bits, size, 1)
    yield "Its bits look reversed, as in a Qiskit bit string", bits[:, ::-1]
    orders = {"Its detectors seem to be in reverse order": np.arange(size)[::-1]}
    for axes in itertools.permutations("xyt"):
        keys = positions(model).T[["xyt".index(axis) for axis in axes[::-1]]]
        orders[f"Its detectors seem to be sorted by {', then '.join(axes)}"] = np.lexsort(keys)
    for cause, order in orders.items():
        yield (
            f"{cause}, not as the model numbers them",
            bits[:, [*np.argsort(order), *range(size, width)]],
        )
