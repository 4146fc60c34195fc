"""Fits a method to keep, and uses it on other circuits."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Caution, note
from qembench.abilities import has
from qembench.mitigation._data import Dataset, Split
from qembench.mitigation._device import Device
from qembench.mitigation._meter import Meter
from qembench.mitigation._method import Learns, Prepares, Problem
from qembench.mitigation._phases import checked, drive, lend, teach
from qembench.mitigation._sample import Sample

_About = Mapping[str, Any]
_NOTHING = Split([], np.zeros(0))


def fit(data: Dataset, method: Any, seed: int) -> dict[str, Any]:
    if data.fit_per_group:
        note("This task fits each group apart; the model was fitted on all of them at once.")
    if not data.test.samples:  # the labelled samples stand in for those to prepare for
        labelled = enumerate([*data.train.samples, *data.validation.samples])
        alike = [replace(sample, id=-1 - index) for index, sample in labelled]
        data = replace(data, test=Split(alike, np.zeros(len(alike))))
    backend = data.backend()
    meter, _ = teach(data, method, seed, backend)
    return {
        "device": Device(backend).identity or {"name": "unnamed"},
        "range": _range(data.train.samples) if has(method, Learns) else None,
        "prepared": sorted(_needs(data.test.samples)) if has(method, Prepares) else None,
        "trained": has(method, Learns) or meter.shots > 0,
        "shots": meter.shots,
        "seed": seed,
    }


def apply(method: Any, about: _About, samples: Sequence[Sample], device: Device) -> Any:
    """A method that prepares does so again, on a copy, for gates or observables that are new."""
    samples, here, there = lend(samples), device.identity, about["device"]
    moved = bool(here) and there["name"] != "unnamed" and here != there
    if has(method, Prepares) and not device.recorded:  # noqa: SIM102
        if moved or not _needs(samples) <= set(about["prepared"]):
            problem = Problem(
                train=_NOTHING, validation=_NOTHING, device=device, seed=about["seed"]
            )
            (method := copy.deepcopy(method)).prepare(samples, problem)
    if about["range"]:
        if moved and here:
            note(Caution(f"it was fitted on {_named(there)}, and runs on {_named(here)}"))
        if outside := _outside(samples, about["range"]):
            note(Caution(f"outside its training range: {'; '.join(outside)}"))
    return method.predict(samples, device)


def tabulate(
    data: Dataset, method: Any, seed: int, about: _About | None
) -> tuple[NDArray[np.float64], dict[str, NDArray[np.float64]]]:
    if about is None:
        answers = drive(data, method, seed).answers
    else:
        device = Device(data.backend(), Meter())
        answers = checked(apply(method, about, data.test.samples, device), len(data.test.samples))
    return answers[0], dict(zip(("low", "high"), answers[1:], strict=False))


def _named(identity: _About) -> str:
    qubits = " ".join(map(str, identity.get("qubits", ())))
    return identity["name"] + f" (qubits {qubits})" * bool(qubits)


def _sizes(samples: Sequence[Sample]) -> dict[str, list[int]]:
    circuits = _circuits(samples)
    pairs = {key: circuit.num_nonlocal_gates() for key, circuit in circuits.items()}
    strings = (sample.observable.paulis for sample in samples)
    return {
        "qubits": [sample.circuit.num_qubits for sample in samples],
        "gates": [sample.circuit.size() for sample in samples],
        "two-qubit gates": [pairs[id(sample.circuit)] for sample in samples],
        "qubits in a Pauli string": [int((p.x | p.z).sum(axis=1).max()) for p in strings],
    }


def _range(samples: Sequence[Sample]) -> dict[str, Any]:
    sizes = {name: [min(own), max(own)] for name, own in _sizes(samples).items()}
    sizes["gates"][0] = 0  # a training circuit may have gates that only prepare its state
    return sizes | {"gate names": sorted(_names(samples))}


def _outside(samples: Sequence[Sample], known: _About) -> list[str]:
    found = []
    for name, own in _sizes(samples).items():
        low, high = known[name]
        if far := [size for size in own if not low <= size <= high]:
            worst = max(far, key=lambda size: abs(2 * size - low - high))
            seen = f"{low:,} to {high:,}" if low < high else f"{low:,}"
            found.append(
                f"{worst:,} {name}, where it saw {seen} ({len(far)} of {len(own)} estimates)"
            )
    if new := _names(samples) - set(known["gate names"]):
        found.append(f"it saw no {', '.join(sorted(new))} gate")
    return found


def _circuits(samples: Iterable[Sample]) -> dict[int, Any]:
    return {id(sample.circuit): sample.circuit for sample in samples}


def _names(samples: Sequence[Sample]) -> set[str]:
    return {name for circuit in _circuits(samples).values() for name in circuit.count_ops()}


def _needs(samples: Sequence[Sample]) -> set[str]:
    """The gates on their qubits, and the sets of qubits that are measured together."""
    needs = set()
    for circuit in _circuits(samples).values():
        place = {qubit: index for index, qubit in enumerate(circuit.qubits)}
        steps = {(step.name, step.qubits) for step in circuit.data}
        needs |= {f"{name} {[place[q] for q in qubits]}" for name, qubits in steps}
        needs |= {f"qubit {index}" for index in place.values()}
    for paulis in {id(sample.observable): sample.observable.paulis for sample in samples}.values():
        needs |= {f"measure {np.flatnonzero(row).tolist()}" for row in paulis.x | paulis.z}
    return needs
