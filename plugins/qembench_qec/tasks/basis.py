"""Implements `detectors=basis`: shows decoders only the detectors of the stored qubit's basis.

It works on any CSS memory experiment, whatever its gates and coordinates, because it finds those
detectors from the error model alone.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import stim

from qembench import InputError, note
from qembench.decoding import Dataset, Shots, pack, unpack
from qembench_qec import gf2
from qembench_qec.dem import mechanisms
from qembench_qec.dem.mechanisms import Symptom

Detectors = Literal["all", "basis"]

_PROBE_NOISE = 0.001  # any strength would do, since only the errors' symptoms are used


def select_detectors(data: Dataset, detectors: Detectors) -> Dataset:
    """Return the data set with only the chosen detectors, renumbered. The shots stay the same."""
    if detectors == "all":
        return data
    total = data.model.num_detectors
    kept = basis_detectors(data.model)
    if data.circuit and len(kept) in (0, total):  # noise such as pure Y hides the two bases
        kept = basis_detectors(_model_with_even_noise(data.circuit))
    if not kept:
        raise InputError("detectors=basis finds no detector that an observable's errors fire")
    if lost := set(data.postselect) - set(kept):
        raise InputError(f"postselect= names D{min(lost)}, which detectors=basis leaves out")
    if len(kept) == total:
        note("detectors=basis keeps every detector, since they do not fall into two bases here.")
        return data

    def restrict(shots: Shots) -> Shots:
        return replace(shots, detections=pack(unpack(shots.detections, total)[:, kept]))

    new_index = {detector: index for index, detector in enumerate(kept)}
    return replace(
        data,
        model=_restricted_model(data.model, new_index),
        circuit=data.circuit and _restricted_circuit(data.circuit, new_index),
        test=restrict(data.test) if isinstance(data.test, Shots) else data.test,
        training=data.training and functools.partial(_map_training, restrict, data.training),
        sweep=data.sweep and replace(data.sweep, series=f"{data.sweep.series}, one basis"),
        postselect=[new_index[detector] for detector in data.postselect],
        invariants=[
            [new_index[detector] for detector in invariant]
            for invariant in data.invariants
            if all(detector in new_index for detector in invariant)
        ],
    )


def basis_detectors(model: stim.DetectorErrorModel) -> list[int]:
    """Find the detectors that a chain of elementary errors connects to an observable.

    An error is elementary unless its symptom is that of two other errors side by side. A Y error
    is such a pair, of an X and a Z error, so it leads to no detector of the other basis.
    """
    size = model.num_detectors
    # Each symptom as a vector of bits: the detectors, and then the observables.
    symptoms = {
        gf2.vector(symptom.detectors) | (gf2.vector(symptom.observables) << size): symptom
        for symptom in mechanisms.merged(mechanisms.errors_of(model))
        if symptom.detectors
    }
    by_first_detector: dict[int, list[int]] = defaultdict(list)
    for vector, symptom in symptoms.items():
        by_first_detector[min(symptom.detectors)].append(vector)
    detector_mask = (1 << size) - 1

    def is_pair(vector: int, first_detector: int) -> bool:
        """One of the two halves must hold the first detector, so only those are tried."""
        for half in by_first_detector[first_detector]:
            half_detectors = half & detector_mask
            if half_detectors & vector == half_detectors and half ^ vector in symptoms:
                return True
        return False

    observable_node = size  # one extra node stands for all observables
    links = [
        symptom.detectors | {observable_node} if symptom.observables else symptom.detectors
        for vector, symptom in symptoms.items()
        if not is_pair(vector, min(symptom.detectors))
    ]
    labels = mechanisms.clusters(mechanisms.incidence(links, size + 1))
    return np.flatnonzero(labels[:size] == labels[observable_node]).tolist()


def _model_with_even_noise(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """Derive the error model with depolarising noise after every operation, and no other noise."""
    noisy = stim.Circuit()
    for instruction in circuit.without_noise().flattened():
        noisy.append(instruction)
        if instruction.name not in ("QUBIT_COORDS", "MPAD"):
            qubits = {target.qubit_value for target in instruction.targets_copy()} - {None}
            noisy.append("DEPOLARIZE1", sorted(qubits), _PROBE_NOISE)
    return noisy.detector_error_model(allow_gauge_detectors=True)


def _restricted_model(
    model: stim.DetectorErrorModel, new_index: Mapping[int, int]
) -> stim.DetectorErrorModel:
    """Keep and renumber the detectors in `new_index`, and merge the errors that become equal."""

    def restrict(symptom: Symptom) -> Symptom:
        detectors = frozenset(new_index[k] for k in symptom.detectors if k in new_index)
        return Symptom(detectors, symptom.observables)

    probabilities: dict[tuple[tuple[Symptom, ...], str], float] = defaultdict(float)
    for error in mechanisms.errors_of(model):
        restricted = map(restrict, error.parts)
        parts = tuple(part for part in restricted if part.detectors or part.observables)
        if parts:
            key = parts, error.tag
            probabilities[key] += error.probability * (1 - 2 * probabilities[key])
    errors = [
        mechanisms.Error(probability, mechanisms.summed(parts), parts, tag)
        for (parts, tag), probability in probabilities.items()
    ]

    declarations = stim.DetectorErrorModel(f"logical_observable L{model.num_observables - 1}")
    for detector, coordinates in model.get_detector_coordinates(list(new_index)).items():
        target = stim.target_relative_detector_id(new_index[detector])
        declarations.append("detector", coordinates, [target])
    return mechanisms.with_errors(declarations, errors)


def _restricted_circuit(circuit: stim.Circuit, new_index: Mapping[int, int]) -> stim.Circuit:
    """Unroll the circuit, and drop the detectors that are not in `new_index`."""
    restricted = stim.Circuit()
    detector_numbers = iter(range(circuit.num_detectors))
    for instruction in circuit.flattened():
        if instruction.name != "DETECTOR" or next(detector_numbers) in new_index:
            restricted.append(instruction)
    return restricted


def _map_training(
    change: Callable[[Shots], Shots], training: Callable[[], tuple[Shots, Shots]]
) -> tuple[Shots, Shots]:
    train, validation = training()
    return change(train), change(validation)
