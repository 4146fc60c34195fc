"""Keeps one basis's detectors of a CSS memory, whatever its gates and coordinates."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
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


def kept(data: Dataset, detectors: Detectors) -> Dataset:
    """The shots are the same; decoders are only shown less of them."""
    if detectors == "all":
        return data
    own, total = basis_detectors(data.model), data.model.num_detectors
    if data.circuit and not 0 < len(own) < total:  # noise such as pure Y hides the two bases
        own = basis_detectors(_evenly_noisy(data.circuit))
    if not len(own):
        raise InputError("detectors=basis finds no detector that an observable's errors fire")
    if lost := set(data.postselect) - set(own):
        raise InputError(f"postselect= names D{min(lost)}, which detectors=basis leaves out")
    if len(own) == total:
        note("detectors=basis keeps every detector: they do not fall into two bases here.")
        return data

    def narrowed(shots: Shots) -> Shots:
        return replace(shots, detections=pack(unpack(shots.detections, total)[:, own]))

    place = {detector: number for number, detector in enumerate(own)}
    return replace(
        data,
        model=_model_of(data.model, place),
        circuit=data.circuit and _circuit_of(data.circuit, place),
        test=narrowed(data.test) if isinstance(data.test, Shots) else data.test,
        training=data.training and functools.partial(_each, narrowed, data.training),
        sweep=data.sweep and replace(data.sweep, series=f"{data.sweep.series}, one basis"),
        postselect=[place[detector] for detector in data.postselect],
        invariants=[
            [place[k] for k in each] for each in data.invariants if place.keys() >= set(each)
        ],
    )


def basis_detectors(model: stim.DetectorErrorModel) -> list[int]:
    """Those that the observables reach through errors that are not two other errors side by side.

    A Y error is such a pair, of an X and a Z error, so it leads to no detector of the other basis.
    """
    size, symptoms = model.num_detectors, mechanisms.merged(mechanisms.errors_of(model))
    firing = {
        gf2.vector(s.detectors) | gf2.vector(s.observables) << size: s
        for s in symptoms
        if s.detectors
    }
    by_first: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for vector, symptom in firing.items():
        by_first[min(symptom.detectors)].append((vector, gf2.vector(symptom.detectors)))
    atoms = [
        symptom.detectors | {size} if symptom.observables else symptom.detectors
        for vector, symptom in firing.items()
        if not any(
            fired & vector == fired and other ^ vector in firing
            for other, fired in by_first[min(symptom.detectors)]
        )
    ]
    parts = mechanisms.clusters(mechanisms.incidence(atoms, size + 1))
    return np.flatnonzero(parts[:-1] == parts[-1]).tolist()


def _evenly_noisy(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    noisy = stim.Circuit()
    for step in circuit.without_noise().flattened():
        noisy.append(step)
        if step.name not in ("QUBIT_COORDS", "MPAD"):
            qubits = {target.qubit_value for target in step.targets_copy()} - {None}
            noisy.append("DEPOLARIZE1", sorted(qubits), 0.001)
    return noisy.detector_error_model(allow_gauge_detectors=True)


def _model_of(model: stim.DetectorErrorModel, place: dict[int, int]) -> stim.DetectorErrorModel:
    def moved(symptom: Symptom) -> Symptom:
        return symptom._replace(
            detectors=frozenset(place[k] for k in symptom.detectors if k in place)
        )

    chances: dict[tuple[Sequence[Symptom], str], float] = defaultdict(float)
    for error in mechanisms.errors_of(model):
        if parts := tuple(filter(any, map(moved, error.parts))):
            chances[parts, error.tag] += error.probability * (1 - 2 * chances[parts, error.tag])
    frame = stim.DetectorErrorModel(f"logical_observable L{model.num_observables - 1}")
    for detector, coordinates in model.get_detector_coordinates(list(place)).items():
        frame.append("detector", coordinates, [stim.target_relative_detector_id(place[detector])])
    errors = (
        mechanisms.Error(chance, mechanisms.summed(parts), tuple(parts), tag)
        for (parts, tag), chance in chances.items()
    )
    return mechanisms.with_errors(frame, errors)


def _circuit_of(circuit: stim.Circuit, place: dict[int, int]) -> stim.Circuit:
    own, numbers = stim.Circuit(), iter(range(circuit.num_detectors))
    for step in circuit.flattened():
        if step.name != "DETECTOR" or next(numbers) in place:
            own.append(step)
    return own


def _each(
    change: Callable[[Shots], Shots], training: Callable[[], tuple[Shots, Shots]]
) -> tuple[Shots, Shots]:
    train, validation = training()
    return change(train), change(validation)
