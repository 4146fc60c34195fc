"""Runs a fitted method, and works out how far each of its estimates can be trusted."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, Model, Skip
from qembench.mitigation import Backend, Device, Estimates, Flag, Sample, collecting_flags
from qembench_qem.circuits import gates, observables
from qembench_qem.estimator import bootstrap
from qembench_qem.estimator.bootstrap import Measurement, RecordingBackend
from qembench_qem.estimator.results import Results
from qembench_qem.estimator.sharing import SharingBackend

_Z_95 = 1.96  # the half-width of a 95% interval, in standard errors
_ROUNDING = 1e-9  # relative to an observable's reach
_LARGE_CORRECTION = 3  # in standard errors; a smaller one cannot hide a much larger bias
_AMPLIFIED = 3  # times the most shot noise that an unmitigated estimate can have


def predict(model: Model, samples: Sequence[Sample], backend: Backend) -> Any:
    """Return the model's answer. A method that skips raises `InputError` with its reason."""
    try:
        return model.predict(samples, Device(backend))
    except Skip as skip:
        reason = str(skip).replace("this task has none", "this backend publishes none")
        reason = reason.replace("this task declares none", 'no circuit has metadata["symmetry"]')
        raise InputError(f"{model.label} cannot do this: it {reason}") from None


def estimate(
    model: Model, samples: Sequence[Sample], backend: SharingBackend, rng: np.random.Generator
) -> Results:
    """Run the model, and give each of its estimates a standard error and its flags."""
    recording = RecordingBackend(backend)
    with collecting_flags() as raised:
        answer = predict(model, samples, recording)
    values = _values(answer, samples)
    errors = _standard_errors(model, samples, answer, recording, rng)

    by_id = defaultdict(list)
    for measurement in recording.measurements:
        by_id[measurement.request.id].append(measurement)
    unmitigated = np.array([_unmitigated_value(sample, by_id[sample.id]) for sample in samples])
    centres, reach = observables.units(samples)
    tolerance = _ROUNDING * reach
    most_shot_noise = reach / np.sqrt([sample.shots for sample in samples])

    # A plugin's method may clip without a flag. Its estimate then stays at the end of the range
    # however the shots are resampled, although the unmitigated value lies elsewhere.
    excess = _clipped_excess(values, raised, samples)
    is_at_end = (reach > 0) & (np.abs(np.abs(values - centres) - reach) <= tolerance)
    is_stuck = is_at_end & (errors <= tolerance) & (np.abs(values - unmitigated) > tolerance)
    is_clipped = (excess != 0) | is_stuck
    errors = np.where(is_clipped, np.fmax(np.hypot(errors, excess), most_shot_noise), errors)

    is_uninformative = (_Z_95 * errors > reach / 2) & (errors > _AMPLIFIED * most_shot_noise)
    flags = {
        "fallback": _has_flag("fallback", raised, samples),
        "clipped": is_clipped,
        "weak_signal": _has_flag("weak signal", raised, samples) | (is_uninformative & ~is_clipped),
    }
    is_near = np.abs(values - unmitigated) <= _LARGE_CORRECTION * errors + tolerance
    return Results(
        label=model.label,
        values=values,
        standard_errors=errors,
        flags=flags,
        allows_for_bias=isinstance(answer, Estimates),
        is_far_from_measured=~is_near,
        shots=lambda rows: backend.shots_of({sample.id for sample in samples[rows]}),
    )


def _values(answer: Any, samples: Sequence[Sample]) -> NDArray[np.float64]:
    values = answer.value if isinstance(answer, Estimates) else answer
    return np.full(len(samples), values, np.float64)


def _standard_errors(
    model: Model,
    samples: Sequence[Sample],
    answer: Any,
    recording: RecordingBackend,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    """Take the standard errors from the method's interval, or else resample the outcomes.

    An interval may know nothing of how twirled circuits vary. So under twirling the outcomes are
    resampled too, and the larger of the two errors is taken. `auto` measures that variation itself.
    """

    def repeat(backend: Backend) -> NDArray[np.float64]:
        with collecting_flags():
            return _values(predict(model, samples, backend), samples)

    errors = np.full(len(samples), np.nan)
    if isinstance(answer, Estimates):
        # An interval that was cut off at the end of the range still has its other half.
        values = _values(answer, samples)
        errors = (
            np.maximum(np.asarray(answer.high) - values, values - np.asarray(answer.low)) / _Z_95
        )
        is_twirled = any(request.twirls for request, _ in recording.measurements)
        if not is_twirled or model.name == "auto":
            return errors
    with warnings.catch_warnings(action="ignore"):  # They have been given once.
        return np.fmax(errors, bootstrap.standard_errors(repeat, recording, rng))


def _has_flag(kind: str, raised: Sequence[Flag], samples: Sequence[Sample]) -> NDArray[np.bool_]:
    ids = {flag.id for flag in raised if flag.kind == kind}
    # A constant needs no mitigation, so a method that falls back on one loses nothing.
    return np.array([s.id in ids and bool(observables.support(s.observable)) for s in samples])


def _clipped_excess(
    values: NDArray[np.float64], raised: Sequence[Flag], samples: Sequence[Sample]
) -> NDArray[np.float64]:
    """Return how far beyond its range each value lay before it was clipped.

    A method may also clip the ends of its interval. So a flag counts only if the estimate is at
    the end of the range, and the smallest excess is taken.
    """
    by_id = defaultdict(list)
    for flag in raised:
        if flag.kind == "clipped":
            by_id[flag.id].append(abs(flag.excess))
    excess = np.zeros(len(samples))
    for index, sample in enumerate(samples):
        if sample.id in by_id:
            centre, reach = observables.extent(sample.observable)
            if abs(values[index] - centre) >= reach * (1 - _ROUNDING):
                excess[index] = min(by_id[sample.id])
    return excess


def _unmitigated_value(sample: Sample, measurements: Sequence[Measurement]) -> float:
    """Return the value that the sample's own circuit gave, or NaN if it was not measured."""
    circuit, means = gates.read(sample.circuit), {"I" * sample.circuit.num_qubits: 1.0}
    for request, outcomes in measurements:
        is_as_long = gates.size(request.circuit) == len(circuit)
        if is_as_long and not request.mixture and gates.read(request.circuit) == circuit:
            means = dict(zip(request.paulis.to_labels(), outcomes.means, strict=True)) | means
    terms = sample.observable.to_list()
    return sum(weight.real * means.get(label, np.nan) for label, weight in terms)
