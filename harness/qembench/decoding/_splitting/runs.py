"""Runs splitting on a task's data. An independent run is the unit of the test.

Every run makes an estimate, and decodes a few ordinary shots. The first `CHECKED_RUNS` runs also
share the checks between them: the search for light failures, and direct sampling at raised noise.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import Caution, InputError, Outcome, note
from qembench.decoding import _drive
from qembench.decoding._code import Correction
from qembench.decoding._data import Dataset
from qembench.decoding._score import checked
from qembench.decoding._shots import Shots, pack, unpack
from qembench.decoding._splitting.descent import Descent, descend, sample_failures
from qembench.decoding._splitting.distance import is_shortest, least_distance, short_logical_errors
from qembench.decoding._splitting.faults import FaultModel, FaultSet, FaultSets
from qembench.decoding._splitting.light_failures import LightFailures
from qembench.decoding._splitting.noise import Noise
from qembench.decoding._splitting.totals import CHECKED_RUNS, ESTIMATE

# Keeps the seeds of runs apart from those of test shots and of training shots.
_SPAWN_KEY = int.from_bytes(b"split")
# The task's own shots that each run decodes. They time the decoder, and count what it discards.
_DIRECT_SHOTS = 512
# The estimate is checked at the noise where it has fallen to this rate. A run then samples until
# it has this many errors, which makes 100 over all runs.
_CHECK_RATE = 1e-3
_CHECK_ERRORS = 5
_MOST_CHECK_SHOTS = 20_000

_APPROXIMATION = Caution(
    "splitting treats the circuit's disjoint errors as independent, as stim's "
    "approximate_disjoint_errors does, so its noise is not quite the circuit's."
)


def run(data: Dataset, method: Any, number: int) -> Outcome:
    """Make one run. `totals.combine` adds runs up."""
    rng = np.random.default_rng(np.random.SeedSequence(data.seed, spawn_key=(_SPAWN_KEY, number)))
    truth = _truth_of(data)
    if truth.is_approximate:
        note(_APPROXIMATION)
    direct = _drive.part(data, method, range(number * _DIRECT_SHOTS, (number + 1) * _DIRECT_SHOTS))

    fails = _FailureTest(data, truth.faults, method)
    descent = descend(truth.noise, fails, rng, checkpoint_rate=_CHECK_RATE)
    light_failures = LightFailures(truth.faults, fails, rng)
    light_failures.shrink(descent.failures.as_tuples())

    samples: dict[str, Any] = {ESTIMATE: descent.rate}
    findings: dict[str, Any] = {}
    is_checked = number < CHECKED_RUNS
    if is_checked:
        logical_errors = short_logical_errors(truth.faults, rng)
        light_failures.search(logical_errors, slice(number, None, CHECKED_RUNS))
        certain = light_failures.certain_failures()
        samples["failure_hashes"] = np.array([hash(faults) for faults in certain], np.int64)
        samples["failure_probabilities"] = np.array(list(certain.values()), np.float64)
        samples["latencies"] = direct.samples["latencies"]
        findings["lower_bound"] = light_failures.sampled_bound(truth.noise)
        findings |= _direct_check(descent, fails, rng)
        if logical_errors:
            findings["shortest_logical_error"] = min(map(len, logical_errors))
    if number == 0:
        findings["least_distance"] = _proved_distance(truth, findings.get("shortest_logical_error"))
    if (lightest := light_failures.lightest()) is not None:
        findings["lightest_failure"] = truth.faults.describe(lightest)
        findings["lightest_shot"] = _shot_of(truth.faults, lightest)

    counts = {f"direct_{name}": direct.counts[name] for name in ("shots", "errors", "discards")}
    return Outcome(
        metrics={},
        counts={**counts, "splitting_runs": 1, "decodes": fails.decodes + _DIRECT_SHOTS},
        # Every row has the checked runs, so all decoders are timed on the same shots.
        cost=direct.cost if is_checked else {},
        seconds=direct.seconds if is_checked else {},
        samples=samples,
        provenance=findings,
    )


@dataclass(frozen=True)
class _Truth:
    """The noise from which a task's shots come. The decoder may have been given another model."""

    model: stim.DetectorErrorModel
    faults: FaultModel
    noise: Noise
    is_approximate: bool


@functools.lru_cache(maxsize=1)
def _truth_of(data: Dataset) -> _Truth:
    model, is_approximate = data.model, False
    if data.code is not None:
        model = data.code.model()
    elif data.circuit is not None:
        model, is_approximate = _model_of(data.circuit)
    faults = FaultModel(model)
    return _Truth(model, faults, Noise.of(faults.probabilities), is_approximate)


def _model_of(circuit: stim.Circuit) -> tuple[stim.DetectorErrorModel, bool]:
    """Derive a circuit's error model, and say whether that took an approximation."""
    # Decomposing errors only helps `least_distance`, so a model without it will do.
    for approximate, decompose in itertools.product((False, True), (True, False)):
        try:
            model = circuit.detector_error_model(
                approximate_disjoint_errors=approximate,
                decompose_errors=decompose,
                allow_gauge_detectors=True,
            )
        except (ValueError, IndexError) as error:
            reason = str(error).partition("\n")[0]
        else:
            return model, approximate
    raise InputError(f"splitting needs the circuit's error model, and stim finds none: {reason}")


def _proved_distance(truth: _Truth, shortest_found: int | None) -> int:
    """Return a number that the distance is proved to reach."""
    proved = least_distance(truth.model)
    if shortest_found and shortest_found > proved and is_shortest(truth.faults, shortest_found):
        return shortest_found
    return proved


def _shot_of(model: FaultModel, faults: FaultSet) -> dict[str, list[int]]:
    """List the detectors that fire and the observables that flip in a shot with these faults."""
    shot = model.shots(FaultSets.of([faults]))
    packed = {"detectors": shot.detections, "observables": shot.observables}
    return {
        name: np.flatnonzero(np.unpackbits(bits, bitorder="little")).tolist()
        for name, bits in packed.items()
    }


class _FailureTest:
    """Marks the sets of faults that would count as logical errors if they were test shots.

    Attributes:
        decodes: The number of shots that the decoder has been given.
    """

    def __init__(self, data: Dataset, faults: FaultModel, method: Any) -> None:
        self._data, self._faults, self._method = data, faults, method
        self.decodes = 0

    def __call__(self, sets: FaultSets) -> NDArray[np.bool_]:
        shots = self._faults.shots(sets)
        postselected = self._data.postselected(shots.detections)
        failed = self._data.unexplained(shots.detections) & ~postselected
        decoded = ~(postselected | failed)
        if decoded.any():
            failed[decoded] = self._decoder_fails(shots if decoded.all() else shots[decoded])
        return failed

    def _decoder_fails(self, shots: Shots) -> NDArray[np.bool_]:
        code = self._data.code
        self.decodes += len(shots)
        answer = self._method.predict(shots.detections.copy())  # it may overwrite its input
        answer = checked(answer, len(shots), self._data.model.num_observables, code)
        if code is not None and isinstance(answer.flips, Correction):
            errors = unpack(np.asarray(answer.flips.errors), 2 * code.qubits).view(np.uint8)
            failed = (pack(errors @ code.logicals.T & 1) != shots.observables).any(axis=1)
            failed |= (pack(errors @ code.checks.T & 1) != shots.detections).any(axis=1)
        else:
            failed = (np.asarray(answer.flips) != shots.observables).any(axis=1)
        return failed if answer.discard is None else failed & ~np.asarray(answer.discard)


def _direct_check(
    descent: Descent, fails: _FailureTest, rng: np.random.Generator
) -> dict[str, dict[str, float]]:
    """Sample directly at the run's checkpoint, and give the errors beside those it predicts."""
    if descent.checkpoint is None or not descent.checkpoint.rate:
        return {}
    noise, rate = descent.checkpoint
    # Fixing the errors, and not the shots, keeps the predicted number unbiased.
    failures, shots = sample_failures(noise, _CHECK_ERRORS, _MOST_CHECK_SHOTS, fails, rng)
    return {"check": {"scale": noise.scale, "errors": failures.size, "predicted": shots * rate}}
