"""Fits a mitigation method as a model to be saved, and applies such a model to other circuits.

Beside the method, a model holds a description of its fit, called `about`. Its keys are part of the
model file's format:

- "device": the identity of the device that the method was fitted on;
- "range": for a method that learns, the sizes and gate names of its training circuits;
- "prepared": for a method that prepares, the gates and measurements that it prepared for;
- "trained": whether the method learnt anything from data;
- "shots" and "seed": those of the fit.
"""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Caution, note
from qembench.abilities import has
from qembench.mitigation._data import Dataset, Split
from qembench.mitigation._device import Device
from qembench.mitigation._flags import FlagKind, counting_flagged
from qembench.mitigation._method import Learns, Prepares, Problem
from qembench.mitigation._phases import (
    checked_answers,
    copy_samples,
    fit_method,
    interval_columns,
    run_method,
)
from qembench.mitigation._sample import Sample

_NO_SAMPLES = Split([], np.zeros(0))
_UNNAMED = "unnamed"
_FLAG_PHRASES: dict[FlagKind, str] = {
    "fallback": "fell back to a simpler estimate, which may be the unmitigated value",
    "weak signal": "had a signal too weak to mitigate, so they may be far off",
    "clipped": "were clipped to the range of their observable",
}


def fit(data: Dataset, method: Any, seed: int) -> dict[str, Any]:
    """Fit the method in place, and return the description of the fit."""
    if data.fit_per_group:
        note("This task fits each group apart; the model was fitted on all of them at once.")
    if not data.test.samples:  # the labelled samples stand in for those to prepare for
        labelled = [*data.train.samples, *data.validation.samples]
        stand_ins = [replace(sample, id=-1 - index) for index, sample in enumerate(labelled)]
        data = replace(data, test=Split(stand_ins, np.zeros(len(stand_ins))))
    backend = data.backend()
    shots = fit_method(data, method, seed, backend).meter.shots
    return {
        "device": Device(backend).identity or {"name": _UNNAMED},
        "range": _training_range(data.train.samples) if has(method, Learns) else None,
        "prepared": sorted(_operations(data.test.samples)) if has(method, Prepares) else None,
        "trained": has(method, Learns) or shots > 0,
        "shots": shots,
        "seed": seed,
    }


def apply(method: Any, about: Mapping[str, Any], samples: Sequence[Sample], device: Device) -> Any:
    """Have a fitted method predict, with a warning if this is unlike what it was trained on.

    A method that prepares does so again, on a copy, for another device or for new gates or
    observables.

    Raises:
        OverBudget: The method asked for more shots than a sample has.
    """
    samples = copy_samples(samples)
    fitted_on, running_on = about["device"], device.identity or {}
    is_other_device = bool(running_on) and fitted_on["name"] != _UNNAMED and running_on != fitted_on
    can_prepare = has(method, Prepares) and not device.recorded
    if can_prepare and (is_other_device or not _operations(samples) <= set(about["prepared"])):
        problem = Problem(
            train=_NO_SAMPLES, validation=_NO_SAMPLES, device=device, seed=about["seed"]
        )
        method = copy.deepcopy(method)
        method.prepare(samples, problem)
    if about["range"]:
        if is_other_device:
            note(Caution(f"it was fitted on {_title(fitted_on)}, and runs on {_title(running_on)}"))
        departures = _departures(samples, about["range"])
        if departures:
            note(Caution(f"outside its training range: {'; '.join(departures)}"))
    allowed: Counter[int] = Counter()
    for sample in samples:
        allowed[sample.id] += sample.shots
    with device._meter.limited_to(allowed):
        return method.predict(samples, device)


def tabulate(
    data: Dataset, method: Any, seed: int, about: Mapping[str, Any] | None
) -> tuple[NDArray[np.float64], dict[str, NDArray[np.float64]]]:
    """Return the test estimates, and the columns "low" and "high" if the method gives intervals.

    With `about`, the method is a model's and is already fitted. Without it, it is fitted first.
    Notes say how many estimates have each kind of flag.
    """
    samples = data.test.samples
    with counting_flagged(samples) as flagged:
        if about is None:
            answers = run_method(data, method, seed).answers
        else:
            answer = apply(method, about, samples, Device(data.backend()))
            answers = checked_answers(answer, len(samples))
    for kind, phrase in _FLAG_PHRASES.items():
        if flagged[kind]:
            note(f"{flagged[kind]:,} of {len(samples):,} estimates {phrase}.")
    return answers[0], interval_columns(answers)


def _title(identity: Mapping[str, Any]) -> str:
    """Name a device for a message, with its physical qubits if it lists them."""
    qubits = " ".join(map(str, identity.get("qubits", ())))
    return f"{identity['name']} (qubits {qubits})" if qubits else identity["name"]


def _training_range(samples: Sequence[Sample]) -> dict[str, Any]:
    """Return the least and greatest of each size of the training samples, and their gate names."""
    limits = {name: [min(sizes), max(sizes)] for name, sizes in _sizes(samples).items()}
    limits["gates"][0] = 0  # a training circuit may have gates that only prepare its state
    return limits | {"gate names": sorted(_gate_names(samples))}


def _departures(samples: Sequence[Sample], training_range: Mapping[str, Any]) -> list[str]:
    """Return a phrase for each way in which the samples lie outside the training range."""
    phrases = []
    for name, sizes in _sizes(samples).items():
        low, high = training_range[name]
        outside = [size for size in sizes if not low <= size <= high]
        if outside:
            farthest = max(outside, key=lambda size: abs(2 * size - low - high))
            seen = f"{low:,} to {high:,}" if low < high else f"{low:,}"
            phrases.append(
                f"{farthest:,} {name}, where it saw {seen} "
                f"({len(outside)} of {len(sizes)} estimates)"
            )
    new_gates = _gate_names(samples) - set(training_range["gate names"])
    if new_gates:
        phrases.append(f"it saw no {', '.join(sorted(new_gates))} gate")
    return phrases


def _sizes(samples: Sequence[Sample]) -> dict[str, list[int]]:
    """Return four measures of each sample's size, under the names that messages use for them."""
    two_qubit_gates = {key: c.num_nonlocal_gates() for key, c in _circuits_by_id(samples).items()}
    strings = (sample.observable.paulis for sample in samples)
    return {
        "qubits": [sample.circuit.num_qubits for sample in samples],
        "gates": [sample.circuit.size() for sample in samples],
        "two-qubit gates": [two_qubit_gates[id(sample.circuit)] for sample in samples],
        "qubits in a Pauli string": [int((p.x | p.z).sum(axis=1).max()) for p in strings],
    }


def _gate_names(samples: Sequence[Sample]) -> set[str]:
    circuits = _circuits_by_id(samples).values()
    return {name for circuit in circuits for name in circuit.count_ops()} - {"barrier"}


def _operations(samples: Sequence[Sample]) -> set[str]:
    """Return a text for each qubit, each gate on its qubits, and each set of measured qubits."""
    operations = set()
    for circuit in _circuits_by_id(samples).values():
        index_of = {qubit: index for index, qubit in enumerate(circuit.qubits)}
        steps = {(step.name, step.qubits) for step in circuit.data if step.name != "barrier"}
        operations |= {f"{name} {[index_of[q] for q in qubits]}" for name, qubits in steps}
        operations |= {f"qubit {index}" for index in index_of.values()}
    observables = {id(sample.observable): sample.observable for sample in samples}
    for observable in observables.values():
        supports = observable.paulis.x | observable.paulis.z
        operations |= {f"measure {np.flatnonzero(support).tolist()}" for support in supports}
    return operations


def _circuits_by_id(samples: Iterable[Sample]) -> dict[int, Any]:
    """Return the samples' circuits, each object once."""
    return {id(sample.circuit): sample.circuit for sample in samples}
