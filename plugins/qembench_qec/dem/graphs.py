"""Chooses how to decompose errors into edges, for a matching decoder.

stim's decomposition depends on how a circuit's noise is written, so two circuits with the same
noise can give matching graphs of very different quality.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import stim
from numpy.typing import NDArray

from qembench.decoding import Sampler, Shots
from qembench_qec.dem.mechanisms import (
    Error,
    as_edges,
    errors_of,
    hyperedges,
    merged,
    with_errors,
)

# Candidates are compared on about this many detectors × shots, within these numbers of shots.
_TRIAL_BITS = 5_000_000
_MIN_TRIAL_SHOTS, _MAX_TRIAL_SHOTS = 256, 100_000


def best_decomposition(
    model: stim.DetectorErrorModel, errors: list[Error], *, correlated: bool
) -> list[Error]:
    """Return the errors with the decomposition on which PyMatching does best.

    Where there is a choice, each candidate is tried on the same samples of the model. The result
    is the object `errors` itself if that stays, or if there is no way to decompose them.

    Args:
        model: Gives the detectors and observables.
        errors: The model's errors.
        correlated: Whether to try the candidates with correlated matching.
    """
    candidates = _alternative_decompositions(errors)
    if not candidates or not hyperedges(errors):
        candidates.insert(0, errors)
    if len(candidates) == 1:
        return candidates[0]

    count = min(max(_TRIAL_BITS // model.num_detectors, _MIN_TRIAL_SHOTS), _MAX_TRIAL_SHOTS)
    shots = Sampler(with_errors(model, errors), seed=0).sample(count)
    failures = [
        _matching_failures(with_errors(model, as_edges(candidate)), shots, correlated)
        for candidate in candidates
    ]
    # The first candidate stays, unless another beats it by two standard errors.
    costs = [failed.sum() + 2 * np.sqrt((failed != failures[0]).sum()) for failed in failures]
    return candidates[np.argmin(costs)]


def _matching_failures(
    model: stim.DetectorErrorModel, shots: Shots, correlated: bool
) -> NDArray[np.bool_]:
    import pymatching

    matching = pymatching.Matching.from_detector_error_model(model, enable_correlations=correlated)
    flips = matching.decode_batch(
        shots.detections,
        bit_packed_shots=True,
        bit_packed_predictions=True,
        enable_correlations=correlated,
    )
    return (flips != shots.observables).any(axis=1)


def _alternative_decompositions(errors: Sequence[Error]) -> list[list[Error]]:
    """Return other ways to split the errors into edges, if the given way is missing or doubtful.

    It is doubtful if an error that fires two detectors was split in two, and is likelier than one
    of the halves is alone. That half's edge then mostly stands for the split error, which hides
    the rarer errors that really have that edge.
    """
    unsplit = merged(error for error in errors if len(error.parts) == 1)
    halved = [e for e in errors if len(e.parts) == 2 and len(e.whole.detectors) == 2]
    halved_probability = merged(halved)
    doubtful = {
        error.whole
        for error in halved
        if halved_probability[error.whole] > min(unsplit.get(part, 0) for part in error.parts)
    }
    if not doubtful and not hyperedges(errors):
        return []
    rejoined = [e._replace(parts=(e.whole,)) if e.whole in doubtful else e for e in errors]
    candidates = rejoined, _decomposed_afresh(errors)
    return [candidate for candidate in candidates if candidate and not hyperedges(candidate)]


def _decomposed_afresh(errors: Sequence[Error]) -> list[Error] | None:
    """Let stim decompose the errors without knowing their source, or return None if it cannot.

    stim decomposes only circuits, so each error becomes a bit flip on a qubit of its own.
    """
    probabilities = merged(errors)
    qubits = len(probabilities)
    detector_targets: dict[int, str] = defaultdict(str)
    observable_targets: dict[int, str] = defaultdict(str)
    for qubit, symptom in enumerate(probabilities):
        record = f" rec[{qubit - qubits}]"
        for detector in symptom.detectors:
            detector_targets[detector] += record
        for observable in symptom.observables:
            observable_targets[observable] += record

    lines = [f"X_ERROR({p}) {qubit}" for qubit, p in enumerate(probabilities.values())]
    lines.append(f"M {' '.join(map(str, range(qubits)))}")
    lines += [f"DETECTOR{detector_targets[k]}" for k in range(max(detector_targets) + 1)]
    lines += [f"OBSERVABLE_INCLUDE({k}){targets}" for k, targets in observable_targets.items()]
    try:
        model = stim.Circuit("\n".join(lines)).detector_error_model(
            decompose_errors=True,
            # stim may invent an edge for the rest of an error only if the given parts are edges.
            block_decomposition_from_introducing_remnant_edges=bool(hyperedges(errors)),
        )
    except (ValueError, IndexError):
        return None
    parts = {error.whole: error.parts for error in errors_of(model)}
    return [error._replace(parts=parts.get(error.whole, error.parts)) for error in errors]
