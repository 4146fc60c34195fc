"""Circuits that resemble one which is too hard to simulate, and whose ideal values are known."""

import itertools
from dataclasses import replace

import numpy as np

from qembench.mitigation import Sample
from qembench_qem.circuits import gates, observables, references
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.shared.near_clifford import near_clifford

_TRIES = 60  # random Clifford copies to search for some that have a signal
_MIN_SIGNAL = 1e-6


def stand_ins(sample: Sample, count: int, rng: np.random.Generator) -> list[tuple[Sample, float]]:
    """Return up to `count` Clifford copies of a sample, each with its ideal value.

    They have the sample's gates, and so its noise. Each angle moves at random to a Clifford angle
    near it, so the observable spreads in a copy much as in one of the circuit's own Pauli paths.
    Most copies have no signal. If too few do, the rest start from a state that gives them one.
    """
    circuit = gates.read(sample.circuit)
    drawn = near_clifford(circuit, fraction=0, replace="gaussian", rng=rng)
    copies = [list(copy) for copy in itertools.islice(drawn, _TRIES)] or [circuit]
    strings = observables.letters(sample.observable.paulis)
    zeros = references.AXES[np.zeros(sample.circuit.num_qubits, int)]
    centre = observables.centre(sample.observable)

    with_signal: list[tuple[Sample, float]] = []
    for copy in copies:
        at_start, signs = references.pulled_back(strings, gates.without_delays(copy))
        terms = signs * references.product_values(zeros, at_start)
        value = float(sample.observable.coeffs.real @ terms)
        if abs(value - centre) > _MIN_SIGNAL:
            built = gates.build(copy, sample.circuit.num_qubits)
            with_signal.append((replace(sample, circuit=built), value))
        if len(with_signal) == count:
            return with_signal
    return with_signal + [_prepared(sample, copy) for copy in copies[: count - len(with_signal)]]


def _prepared(sample: Sample, copy: list[Gate]) -> tuple[Sample, float]:
    """Start a Clifford copy from the product state in which the largest terms are ±1."""
    strings = observables.letters(sample.observable.paulis)
    at_start, signs = references.pulled_back(strings, gates.without_delays(copy))
    weights = sample.observable.coeffs.real
    bloch = references.AXES[references.main_setting(at_start, np.abs(weights))]
    built = gates.build([*references.preparation(bloch), *copy], len(bloch))
    value = weights @ (signs * references.product_values(bloch, at_start))
    return replace(sample, circuit=built), float(value)
