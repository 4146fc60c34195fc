"""A fitted model keeps to its shots, and every way to run a method tells of unsure estimates."""

import contextlib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error

import qembench
from qembench import InputError, Skip
from qembench._contract.journal import Journal, recording
from qembench.mitigation import (
    Dataset,
    Device,
    Mitigation,
    OverBudget,
    Sample,
    Split,
    Stack,
    Symmetry,
    flag,
)
from qembench_qem import Estimator, simulated_backend

NOISE = NoiseModel()
NOISE.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "cx")
SIMULATOR = simulated_backend(NOISE, 2)
NO_SAMPLES = Split([], np.zeros(0))

PAIR = QuantumCircuit(2)  # It leaves exactly one qubit in |1⟩.
PAIR.ry(1, 0)
PAIR.cx(0, 1)
PAIR.x(1)
ONE_UP = Symmetry(qubits=(0, 1), ones=1)
SAMPLES = [
    Sample(id=index, circuit=PAIR, observable=SparsePauliOp("IZ"), shots=1000, symmetry=ONE_UP)
    for index in range(4)
]


def data_of(samples):
    test = Split(samples, np.full(len(samples), np.cos(1)))
    return Dataset(train=NO_SAMPLES, validation=NO_SAMPLES, test=test, backend=SIMULATOR)


def model_of(method):
    return qembench.fit(task=data_of(SAMPLES), method=method)


class MeasuresTwice:
    def predict(self, samples, device):
        values = device.expectations(samples)
        with contextlib.suppress(OverBudget):
            values = (values + device.expectations(samples)) / 2
        return values


class Unsure:
    def predict(self, samples, device):
        for sample in samples[0], samples[0], samples[1]:
            flag(sample, "weak signal")
        flag(samples[2], "fallback")
        return device.expectations(samples)


@pytest.mark.parametrize(
    "method", [MeasuresTwice(), Stack(MeasuresTwice(), "zne"), Stack("readout", MeasuresTwice())]
)
def test_a_model_keeps_to_each_samples_shots(method):
    model = model_of(method)
    with pytest.raises(OverBudget):
        model.predict(SAMPLES, Device(SIMULATOR()))
    with pytest.raises(OverBudget):
        Mitigation().tabulate(data_of(SAMPLES), model.method, 0, model.about)

    estimator = Estimator(AerSimulator(noise_model=NOISE), method, seed=0)
    with pytest.raises(OverBudget):
        estimator.run([(PAIR, "IZ")], precision=0.1).result()
    assert estimator.shots_spent <= 100


def test_each_call_of_a_model_has_its_own_budget():
    device = Device(SIMULATOR())
    with pytest.raises(OverBudget):
        model_of(MeasuresTwice()).predict(SAMPLES, device)
    for _ in range(2):
        values = model_of("raw").predict(SAMPLES * 2, device)
        assert values == pytest.approx([0.95 * np.cos(1)] * 8, abs=0.1)


def test_a_board_tells_of_weak_signals():
    with recording(Journal()) as journal:
        outcome = Mitigation().evaluate(data_of(SAMPLES), Unsure(), 0)
    assert journal.counts == {"weak_signals": 2, "fallbacks": 1}

    def remarks(samples):
        counts = {**journal.counts, "samples": samples}
        row = SimpleNamespace(method="m", counts=counts, metrics=outcome.metrics)
        row.provenance = outcome.provenance
        return Mitigation().remarks([row])

    assert "m: the signal was too weak to mitigate in 2 of 4 samples" in remarks(4)
    assert not any("too weak" in line for line in remarks(100))


def test_predicting_a_table_tells_of_flagged_estimates():
    model = model_of(Unsure())
    for about in None, model.about:
        with recording(Journal()) as journal:
            Mitigation().tabulate(data_of(SAMPLES), model.method, 0, about)
        assert [line[:26] for line in journal.notes] == [
            "1 of 4 estimates fell back",
            "2 of 4 estimates had a sig",
        ]


@pytest.mark.parametrize(("terms", "is_noted"), [(1, True), (15, False)])
def test_pna_tells_when_it_has_too_few_terms(terms, is_noted):
    circuit = QuantumCircuit(2)
    for angle in np.linspace(0.3, 2, 12):
        circuit.ry(angle, 0)
        circuit.rx(2 * angle, 1)
        circuit.cx(0, 1)
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("IX", 0.15), ("II", 0.85)]), "cx")
    method, _ = qembench.build_method(f"pna[terms={terms}]")
    with recording(Journal()) as journal:
        method.predict(
            [replace(SAMPLES[0], circuit=circuit)], Device(simulated_backend(noise, 2)())
        )
    assert any("`terms`" in line for line in journal.notes) == is_noted


def test_postselect_and_twirl_give_the_same_in_either_order():
    samples = [SAMPLES[0], replace(SAMPLES[1], symmetry=None)]
    first, second = (
        Stack(*parts).predict(samples, Device(SIMULATOR()))
        for parts in (("postselect", "twirl"), ("twirl", "postselect"))
    )
    assert list(first) == list(second)


@pytest.mark.parametrize(
    ("symmetry", "words"),
    [(replace(ONE_UP, ones=2), "exactly 2"), (replace(ONE_UP, ones=0, parity=True), "even number")],
)
def test_a_false_symmetry_is_named_in_words(symmetry, words):
    with pytest.raises(Skip, match=f"^cannot post-select .* {words} of the qubits 0 1 read 1"):
        Stack("postselect").predict([replace(SAMPLES[0], symmetry=symmetry)], Device(SIMULATOR()))


@pytest.mark.parametrize("selector", ["+odr", "twirl++odr", "twirl+", "+"])
def test_a_plus_needs_a_method_on_each_side(selector):
    with pytest.raises(InputError, match="each side"):
        qembench.build_method(selector)
